"""The audit trail, and a trial's export."""

from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import Query, Response

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, Paging, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.audit import trail
from pedoop.conduct.audit.export import Export, export
from pedoop.conduct.audit.export_sheet import sheet
from pedoop.design.trial_history import AuditEntry
from pedoop.store.paging import Page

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
    format: Annotated[Literal["json", "csv"], Query(description="`pedoop verify` takes the JSON.")] = "json",
) -> Response:
    """The whole trial. Only an admin's export holds the randomization seed. The reading is audited."""
    whole = export(database, actor, trial_id)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(trial_id, safe='')}.{format}"}
    if format == "csv":
        return Response(sheet(whole), headers=headers, media_type="text/csv")
    return Response(whole.model_dump_json(), headers=headers, media_type="application/json")


@router.get("/audit")
@needs(Permission.KEYS)
def list_key_audit_entries(database: Db, actor: Caller, window: Paging) -> Page[AuditEntry]:
    """The service's own trail: keys issued and revoked, and sign-ins to the site."""
    return trail.list_service_audit(database, actor, window)
