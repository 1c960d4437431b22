"""The audit trail, and a trial's export."""

from typing import Annotated

from fastapi import Query, Response

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, Paging, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.audit import trail
from pedoop.conduct.audit.export import Export, export
from pedoop.design.trial_history import AuditEntry
from pedoop.store.paging import Page
from pedoop.web.downloads import ExportFormat, export_response

router = guarded_router("Audit")


@router.get("/trials/{trial_id}/audit")
@needs(Permission.READ)
def list_audit_entries(trial_id: TrialId, database: Db, actor: Caller, window: Paging) -> Page[AuditEntry]:
    """Every change, oldest first, with the old value, who, when and why. Blinded roles get a part."""
    return trail.list_audit(database, actor, trial_id, window)


@router.get(
    "/trials/{trial_id}/export",
    response_model=Export,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
@needs(Permission.UNBLINDED)
def export_trial(
    trial_id: TrialId,
    database: Db,
    actor: Caller,
    format: Annotated[ExportFormat, Query(description="`pedoop verify` takes the JSON.")] = "json",
) -> Response:
    """The whole trial. Only an admin's export holds the randomization seed. The reading is audited."""
    return export_response(export(database, actor, trial_id), format)


@router.get("/audit")
@needs(Permission.KEYS)
def list_key_audit_entries(database: Db, actor: Caller, window: Paging) -> Page[AuditEntry]:
    """The service's own trail: keys issued and revoked, and sign-ins to the site."""
    return trail.list_service_audit(database, actor, window)
