"""The pages of simulations."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page, form_pages
from pedoop.site.simulations import jobs, starting

_ALL = f"{TRIAL}/simulations"
_ONE = f"{_ALL}/{{simulation_id}}"

PAGES = (
    Page("GET", _ALL, Permission.STEER, jobs.listing),
    *form_pages(f"{_ALL}/new", Permission.STEER, starting.new),
    Page("GET", _ONE, Permission.STEER, jobs.progress),
    Page("POST", f"{_ONE}/cancel", Permission.STEER, jobs.cancel),
    Page("POST", f"{_ONE}/resume", Permission.STEER, jobs.resume),
    Page("GET", f"{_ONE}/report", Permission.STEER, jobs.report),
    Page("GET", f"{_ONE}/csv", Permission.STEER, jobs.csv),
)
