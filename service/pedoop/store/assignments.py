"""The service's own draws. They are only ever added."""

from collections import Counter

from sqlalchemy import Connection, RowMapping, Select, bindparam, func, insert, select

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
_GROUPS = assignments.c.arm, assignments.c.run_in
_DRAWN = select(*_GROUPS, func.count()).where(_OF_TRIAL).group_by(*_GROUPS)
_ADD = insert(assignments)


def listing(trial_id: str) -> Select:
    return _ALL.params(trial=trial_id)


def read(row: RowMapping) -> AssignmentRecord:
    return AssignmentRecord.model_validate(row["assignment"]).now_of(row["id"], row["void"])


def find(connection: Connection, trial_id: str, patient_id: str) -> AssignmentRecord | None:
    row = connection.execute(_FIND, {"trial": trial_id, "patient": patient_id}).mappings().first()
    return read(row) if row else None


def drawn(connection: Connection, trial_id: str) -> Counter[tuple[str, bool]]:
    """How many draws there have been, by arm and by whether they were in the run-in."""
    rows = connection.execute(_DRAWN, {"trial": trial_id})
    return Counter({(arm, run_in): number for arm, run_in, number in rows})


def add(connection: Connection, trial_id: str, record: AssignmentRecord, patient_number: int) -> None:
    row = record.model_dump(include={"number", "arm", "run_in"})
    row |= {"trial_id": trial_id, "patient_id": key_of(patient_number), "assignment": record.plain()}
    connection.execute(_ADD, row)
