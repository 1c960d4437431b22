"""Enrolling a patient: at a dose in phase I, or on the arm that they were given elsewhere in phase II."""

from dataclasses import replace
from functools import partial

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import enrolment, enrolment_views
from pedoop.conduct.trials import trial_views
from pedoop.design.canonical import digest
from pedoop.design.patients.patient import PatientData
from pedoop.site.forms.controls import Control, as_text, control
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page, show
from pedoop.site.patients import controls
from pedoop.site.patients.correcting import done
from pedoop.site.visit import Visit

_BACKFILL = "Treated at a lower dose beside the escalation. Such a patient joins no cohort."
_COHORT = (
    "Left empty, the patient joins the latest cohort if it is at this dose and has room, or begins the next. "
    "Give it for a patient of an earlier cohort, or the escalation goes on from their dose."
)
_LATE_COHORT = "Left empty, the patient joins the last cohort that had this dose."


def _form(trial: trial_views.Trial, phase: int) -> Form:
    design = trial.design
    place: list[Control]
    if phase == 1:
        place = [
            controls.dose(design),
            control(PatientData, "backfill", "Backfill", hint=_BACKFILL, widget="checkbox"),
            control(PatientData, "cohort", hint=_COHORT if trial.state == "phase_one" else _LATE_COHORT),
        ]
    else:
        place = [controls.arm(design, trial.arms, ""), *controls.strata(design)]
    return Form(
        control(PatientData, "id", "Patient id", hint="As the lab and the site's files will give it."),
        *place,
        controls.FIRST_DOSE,
        replace(controls.outcome("dlt"), required=False, hint="If it is known already."),
        controls.reason(
            "Needed for a patient who was treated before the trial, the phase or the arm closed."
        ),
    )


def _enrol(visit: Visit, form: Form, page: dict[str, object], held: Sent) -> Response:
    """A deviation is rolled back, unless the visitor has confirmed that very one."""
    if visit.typed("again"):
        return show(visit, "patients/enrol", form, held, None, **page)
    values, faults = form.values(held.typed)
    first_dose = controls.first_dose_fields(values.get("first_dose_at"))
    data = form.validate(PatientData, values | first_dose, faults)
    with edit(*visit.asking) as ledger:
        patient, is_new = enrolment.enrol(ledger, data)
        if not is_new:
            raise Conflict(f"Patient '{patient.id}' is enrolled already", "id")
        token = digest([data, patient.deviation_reason])
        if patient.deviation and visit.typed("confirm") != token:
            ledger.discard()
    if ledger.discarded:
        return show(visit, "patients/deviation", form, held, None, patient=patient, token=token, **page)
    return done(visit, patient, "enrolled")


def enrol(visit: Visit) -> Response:
    """A dose is chosen beforehand only if it stands ruled or recommended, or its cohort was asked for."""
    trial, asked = trial_views.trial(*visit.asking), visit.request.query_params
    phase = 2 if trial.arms and asked.get("phase") != "1" else 1
    form, openings = _form(trial, phase), enrolment_views.openings(*visit.asking)
    cohort = openings.cohort
    filling = cohort is not None and asked.get("cohort") == str(cohort.number)
    dose = cohort.dose if cohort and filling else openings.dose
    page = {"trial": trial, "phase": phase, "openings": openings, "filling": filling}
    start = {"dose": as_text(dose), "dlt": "pending"}
    return form_page(visit, "patients/enrol", form, partial(_enrol, visit, form, page), start, **page)
