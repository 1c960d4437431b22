"""A patient's page, with the form that records or corrects their outcomes."""

from functools import partial
from typing import Any

from fastapi import Response

from pedoop.common.errors import Conflict, Fault, Invalid
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import corrections, enrolment_views, reported_views
from pedoop.design.canonical import digest
from pedoop.design.patients.changes import PatientChange
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.exposure.by_dose import patient_profiles
from pedoop.rules.follow_up import has_late_dlt
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, correction_page
from pedoop.site.patients import controls
from pedoop.site.patients.correcting import done, opened
from pedoop.site.patients.patient_times import dosing_of, timed_samples
from pedoop.site.patients.records import key_of
from pedoop.site.patients.typed_times import TypedTimes
from pedoop.site.visit import Visit


def _form(design: Design, patient: Patient) -> Form:
    return Form(
        controls.outcome("dlt"),
        controls.outcome("response"),
        control(PatientChange, "evaluable", "Evaluable", hint="", required=True),
        controls.follow_up(design, patient),
        controls.time(
            design,
            PatientChange,
            "dlt_time",
            "Time of the DLT",
            hint="When it began. Withdrawing the DLT removes its time too.",
            reader=TypedTimes(design, patient).dlt_time,
        ),
        control(
            PatientChange,
            "why_not_evaluable",
            "Why not evaluable",
            hint="For the reports, such as “Withdrew consent on day 9”.",
        ),
        controls.reason(),
    )


def _marks(patient: Patient) -> str:
    """Stands for the events that the page shows as marked."""
    return digest([event.key[1:] for event in patient.adverse_events if event.dlt])[:16]


def _contradictions(current: Patient, values: dict[str, Any]) -> list[Fault]:
    faults = []
    if values.get("dlt_time") is not None and not values.get("dlt", current.dlt):
        faults.append(Fault(field="dlt_time", message="Set the DLT to Yes, or leave this empty"))
    if values.get("why_not_evaluable") and values.get("evaluable", current.evaluable):
        faults.append(Fault(field="why_not_evaluable", message="Set Evaluable to No, or leave this empty"))
    return faults


def _save(visit: Visit, patient_id: str, form: Form, held: Sent) -> Response:
    """Only what the visitor changed is sent on, so a form left open cannot undo a colleague's entry."""
    values, faults = form.values(*held)
    if not (faults or values.keys() - {"reason"}):
        raise Invalid("No outcome was changed, so there is nothing to save")
    if values.keys() == {"evaluable", "why_not_evaluable"} and not values["evaluable"]:
        values["reason"] = values["why_not_evaluable"]
    with edit(*visit.asking) as ledger:
        current = ledger.patient(patient_id)
        texts = form.texts(current.plain())
        form.check_not_overtaken(*held, texts)
        if values.get("evaluable"):
            values.setdefault("why_not_evaluable", None)
        if current.dlt and not values.get("dlt", True):
            if held.seen["dlt_time"] != texts["dlt_time"] or visit.typed("marks") != _marks(current):
                message = "Someone has changed the DLT's time or its adverse event since you opened the page"
                raise Conflict(f"{message}. Save again to withdraw it all the same", "dlt")
            values = corrections.without_dlt(current) | values
        change = form.validate(PatientChange, values, faults + _contradictions(current, values))
        saved = corrections.update(ledger, patient_id, change)
    return done(visit, saved.patient, "saved", changed=saved.changed)


def patient(visit: Visit) -> Response:
    trial, found = opened(visit)
    design, form = trial.design, _form(trial.design, found)
    what = visit.request.query_params.get("done") if visit.request.method == "GET" else None
    goes_on = what == "enrolled" and visit.actor.may(Permission.RECORD)
    return correction_page(
        visit,
        "patients/patient",
        form,
        partial(_save, visit, found.id, form),
        form.texts(found.plain()),
        trial=trial,
        patient=found,
        why_not_evaluable=reported_views.why_not_evaluable(*visit.asking, found),
        dosing=dosing_of(design, found),
        samples=timed_samples(design, found),
        pk=patient_profiles(design, found),
        late_dlt=has_late_dlt(design, found),
        marks=_marks(found),
        key_of=key_of,
        done=what,
        cohort=enrolment_views.openings(*visit.asking).cohort if goes_on else None,
    )
