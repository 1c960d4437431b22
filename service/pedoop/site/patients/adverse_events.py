"""Adding, correcting and removing one of a patient's adverse events."""

from fastapi import Response

from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import adverse_events
from pedoop.conduct.trials.trial_views import Trial
from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.changes import Change
from pedoop.design.patients.patient import Patient
from pedoop.site.forms.controls import control, options
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.patients import controls, records
from pedoop.site.patients.correcting import done, faults_moved, opened
from pedoop.site.patients.typed_times import TypedTimes
from pedoop.site.visit import Visit

_ONSET = (
    "A study day such as “day 9”, a date such as 2026-03-10, or a time from the first dose such as “36 h”."
)
_RELATED = "At least possibly, in the investigator's view."


def _dlt_hint(patient: Patient, event: AdverseEvent | None) -> str:
    if event and event.dlt:
        return "The patient's DLT and its time stay as they are, whatever you change here."
    if patient.dlt:
        return "The patient has a DLT on record."
    needs = "" if patient.dlt is None else " The DLT is on record as No, so that needs a reason."
    return f"Ticking this records that the patient had a DLT, at the event's onset.{needs}"


def _form(trial: Trial, patient: Patient, event: AdverseEvent | None) -> Form:
    times = TypedTimes(trial.design, patient)
    return Form(
        control(AdverseEvent, "term", "Event", hint="Its term, such as Neutropenia."),
        control(AdverseEvent, "grade", options=options(range(1, 6))),
        control(
            AdverseEvent,
            "time",
            "Onset",
            hint=_ONSET,
            widget="line",
            reader=times.onset,
            writer=times.write_onset,
        ),
        control(AdverseEvent, "related", "Related to the drug", hint=_RELATED, blank="Not known"),
        control(AdverseEvent, "serious", blank="Not known"),
        control(
            AdverseEvent, "dlt", "This event is the DLT", hint=_dlt_hint(patient, event), widget="checkbox"
        ),
        *([controls.reason()] if event or patient.dlt is False else []),
    )


def _event_page(visit: Visit, trial: Trial, patient: Patient, old: AdverseEvent | None) -> Response:
    form = _form(trial, patient, old)
    start = form.texts(old.plain()) if old else {}

    def act(held: Sent) -> Response:
        values, faults = form.values(held.typed, start if old else None)
        reason = form.validate(Change, {"reason": values.pop("reason", None)}).reason
        new = form.validate(AdverseEvent, (old.plain() if old else {}) | values, faults)
        with (
            faults_moved(lambda field: field if field == "reason" else "term"),
            edit(*visit.asking) as ledger,
        ):
            saved = adverse_events.replace(ledger, patient.id, old, new, reason)
        return done(visit, patient, "event_saved", changed=saved.changed)

    return form_page(visit, "patients/event", form, act, start, trial=trial, patient=patient, event=old)


def add(visit: Visit) -> Response:
    return _event_page(visit, *opened(visit), None)


def correct(visit: Visit) -> Response:
    trial, patient = opened(visit)
    if (event := records.named(visit, patient.adverse_events)) is None:
        return records.changed_since(visit, patient, "adverse event")
    return _event_page(visit, trial, patient, event)


def remove(visit: Visit) -> Response:
    trial, patient = opened(visit)
    if (event := records.named(visit, patient.adverse_events)) is None:
        return records.changed_since(visit, patient, "adverse event")
    form = Form(controls.reason("", required=True))

    def act(held: Sent) -> Response:
        reason = form.read(Change, held.typed).reason
        with edit(*visit.asking) as ledger:
            adverse_events.replace(ledger, patient.id, event, None, reason)
        return done(visit, patient, "event_removed")

    return form_page(visit, "patients/remove_event", form, act, trial=trial, patient=patient, event=event)
