"""API keys. Only their hashes are stored."""

import hashlib
import secrets
from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field, model_validator
from sqlalchemy import Connection, RowMapping

from pedoop.common.base import Identifier, Model, Text, refuse
from pedoop.common.errors import Conflict, NotFound, Unauthenticated
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.design.trial_history import Role
from pedoop.store import audit, keys
from pedoop.store.database import Database, now
from pedoop.store.paging import Page, Window, page

_STARTUP = Actor("", "pedoop serve", "admin")


class NewKey(Model):
    """A key to issue."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "Site EDC", "role": "edc"}]})

    name: Text
    """Who holds it, as the audit trail will show."""
    role: Role
    trials: Annotated[tuple[Identifier, ...], Field(min_length=1, max_length=1000)] | None = None
    """The only trials it may touch. Null is all."""

    @model_validator(mode="after")
    def _admins_are_not_confined(self) -> "NewKey":
        if self.role == "admin" and self.trials is not None:
            refuse("trials", "An admin can issue any key, so cannot be confined; use the statistician role")
        return self


class Key(Model):
    """A key, without its secret."""

    id: str
    name: str
    role: Role
    trials: tuple[str, ...] | None
    created_at: datetime
    created_by: str
    revoked_at: datetime | None = None


class IssuedKey(Key):
    """A new key."""

    key: str
    """The secret. It is shown only this once."""


def hashed(secret: str) -> str:
    """Issued secrets are 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def holder(key: RowMapping) -> Actor:
    return Actor(key["id"], key["name"], key["role"], None if key["trials"] is None else tuple(key["trials"]))


def authenticate(database: Database, secret: str) -> Actor:
    key = database.look_up(lambda connection: keys.live_by_secret(connection, hashed(secret)))
    if key is None:
        raise Unauthenticated("The key is unknown or revoked; an admin can issue a new one")
    return holder(key)


def _add(connection: Connection, actor: Actor, new: NewKey, configured: str | None = None) -> IssuedKey:
    secret = configured or f"pedoop_{secrets.token_urlsafe(32)}"
    key = Key(id=secrets.token_hex(8), **new.plain(), created_at=now(), created_by=actor.name)
    keys.add(connection, key.model_dump() | {"hash": hashed(secret), "configured": bool(configured)})
    audit.Trail(connection, audit.SERVICE, actor.signature).record("key.issued", key.id, after=new.plain())
    return IssuedKey(**key.model_dump(), key=secret)


def _revoke(connection: Connection, actor: Actor, key_id: str) -> None:
    keys.revoke(connection, key_id)
    audit.Trail(connection, audit.SERVICE, actor.signature).record("key.revoked", key_id)


def issue(database: Database, actor: Actor, new: NewKey) -> IssuedKey:
    actor.require(Permission.KEYS)
    with database.write(exclusive=True) as connection:
        return _add(connection, actor, new)


def revoke(database: Database, actor: Actor, key_id: str) -> Key:
    actor.require(Permission.KEYS)
    with database.write(exclusive=True) as connection:
        row = keys.find(connection, key_id)
        if row is None:
            raise NotFound(f"There is no key '{key_id}'", "key_id")
        if keys.live_admins(connection) == [key_id]:
            raise Conflict("This is the last admin key; issue another first", "key_id")
        if row["revoked_at"] is None:
            _revoke(connection, actor, key_id)
        return Key.model_validate(keys.find(connection, key_id))


def list_keys(database: Database, actor: Actor, window: Window) -> Page[Key]:
    actor.require(Permission.KEYS)
    with database.read() as connection:
        return page(connection, keys.listing(), window, Key.model_validate)


def ensure_admin(database: Database, configured: str | None) -> str | None:
    """Install the configured first key, replacing an earlier one. Returns a secret if one had to be made."""
    first = NewKey(name="admin", role="admin")
    with database.write(exclusive=True) as connection:
        if not configured:
            return None if keys.live_admins(connection) else _add(connection, _STARTUP, first).key
        if not keys.was_issued(connection, hashed(configured)):
            for key_id in keys.live_configured(connection):
                _revoke(connection, _STARTUP, key_id)
            _add(connection, _STARTUP, first, configured)
        return None
