"""The pages of patients."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page, form_pages
from pedoop.site.patients import adverse_events, details, enrolling, outcomes, patient
from pedoop.site.patients.pk_records import DOSES, SAMPLES

_PATIENT = f"{TRIAL}/patients/{{patient_id}}"
_FORMS = {
    f"{TRIAL}/enrol": enrolling.enrol,
    f"{_PATIENT}/details": details.details,
    f"{_PATIENT}/rename": details.rename,
    f"{_PATIENT}/void": details.void,
    f"{_PATIENT}/restore": details.restore,
    f"{_PATIENT}/adverse-events/add": adverse_events.add,
    f"{_PATIENT}/adverse-events/correct": adverse_events.correct,
    f"{_PATIENT}/adverse-events/remove": adverse_events.remove,
    f"{_PATIENT}/samples/add": SAMPLES.add,
    f"{_PATIENT}/samples/correct": SAMPLES.correct,
    f"{_PATIENT}/samples/exclude": SAMPLES.exclude,
    f"{_PATIENT}/doses/add": DOSES.add,
    f"{_PATIENT}/doses/correct": DOSES.correct,
    f"{_PATIENT}/doses/exclude": DOSES.exclude,
}
PAGES = (
    Page("GET", f"{TRIAL}/patients", Permission.READ, outcomes.listing),
    Page("GET", _PATIENT, Permission.READ, patient.patient),
    Page("POST", _PATIENT, Permission.RECORD, patient.patient),
    Page("GET", f"{TRIAL}/pending", Permission.READ, outcomes.pending),
    Page("POST", f"{TRIAL}/pending", Permission.RECORD, outcomes.pending),
    *(page for path, answer in _FORMS.items() for page in form_pages(path, Permission.RECORD, answer)),
)
