"""Patients, in order of enrolment."""

from typing import Any

from sqlalchemy import Connection, bindparam, case, insert, select, update

from pedoop.design.canonical import canonical, digest
from pedoop.design.patients.patient import PK_FIELDS, REPORTED_ONLY, Patient
from pedoop.store.paging import Page, Paged, Window
from pedoop.store.rows import as_dicts
from pedoop.store.tables import patients

_NOT_PK = [name for name in Patient.model_fields if name not in PK_FIELDS]
_FACTS = [patients.c[name] for name in _NOT_PK if name not in REPORTED_ONLY]
_DETAILS = patients.c[(*PK_FIELDS, *REPORTED_ONLY)]
_NEVER_GIVEN = case((~patients.c.dosed, patients.c.administrations)).label("never_given")
_OF_TRIAL = patients.c.trial_id == bindparam("trial")
_NAMED = _OF_TRIAL & (patients.c.id == bindparam("patient"))
_IN_ORDER = select(*_FACTS).where(_OF_TRIAL).order_by(patients.c.number)
_ROSTER = _IN_ORDER.add_columns(_NEVER_GIVEN, patients.c.pk_hash)
_WITH_EVENTS = _ROSTER.add_columns(patients.c.adverse_events)
_REPORTED = _IN_ORDER.add_columns(*patients.c[tuple(REPORTED_ONLY)])
_ALL = Paged(_IN_ORDER.add_columns(*_DETAILS))
_OF_PHASE = Paged(_ALL.whole.where(patients.c.phase == bindparam("phase")))
_FIND = select(*_FACTS, *_DETAILS).where(_NAMED)
_REQUEST_HASH = select(patients.c.request_hash).where(_NAMED)
_ADD, _SAVE = insert(patients), update(patients).where(_NAMED)


def pk_hash(patient: Patient) -> str:
    """Stands for the patient's administrations and samples in a decision's hash."""
    data = canonical(patient, without=_NOT_PK)
    return digest([data[name] for name in PK_FIELDS])


def page(connection: Connection, trial_id: str, phase: int | None, window: Window) -> Page[Patient]:
    """Of one phase, or of both."""
    query = _ALL if phase is None else _OF_PHASE
    return query.page(connection, window, Patient.model_validate, trial=trial_id, phase=phase)


def load(connection: Connection, trial_id: str) -> list[Patient]:
    return [
        Patient.model_validate(row._asdict()) for row in connection.execute(_ALL.whole, {"trial": trial_id})
    ]


def reported(connection: Connection, trial_id: str) -> list[Patient]:
    """Each patient with what is only reported, and without doses or samples."""
    return [
        Patient.model_validate(row) for row in as_dicts(connection.execute(_REPORTED, {"trial": trial_id}))
    ]


def roster(connection: Connection, trial_id: str, *, titration: bool) -> list[tuple[Patient, str]]:
    """Each patient as `for_decisions` and `without_pk` give them, and their `pk_hash`."""
    found = []
    for fields in as_dicts(connection.execute(_WITH_EVENTS if titration else _ROSTER, {"trial": trial_id})):
        fields["administrations"], hashed = fields.pop("never_given") or (), fields.pop("pk_hash")
        found.append((Patient.model_validate(fields).for_decisions(titration=titration), hashed))
    return found


def find(connection: Connection, trial_id: str, patient_id: str) -> Patient | None:
    rows = as_dicts(connection.execute(_FIND, {"trial": trial_id, "patient": patient_id}))
    return Patient.model_validate(rows[0]) if rows else None


def request_hash(connection: Connection, trial_id: str, patient_id: str) -> str:
    return connection.execute(_REQUEST_HASH, {"trial": trial_id, "patient": patient_id}).scalar_one()


def key_of(number: int) -> str:
    """What an assignment refers to, for a patient's whole time on record. No id has a slash."""
    return f"/{number}"


def _columns(patient: Patient) -> dict[str, Any]:
    return patient.plain() | {"dosed": patient.dosed, "pk_hash": pk_hash(patient)}


def add(connection: Connection, trial_id: str, patient: Patient, number: int, request: str) -> str:
    """Returns the patient's `pk_hash`."""
    row = _columns(patient)
    placed = {"trial_id": trial_id, "key": key_of(number), "number": number, "request_hash": request}
    connection.execute(_ADD, row | placed)
    return row["pk_hash"]


def save(connection: Connection, trial_id: str, patient_id: str, patient: Patient) -> str:
    """Replace the patient now on record as `patient_id`. Returns the new `pk_hash`."""
    row = _columns(patient)
    connection.execute(_SAVE, row | {"trial": trial_id, "patient": patient_id})
    return row["pk_hash"]
