"""What a key's holder may read of the audit trails."""

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import read_page
from pedoop.design.trial_history import AuditEntry
from pedoop.store import audit
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window


def list_audit(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[AuditEntry]:
    """Oldest first."""
    return read_page(
        database,
        actor,
        trial_id,
        lambda connection: audit.page(connection, trial_id, actor.audiences, window),
    )


def list_service_audit(database: Database, actor: Actor, window: Window) -> Page[AuditEntry]:
    actor.require(Permission.KEYS)
    with database.read() as connection:
        return audit.page(connection, audit.SERVICE, actor.audiences, window)
