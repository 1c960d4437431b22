"""Counts of failed sign-ins. Each is forgotten at its own time."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, or_, select

from pedoop.store.tables import sign_in_failures

_COLUMNS = sign_in_failures.c


class Tally(NamedTuple):
    failures: int
    until: datetime


def find(connection: Connection, source: str, at: datetime) -> Tally | None:
    query = select(_COLUMNS.failures, _COLUMNS.until).where(_COLUMNS.source == source, _COLUMNS.until > at)
    row = connection.execute(query).first()
    return Tally(*row) if row else None


def save(connection: Connection, source: str, tally: Tally, at: datetime) -> None:
    """Those whose time is over are dropped."""
    connection.execute(delete(sign_in_failures).where(or_(_COLUMNS.source == source, _COLUMNS.until <= at)))
    connection.execute(insert(sign_in_failures), {"source": source} | tally._asdict())
