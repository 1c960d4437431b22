"""The site's forms that are being acted on, or have been. Only a keyed hash of each is stored."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from pedoop.store.tables import sent_forms


class SentForm(NamedTuple):
    location: str | None
    """Where its sender was led. None until it has been acted on."""
    lease_until: datetime


def find(connection: Connection, form_hash: str) -> SentForm | None:
    query = select(sent_forms.c.location, sent_forms.c.lease_until).where(sent_forms.c.hash == form_hash)
    row = connection.execute(query).first()
    return SentForm(*row) if row else None


def add(connection: Connection, form_hash: str, lease_until: datetime) -> None:
    connection.execute(insert(sent_forms), {"hash": form_hash, "lease_until": lease_until})


def change(connection: Connection, form_hash: str, **values: object) -> None:
    connection.execute(update(sent_forms).where(sent_forms.c.hash == form_hash), values)


def remove(connection: Connection, form_hash: str) -> None:
    connection.execute(delete(sent_forms).where(sent_forms.c.hash == form_hash))


def prune(connection: Connection, before: datetime) -> None:
    connection.execute(delete(sent_forms).where(sent_forms.c.lease_until < before))
