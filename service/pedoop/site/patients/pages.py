"""The pages of patients."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page
from pedoop.site.patients import outcomes

PAGES = (
    Page("GET", f"{TRIAL}/patients", Permission.READ, outcomes.listing),
    Page("GET", f"{TRIAL}/patients/{{patient_id}}", Permission.READ, outcomes.patient),
    Page("POST", f"{TRIAL}/patients/{{patient_id}}", Permission.RECORD, outcomes.record),
    Page("GET", f"{TRIAL}/pending", Permission.READ, outcomes.pending),
)
