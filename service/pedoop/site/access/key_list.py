"""The keys, revoking one, and the service's own audit trail."""

from functools import partial

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.access import keys
from pedoop.conduct.audit.trail import list_service_audit
from pedoop.site.visit import Visit


def listing(visit: Visit) -> Response:
    sheet = visit.sheet(partial(keys.list_keys, visit.database, visit.actor), newest_first=True)
    return visit.page("access/keys", sheet=sheet)


def revoke(visit: Visit) -> Response:
    """Asks first, and afterwards says that it is done."""
    asking = visit.database, visit.actor, visit.request.path_params["key_id"]
    key, sent = keys.find(*asking), visit.request.method == "POST"
    try:
        (keys.revoke if sent else keys.check_revocable)(*asking)
    except Conflict as refusal:
        return visit.page("access/revoke", 409 if sent else 200, key=key, refusal=str(refusal))
    if sent:
        return visit.redirect(f"/site/keys/{key.id}/revoke")
    return visit.page("access/revoke", key=key, refusal=None)


def trail(visit: Visit) -> Response:
    sheet = visit.sheet(partial(list_service_audit, visit.database, visit.actor), newest_first=True)
    concerned = {entry.subject for entry in sheet.items if entry.action.startswith("key.")}
    named = {key_id: keys.find(visit.database, visit.actor, key_id) for key_id in concerned}
    return visit.page("access/trail", sheet=sheet, named=named)
