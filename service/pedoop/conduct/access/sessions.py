"""Sign-ins to the site. Only a token's hash is stored, and a session has no rights but its key's."""

import secrets
from datetime import timedelta

from pedoop.conduct.access import keys
from pedoop.conduct.access.roles import Actor
from pedoop.store import keys as stored
from pedoop.store.database import Database, now

LIFETIME = timedelta(hours=8)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def begin(database: Database, secret: str) -> str:
    """The token of a new session for the holder of this key."""
    actor, token = keys.authenticate(database, secret), new_token()
    with database.write(exclusive=True) as connection:
        stored.add_session(connection, keys.hashed(token), actor.key_id, now(), LIFETIME)
    return token


def holder(database: Database, token: str) -> Actor | None:
    """None if the token is unknown, has expired, or its key has been revoked."""
    with database.read() as connection:
        key = stored.live_by_session(connection, keys.hashed(token), now())
    return None if key is None else keys.holder(key)


def end(database: Database, token: str) -> None:
    with database.write() as connection:
        stored.end_session(connection, keys.hashed(token))
