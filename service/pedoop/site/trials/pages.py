"""The pages of a trial's design, course and record."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page
from pedoop.site.trials import audit, decisions, designs, exposure, overview

PAGES = (
    Page("GET", TRIAL, Permission.READ, overview.overview),
    Page("GET", f"{TRIAL}/design", Permission.READ, designs.design),
    Page("GET", f"{TRIAL}/design/check", Permission.READ, designs.check),
    Page("GET", f"{TRIAL}/exposure", Permission.READ, exposure.overview),
    Page("GET", f"{TRIAL}/decisions", Permission.READ, decisions.listing),
    Page("GET", f"{TRIAL}/decisions/{{decision_id}}", Permission.READ, decisions.report),
    Page("POST", f"{TRIAL}/next-dose", Permission.NEXT_DOSE, decisions.ask_next_dose),
    Page("POST", f"{TRIAL}/graduation", Permission.STEER, decisions.ask_graduation),
    Page("POST", f"{TRIAL}/selection", Permission.UNBLINDED, decisions.ask_selection),
    Page("GET", f"{TRIAL}/audit", Permission.READ, audit.listing),
)
