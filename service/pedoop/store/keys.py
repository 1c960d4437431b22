"""API keys, and sign-ins to the site. Only hashes of their secrets are stored."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, RowMapping, Select, bindparam, delete, insert, select, update

from pedoop.store.database import now
from pedoop.store.tables import keys, sessions

_UNREVOKED = keys.c.revoked_at.is_(None)
_HOLDERS = select(*keys.c["id", "name", "role", "trials", "revoked_at", "expires_at"])
_BY_SECRET = _HOLDERS.where(keys.c.hash == bindparam("hash"))
_BY_SESSION = _HOLDERS.join(sessions).where(
    sessions.c.hash == bindparam("hash"), sessions.c.expires_at > bindparam("now")
)


def listing() -> Select:
    """Without the hashes."""
    shown = keys.c["id", "name", "role", "trials", "created_at", "created_by", "revoked_at", "expires_at"]
    return select(*shown).order_by(keys.c.created_at, keys.c.id)


def find(connection: Connection, key_id: str) -> RowMapping | None:
    return connection.execute(listing().where(keys.c.id == key_id)).mappings().first()


def by_secret(connection: Connection, secret_hash: str) -> RowMapping | None:
    """Even if it has been revoked, or has expired."""
    return connection.execute(_BY_SECRET, {"hash": secret_hash}).mappings().first()


def by_session(connection: Connection, token_hash: str, at: datetime) -> RowMapping | None:
    """The same, for a session that has not run out."""
    return connection.execute(_BY_SESSION, {"hash": token_hash, "now": at}).mappings().first()


def lasting_admins(connection: Connection) -> list[str]:
    """The admin keys that work, and have no expiry."""
    query = select(keys.c.id).where(keys.c.role == "admin", _UNREVOKED, keys.c.expires_at.is_(None))
    return list(connection.execute(query).scalars())


def live_configured(connection: Connection) -> list[str]:
    return list(connection.execute(select(keys.c.id).where(keys.c.configured, _UNREVOKED)).scalars())


def add(connection: Connection, row: dict[str, Any]) -> None:
    connection.execute(insert(keys), row)


def revoke(connection: Connection, key_id: str) -> None:
    connection.execute(update(keys).where(keys.c.id == key_id), {"revoked_at": now()})


def add_session(
    connection: Connection, token_hash: str, key_id: str, at: datetime, lifetime: timedelta
) -> None:
    """Those that have expired are dropped."""
    connection.execute(delete(sessions).where(sessions.c.expires_at <= at))
    connection.execute(insert(sessions), {"hash": token_hash, "key_id": key_id, "expires_at": at + lifetime})


def end_session(connection: Connection, token_hash: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.hash == token_hash))
