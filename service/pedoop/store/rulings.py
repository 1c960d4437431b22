"""The committee's rulings. They are only ever added."""

from sqlalchemy import Connection, RowMapping, Select, bindparam, insert, select

from pedoop.design.trial_history import Ruling
from pedoop.store.tables import rulings

_OF_TRIAL = select(rulings.c.ruling).where(rulings.c.trial_id == bindparam("trial"))
_LAST = _OF_TRIAL.order_by(rulings.c.number.desc()).limit(1)


def listing(trial_id: str) -> Select:
    return _OF_TRIAL.order_by(rulings.c.number).params(trial=trial_id)


def read(row: RowMapping) -> Ruling:
    return Ruling.model_validate(row["ruling"])


def load(connection: Connection, trial_id: str) -> list[Ruling]:
    return [read(row) for row in connection.execute(listing(trial_id)).mappings()]


def last(connection: Connection, trial_id: str) -> Ruling | None:
    row = connection.execute(_LAST, {"trial": trial_id}).mappings().first()
    return read(row) if row else None


def add(connection: Connection, trial_id: str, ruling: Ruling) -> None:
    row = {"trial_id": trial_id, "number": ruling.number, "ruling": ruling.plain()}
    connection.execute(insert(rulings), row)
