"""Sign-ins to the site. Only a token's hash is stored, and a session has no rights but its key's."""

import secrets
from datetime import timedelta

from sqlalchemy import Connection, RowMapping

from pedoop.common.errors import Unauthenticated
from pedoop.conduct.access import keys, throttle
from pedoop.conduct.access.roles import Actor
from pedoop.store import audit
from pedoop.store import keys as stored
from pedoop.store.database import Database, now

LIFETIME = timedelta(hours=8)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def _look_up(connection: Connection, secret: str, address: str) -> RowMapping | None:
    """A throttled address can still use a key that is too long to guess, so a stranger locks nobody out."""
    wait = throttle.seconds_to_wait(connection, address)
    held_back = wait and len(secret) < keys.SHORT_KEY
    key = None if held_back else stored.by_secret(connection, keys.hashed(secret))
    if wait and key is None:
        raise throttle.Throttled(wait)
    return key


def _key_of(connection: Connection, token: str) -> RowMapping | None:
    return stored.by_session(connection, keys.hashed(token), now())


def _record(connection: Connection, key: RowMapping, action: str, address: str) -> None:
    trail = audit.Trail(connection, audit.SERVICE, keys.holder(key).signature)
    trail.record(action, key["id"], after={"address": address})


def begin(database: Database, secret: str, client: str | None, token: str | None = None) -> str:
    """The token of a session for the holder of this key. A retry that brings the same one begins no other."""
    address, token = throttle.address_of(client), token or new_token()
    # First without the lock, so that a flood which is being throttled holds up no writer.
    database.look_up(lambda connection: _look_up(connection, secret, address))
    with database.write(exclusive=True) as connection:
        key = _look_up(connection, secret, address)
        if key is None:
            throttle.record_unknown_key(connection, address)
        elif (state := keys.state(key)) != "active":
            throttle.record_ended_key(connection, address, keys.holder(key).signature, state)
        elif _key_of(connection, token) is None:
            stored.add_session(connection, keys.hashed(token), key["id"], now(), LIFETIME)
            _record(connection, key, "site.signed_in", address)
    keys.admitted(key)  # refuses only now, or the failure's record would be rolled back
    return token


def holder(database: Database, token: str) -> Actor | None:
    """None if the token is unknown or has run out, or its key has expired or been revoked."""
    key = database.look_up(lambda connection: _key_of(connection, token))
    return keys.holder(key) if key and keys.state(key) == "active" else None


def why_ended(database: Database, token: str) -> str | None:
    """For a session that ended with its key."""
    if key := database.look_up(lambda connection: _key_of(connection, token)):
        try:
            keys.admitted(key)
        except Unauthenticated as refusal:
            return str(refusal)
    return None


def end(database: Database, token: str, client: str | None) -> None:
    with database.write(exclusive=True) as connection:
        if key := _key_of(connection, token):
            stored.end_session(connection, keys.hashed(token))
            _record(connection, key, "site.signed_out", throttle.address_of(client))
