"""Correcting where a patient stands in the trial, their id, and whether they belong in it at all."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from fastapi import Response

from pedoop.common.errors import Invalid
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import corrections
from pedoop.conduct.trials import trial_views
from pedoop.design.patients.changes import PatientChange, Renaming
from pedoop.design.patients.patient import Patient
from pedoop.reports.wording import exposure_with_unit
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, correction_page, form_page
from pedoop.site.patients import controls
from pedoop.site.patients.correcting import done, opened
from pedoop.site.visit import Visit

_COHORT = (
    "A patient who stops being backfill joins the cohort that was next at the time, or the one given here."
)
_EXPOSURE = "A PK vendor's value. It takes the place of the samples' own; empty it to go back to theirs."
_FIRST_DOSE = " Correcting it moves no sample, dose or event, since their times count from the first dose."


def _form(trial: trial_views.Trial, patient: Patient) -> Form:
    design = trial.design
    if patient.phase == 1:
        place = [
            replace(controls.dose(design, patient.dose), hint="Doses that are on record as given stay so."),
            control(PatientChange, "backfill", "Backfill", hint="", required=True),
            control(PatientChange, "cohort", hint=_COHORT),
        ]
    else:
        arms = tuple(dict.fromkeys((*trial.arms, patient.arm or "")))
        place = [controls.arm(design, arms, "Only an arm that was drawn elsewhere can be corrected.")]
    return Form(
        *place,
        *(controls.strata(design) if patient.phase == 2 or patient.strata else ()),
        replace(controls.FIRST_DOSE, hint=controls.FIRST_DOSE.hint + _FIRST_DOSE),
        control(PatientChange, "exposure", f"Reported {exposure_with_unit(design)}", hint=_EXPOSURE),
        controls.reason(),
    )


def _texts(form: Form, patient: Patient) -> dict[str, str]:
    return form.texts(dict(patient) | {"first_dose_at": patient.first_dose_at or patient.first_dose_on})


def _as_fields(current: Patient, values: dict[str, Any]) -> dict[str, Any]:
    """The form has one control for the first dose, and one for each factor of the strata."""
    fields = dict(values)
    if "first_dose_at" in values:
        fields |= controls.first_dose_fields(when := values["first_dose_at"])
        if isinstance(when, datetime) and when.date() == current.first_dose_on:
            del fields["first_dose_on"]  # Adding the time of day corrects nothing.
    if "strata" in values:
        levels = (current.strata or {}) | values["strata"]
        fields["strata"] = {factor: level for factor, level in levels.items() if level} or None
    return fields


def _save(visit: Visit, patient_id: str, form: Form, held: Sent) -> Response:
    values, faults = form.values(*held)
    if not (faults or values.keys() - {"reason"}):
        raise Invalid("Nothing was changed, so there is nothing to save")
    with edit(*visit.asking) as ledger:
        current = ledger.patient(patient_id)
        form.check_not_overtaken(*held, _texts(form, current))
        change = form.validate(PatientChange, _as_fields(current, values), faults)
        saved = corrections.update(ledger, patient_id, change)
    return done(visit, saved.patient, "saved", changed=saved.changed)


def details(visit: Visit) -> Response:
    trial, patient = opened(visit)
    form = _form(trial, patient)
    act = partial(_save, visit, patient.id, form)
    return correction_page(
        visit, "patients/details", form, act, _texts(form, patient), trial=trial, patient=patient
    )


def rename(visit: Visit) -> Response:
    trial, patient = opened(visit)
    form = Form(control(Renaming, "id", "The right id"), controls.reason("", required=True))

    def act(held: Sent) -> Response:
        renaming = form.read(Renaming, held.typed)
        if renaming.id == patient.id:
            raise Invalid("The patient has this id already", "id")
        with edit(*visit.asking) as ledger:
            renamed = corrections.rename(ledger, patient.id, renaming)
        return done(visit, renamed, "renamed")

    return form_page(visit, "patients/rename", form, act, trial=trial, patient=patient)


def _set_void(visit: Visit, void: bool) -> Response:
    """Each way has its own address, so that a form sent twice does not undo itself."""
    trial, patient = opened(visit)
    form = Form(controls.reason("", required=True))

    def act(held: Sent) -> Response:
        change = form.read(PatientChange, held.typed, void=void)
        with edit(*visit.asking) as ledger:
            saved = corrections.update(ledger, patient.id, change)
        return done(visit, patient, "voided" if void else "restored", changed=saved.changed)

    return form_page(visit, "patients/void", form, act, trial=trial, patient=patient, void=void)


def void(visit: Visit) -> Response:
    return _set_void(visit, True)


def restore(visit: Visit) -> Response:
    return _set_void(visit, False)
