"""A trial's audit trail, and its export."""

from functools import partial

from fastapi import Response

from pedoop.conduct.audit import trail
from pedoop.conduct.audit.export import export
from pedoop.site.values import differences
from pedoop.site.visit import Visit
from pedoop.web.downloads import export_response


def listing(visit: Visit) -> Response:
    sheet = visit.sheet(partial(trail.list_audit, *visit.asking), newest_first=True)
    return visit.trial_page("trials/audit", sheet=sheet, differences=differences)


def download(visit: Visit) -> Response:
    if visit.request.method == "GET":
        return visit.trial_page("trials/export")
    return export_response(export(*visit.asking), "csv" if visit.typed("format") == "csv" else "json")
