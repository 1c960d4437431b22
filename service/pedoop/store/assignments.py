"""The service's own draws. They are only ever added."""

from collections import Counter

from sqlalchemy import Connection, RowMapping, Select, func, insert, select

from pedoop.design.trial_history import AssignmentRecord
from pedoop.store.patients import key_of
from pedoop.store.tables import assignments, patients


def listing(trial_id: str) -> Select:
    query = select(assignments.c.assignment, patients.c.id, patients.c.void).join_from(assignments, patients)
    return query.where(assignments.c.trial_id == trial_id).order_by(assignments.c.number)


def read(row: RowMapping) -> AssignmentRecord:
    return AssignmentRecord.model_validate(row["assignment"]).now_of(row["id"], row["void"])


def find(connection: Connection, trial_id: str, patient_id: str) -> AssignmentRecord | None:
    row = connection.execute(listing(trial_id).where(patients.c.id == patient_id)).mappings().first()
    return read(row) if row else None


def drawn(connection: Connection, trial_id: str) -> Counter[tuple[str, bool]]:
    """How many draws there have been, by arm and by whether they were in the run-in."""
    groups = assignments.c.arm, assignments.c.run_in
    query = select(*groups, func.count()).where(assignments.c.trial_id == trial_id).group_by(*groups)
    return Counter({(arm, run_in): number for arm, run_in, number in connection.execute(query)})


def add(connection: Connection, trial_id: str, record: AssignmentRecord, patient_number: int) -> None:
    row = record.model_dump(include={"number", "arm", "run_in"})
    row |= {"trial_id": trial_id, "patient_id": key_of(patient_number), "assignment": record.plain()}
    connection.execute(insert(assignments), row)
