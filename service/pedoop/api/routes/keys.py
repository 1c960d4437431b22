"""API keys."""

from typing import Annotated

from fastapi import Path

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, Paging
from pedoop.conduct.access import keys
from pedoop.conduct.access.roles import Permission
from pedoop.store.paging import Page

router = guarded_router("Keys")


@router.post("/keys", status_code=201)
@needs(Permission.KEYS)
def issue_key(new: keys.NewKey, database: Db, actor: Caller) -> keys.IssuedKey:
    """Issue a key. Its secret is shown only in this reply, so a retry issues another key."""
    return keys.issue(database, actor, new)


@router.get("/keys")
@needs(Permission.KEYS)
def list_keys(database: Db, actor: Caller, window: Paging) -> Page[keys.Key]:
    """Every key, revoked and expired ones included, without secrets."""
    return keys.list_keys(database, actor, window)


@router.delete("/keys/{key_id}")
@needs(Permission.KEYS)
def revoke_key(
    key_id: Annotated[str, Path(description="The key's id.")], database: Db, actor: Caller
) -> keys.Key:
    """Revoke a key at once, and for good. The last admin key without an expiry cannot be revoked."""
    return keys.revoke(database, actor, key_id)
