"""Patients, in order of enrolment."""

from typing import Any

from sqlalchemy import Connection, RowMapping, Select, case, insert, select, update

from pedoop.design.canonical import digest
from pedoop.design.patient import PK_FIELDS, Patient
from pedoop.store.tables import patients

_FACTS = [patients.c[name] for name in Patient.model_fields if name not in PK_FIELDS]
_NEVER_GIVEN = case((~patients.c.dosed, patients.c.administrations)).label("never_given")


def pk_hash(patient: Patient) -> str:
    """Stands for the patient's administrations and samples in a decision's hash."""
    return digest([patient.administrations, patient.concentrations])


def listing(trial_id: str, *, phase: int | None = None) -> Select:
    query = select(*_FACTS, *patients.c[PK_FIELDS]).where(patients.c.trial_id == trial_id)
    return (query if phase is None else query.where(patients.c.phase == phase)).order_by(patients.c.number)


def read(row: RowMapping) -> Patient:
    return Patient.model_validate(dict(row))


def load(connection: Connection, trial_id: str) -> list[Patient]:
    return [read(row) for row in connection.execute(listing(trial_id)).mappings()]


def roster(connection: Connection, trial_id: str) -> list[tuple[Patient, str]]:
    """Each patient as `without_pk` gives them, and their `pk_hash`. No sample is loaded."""
    query = select(*_FACTS, _NEVER_GIVEN, patients.c.pk_hash).where(patients.c.trial_id == trial_id)
    found = []
    for row in connection.execute(query.order_by(patients.c.number)).mappings():
        fields = dict(row)
        fields["administrations"], hashed = fields.pop("never_given") or (), fields.pop("pk_hash")
        found.append((Patient.model_validate(fields), hashed))
    return found


def find(connection: Connection, trial_id: str, patient_id: str) -> Patient | None:
    row = connection.execute(listing(trial_id).where(patients.c.id == patient_id)).mappings().first()
    return read(row) if row else None


def request_hash(connection: Connection, trial_id: str, patient_id: str) -> str:
    query = select(patients.c.request_hash).where(
        patients.c.trial_id == trial_id, patients.c.id == patient_id
    )
    return connection.execute(query).scalar_one()


def key_of(number: int) -> str:
    """What an assignment refers to, for a patient's whole time on record. No id has a slash."""
    return f"/{number}"


def _columns(patient: Patient) -> dict[str, Any]:
    return patient.plain() | {"dosed": patient.dosed, "pk_hash": pk_hash(patient)}


def add(connection: Connection, trial_id: str, patient: Patient, number: int, request: str) -> str:
    """Returns the patient's `pk_hash`."""
    row = _columns(patient)
    placed = {"trial_id": trial_id, "key": key_of(number), "number": number, "request_hash": request}
    connection.execute(insert(patients), row | placed)
    return row["pk_hash"]


def save(connection: Connection, trial_id: str, patient_id: str, patient: Patient) -> str:
    """Replace the patient now on record as `patient_id`. Returns the new `pk_hash`."""
    row = _columns(patient)
    connection.execute(
        update(patients).where(patients.c.trial_id == trial_id, patients.c.id == patient_id), row
    )
    return row["pk_hash"]
