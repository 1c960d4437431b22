"""A trial's audit trail."""

from functools import partial

from fastapi import Response

from pedoop.conduct.audit import trail
from pedoop.site.values import differences
from pedoop.site.visit import Visit


def listing(visit: Visit) -> Response:
    sheet = visit.sheet(partial(trail.list_audit, *visit.asking), newest_first=True)
    return visit.trial_page("trials/audit", sheet=sheet, differences=differences)
