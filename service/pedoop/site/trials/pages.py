"""The pages of a trial's course and record."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page, form_pages
from pedoop.site.trials import audit, decisions, exposure, overview

PAGES = (
    Page("GET", TRIAL, Permission.READ, overview.overview),
    Page("GET", f"{TRIAL}/exposure", Permission.READ, exposure.overview),
    Page("GET", f"{TRIAL}/decisions", Permission.READ, decisions.listing),
    Page("GET", f"{TRIAL}/decisions/{{decision_id}}", Permission.READ, decisions.report),
    Page("POST", f"{TRIAL}/next-dose", Permission.NEXT_DOSE, decisions.ask_next_dose),
    Page("POST", f"{TRIAL}/graduation", Permission.STEER, decisions.ask_graduation),
    Page("POST", f"{TRIAL}/probabilities", Permission.UNBLINDED, decisions.ask_probabilities),
    *form_pages(f"{TRIAL}/selection", Permission.UNBLINDED, decisions.ask_selection),
    Page("GET", f"{TRIAL}/audit", Permission.READ, audit.listing),
    *form_pages(f"{TRIAL}/export", Permission.UNBLINDED, audit.download),
)
