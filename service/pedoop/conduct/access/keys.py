"""API keys. Only their hashes are stored."""

import base64
import hashlib
import re
import secrets
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator, model_validator
from sqlalchemy import Connection, RowMapping

from pedoop.common.base import Identifier, Model, Text, refuse, sent_unless
from pedoop.common.errors import Conflict, Invalid, NotFound, Unauthenticated
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.design.trial_history import Role
from pedoop.store import audit, keys
from pedoop.store.database import Database, now
from pedoop.store.paging import Page, Window, page

SHORT_KEY = 24
"""A key of fewer characters might be guessed. Only PEDOOP_ADMIN_KEY can be that short."""
State = Literal["active", "expired", "revoked"]
_STARTUP = Actor("", "pedoop serve", "admin")
_WITH_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)", re.IGNORECASE)
_LAST_YEAR = 2999


class NewKey(Model):
    """A key to issue."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "Site EDC", "role": "edc"}]})

    name: Text
    """Who holds it, as the audit trail will show."""
    role: Role
    trials: Annotated[tuple[Identifier, ...], Field(min_length=1, max_length=1000)] | None = None
    """The only trials it may touch. Null is all."""
    expires_at: datetime | None = sent_unless(None)
    """When it stops working, with a time zone: `2031-03-31T17:00:00Z`. Null is never."""

    @field_validator("expires_at", mode="before")
    @classmethod
    def _states_its_zone(cls, value: object) -> object:
        """pydantic would take a date for its midnight, and a number for seconds or milliseconds."""
        text = value.isoformat() if isinstance(value, datetime) else str(value)
        if value is not None and not _WITH_ZONE.fullmatch(text):
            raise ValueError("Give a date, a time and a time zone, such as 2031-03-31T17:00:00Z")
        return value

    @field_validator("expires_at")
    @classmethod
    def _in_utc(cls, at: datetime | None) -> datetime | None:
        if at and not 2000 <= at.year <= _LAST_YEAR:
            raise ValueError("Check the year. A key that is never to expire needs no date")
        return at and at.astimezone(UTC)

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
    expires_at: datetime | None = sent_unless(None)
    """When it stops working. Absent if it never does."""

    @property
    def state(self) -> State:
        return state_of(self.revoked_at, self.expires_at)


class IssuedKey(Key):
    """A new key."""

    key: str
    """The secret. It is shown only this once."""


def hashed(secret: str) -> str:
    """Issued secrets are 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(secret.encode()).hexdigest()


def holder(key: RowMapping) -> Actor:
    return Actor(key["id"], key["name"], key["role"], None if key["trials"] is None else tuple(key["trials"]))


def state_of(revoked_at: datetime | None, expires_at: datetime | None) -> State:
    return "revoked" if revoked_at else "expired" if expires_at and expires_at <= now() else "active"


def state(key: RowMapping) -> State:
    return state_of(key["revoked_at"], key["expires_at"])


def admitted(key: RowMapping | None) -> Actor:
    """The holder of a key that works."""
    if key is None or state(key) == "revoked":
        raise Unauthenticated("The key is unknown or revoked; an admin can issue a new one")
    if state(key) == "expired":
        at = f"{key['expires_at']:%Y-%m-%d at %H:%M:%S} UTC"
        raise Unauthenticated(f"The key expired on {at}; an admin can issue a new one")
    return holder(key)


def authenticate(database: Database, secret: str) -> Actor:
    return admitted(database.look_up(lambda connection: keys.by_secret(connection, hashed(secret))))


def is_own(database: Database, actor: Actor, secret: str) -> bool:
    key = database.look_up(lambda connection: keys.by_secret(connection, hashed(secret)))
    return key is not None and key["id"] == actor.key_id


def _secret(entropy: bytes) -> str:
    return "pedoop_" + base64.urlsafe_b64encode(entropy).decode().rstrip("=")


def _add(
    connection: Connection, actor: Actor, new: NewKey, secret: str, configured: bool = False
) -> IssuedKey:
    key = Key(id=secrets.token_hex(8), **new.plain(), created_at=now(), created_by=actor.name)
    keys.add(connection, key.model_dump() | {"hash": hashed(secret), "configured": configured})
    audit.Trail(connection, audit.SERVICE, actor.signature).record("key.issued", key.id, after=new.plain())
    return IssuedKey(**key.model_dump(), key=secret)


def _revoke(connection: Connection, actor: Actor, key_id: str) -> None:
    keys.revoke(connection, key_id)
    audit.Trail(connection, audit.SERVICE, actor.signature).record("key.revoked", key_id)


def _load(connection: Connection, key_id: str) -> Key:
    row = keys.find(connection, key_id)
    if row is None:
        raise NotFound(f"There is no key '{key_id}'", "key_id")
    return Key.model_validate(row)


def issue(database: Database, actor: Actor, new: NewKey, entropy: bytes | None = None) -> IssuedKey:
    """A retry that brings the same `entropy`, 32 bytes that nobody else can know, gets the same key."""
    actor.require(Permission.KEYS)
    secret = _secret(entropy or secrets.token_bytes(32))
    with database.write(exclusive=True) as connection:
        if earlier := keys.by_secret(connection, hashed(secret)):
            return IssuedKey(**_load(connection, earlier["id"]).model_dump(), key=secret)
        if state_of(None, new.expires_at) == "expired":
            raise Invalid(f"This time has passed; it is now {now():%Y-%m-%d %H:%M} UTC", "expires_at")
        return _add(connection, actor, new, secret)


def _check_revocable(connection: Connection, key_id: str) -> None:
    """One admin key always stays that cannot expire, so that time alone never locks everybody out."""
    if keys.lasting_admins(connection) == [key_id]:
        message = "This is the last admin key that does not expire; issue another without an expiry first"
        raise Conflict(message, "key_id")


def check_revocable(database: Database, actor: Actor, key_id: str) -> None:
    actor.require(Permission.KEYS)
    database.look_up(lambda connection: _check_revocable(connection, key_id))


def revoke(database: Database, actor: Actor, key_id: str) -> Key:
    actor.require(Permission.KEYS)
    with database.write(exclusive=True) as connection:
        _check_revocable(connection, key_id)
        if _load(connection, key_id).revoked_at is None:
            _revoke(connection, actor, key_id)
        return _load(connection, key_id)


def find(database: Database, actor: Actor, key_id: str) -> Key:
    actor.require(Permission.KEYS)
    return database.look_up(lambda connection: _load(connection, key_id))


def list_keys(database: Database, actor: Actor, window: Window) -> Page[Key]:
    actor.require(Permission.KEYS)
    with database.read() as connection:
        return page(connection, keys.listing(), window, Key.model_validate)


def ensure_admin(database: Database, configured: str | None) -> str | None:
    """Install the configured first key, replacing an earlier one. Returns a secret if one had to be made."""
    first = NewKey(name="admin", role="admin")
    with database.write(exclusive=True) as connection:
        if not configured:
            if keys.lasting_admins(connection):
                return None
            return _add(connection, _STARTUP, first, _secret(secrets.token_bytes(32))).key
        if keys.by_secret(connection, hashed(configured)) is None:
            for key_id in keys.live_configured(connection):
                _revoke(connection, _STARTUP, key_id)
            _add(connection, _STARTUP, first, configured, configured=True)
        return None
