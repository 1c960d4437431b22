"""The service's own draws. They are only ever added."""

from sqlalchemy import Connection, RowMapping, Select, bindparam, insert, select

from pedoop.design.settings.strata import Placed
from pedoop.design.trial_history import AssignmentRecord
from pedoop.store.patients import key_of
from pedoop.store.tables import assignments, patients

_OF_TRIAL = assignments.c.trial_id == bindparam("trial")
_ALL = (
    select(assignments.c.assignment, patients.c.id, patients.c.void)
    .join_from(assignments, patients)
    .where(_OF_TRIAL)
    .order_by(assignments.c.number)
)
_FIND = _ALL.where(patients.c.id == bindparam("patient"))
_DRAWN = select(*assignments.c[Placed._fields]).where(_OF_TRIAL).order_by(assignments.c.number)
_ADD = insert(assignments)


def listing(trial_id: str) -> Select:
    return _ALL.params(trial=trial_id)


def read(row: RowMapping) -> AssignmentRecord:
    return AssignmentRecord.model_validate(row["assignment"]).now_of(row["id"], row["void"])


def find(connection: Connection, trial_id: str, patient_id: str) -> AssignmentRecord | None:
    row = connection.execute(_FIND, {"trial": trial_id, "patient": patient_id}).mappings().first()
    return read(row) if row else None


def drawn(connection: Connection, trial_id: str) -> list[Placed]:
    """Every draw so far, in order."""
    return [Placed(*row) for row in connection.execute(_DRAWN, {"trial": trial_id})]


def add(connection: Connection, trial_id: str, record: AssignmentRecord, patient_number: int) -> None:
    row = record.model_dump(include={"number", *Placed._fields})
    row |= {"trial_id": trial_id, "patient_id": key_of(patient_number), "assignment": record.plain()}
    connection.execute(_ADD, row)
