"""What a key's holder may read of the audit trails."""

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import reading
from pedoop.design.trial_history import AuditEntry
from pedoop.store import audit
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page


def list_audit(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[AuditEntry]:
    """Oldest first."""
    with reading(database, actor, trial_id) as snapshot:
        query = audit.entries(trial_id, actor.audiences)
        return page(snapshot.connection, query, window, AuditEntry.model_validate)


def list_service_audit(database: Database, actor: Actor, window: Window) -> Page[AuditEntry]:
    actor.require(Permission.KEYS)
    with database.read() as connection:
        return page(
            connection, audit.entries(audit.SERVICE, actor.audiences), window, AuditEntry.model_validate
        )
