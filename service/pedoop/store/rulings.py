"""The committee's rulings. They are only ever added."""

from sqlalchemy import Connection, RowMapping, Select, insert, select

from pedoop.design.trial_history import Ruling
from pedoop.store.tables import rulings


def listing(trial_id: str) -> Select:
    return select(rulings.c.ruling).where(rulings.c.trial_id == trial_id).order_by(rulings.c.number)


def read(row: RowMapping) -> Ruling:
    return Ruling.model_validate(row["ruling"])


def load(connection: Connection, trial_id: str) -> list[Ruling]:
    return [read(row) for row in connection.execute(listing(trial_id)).mappings()]


def add(connection: Connection, trial_id: str, ruling: Ruling) -> None:
    row = {"trial_id": trial_id, "number": ruling.number, "ruling": ruling.plain()}
    connection.execute(insert(rulings), row)
