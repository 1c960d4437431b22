"""Patients, and the form that records or corrects their outcomes."""

import re
from functools import partial

from fastapi import Response
from pydantic import ValidationError

from pedoop.common.base import MAX_PATIENTS, number_text
from pedoop.common.errors import Conflict, Invalid, invalid
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import corrections, patient_views, reported_views
from pedoop.conduct.trials import trial_views
from pedoop.design.patients.changes import PatientChange
from pedoop.design.patients.patient import Patient
from pedoop.inference.exposure.by_dose import patient_profiles
from pedoop.rules.follow_up import has_late_dlt
from pedoop.site.patients.patient_times import dosing_of, timed_samples
from pedoop.site.rendering import beside_fields
from pedoop.site.visit import Visit
from pedoop.store.paging import Window
from pedoop.web.problems import status_of

_TIMES = ("follow_up", "dlt_time")
_FIELDS = ("dlt", "response", "evaluable", "backfill", *_TIMES)
_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?")
_WORDS = {True: "yes", False: "no", None: "pending"}
_VALUES = {word: value for value, word in _WORDS.items()}


def everyone(visit: Visit) -> tuple[Patient, ...]:
    """All the patients whom this visitor may see."""
    return patient_views.list_patients(*visit.asking, Window(MAX_PATIENTS)).items


def listing(visit: Visit) -> Response:
    return visit.trial_page(
        "patients/patients", sheet=visit.sheet(partial(patient_views.list_patients, *visit.asking))
    )


def pending(visit: Visit) -> Response:
    waiting = [patient for patient in everyone(visit) if patient.awaits_outcome]
    return visit.trial_page(
        "patients/pending", patients=sorted(waiting, key=lambda patient: patient.dlt is not None)
    )


def _word(patient: Patient, name: str) -> str:
    """A field's value as the form holds it."""
    value = getattr(patient, name)
    if name in _TIMES:
        return "" if value is None else number_text(value)
    return _WORDS[value]


def _value(name: str, word: str) -> bool | float | None:
    if name not in _TIMES:
        if word not in _VALUES:
            raise Invalid("Choose one of the answers shown", name)
        return _VALUES[word]
    if word and not _NUMBER.fullmatch(word):
        raise Invalid("Give a number in the unit shown, such as 14 or 3.5, without a unit or a comma", name)
    return float(word) if word else None


def _page(visit: Visit, edited: dict[str, str], refusal: Invalid | Conflict | None = None) -> Response:
    found = patient_views.patient(*visit.asking, visit.request.path_params["patient_id"])
    stored = {name: _word(found, name) for name in _FIELDS if name != "backfill" or found.phase == 1}
    trial = trial_views.trial(*visit.asking)
    return visit.trial_page(
        "patients/patient",
        status_of(refusal) if refusal else 200,
        trial=trial,
        patient=found,
        why_not_evaluable=reported_views.why_not_evaluable(*visit.asking, found),
        dosing=dosing_of(trial.design, found),
        samples=timed_samples(trial.design, found),
        pk=patient_profiles(trial.design, found),
        late_dlt=has_late_dlt(trial.design, found),
        times=_TIMES,
        stored=stored,
        typed=stored | edited | {"reason": visit.typed("reason")},
        errors=beside_fields(refusal.faults if refusal else (), (*stored, "reason")),
        saved=refusal is None and "saved" in visit.request.query_params,
    )


def patient(visit: Visit) -> Response:
    return _page(visit, {})


def _change(edited: dict[str, str], reason: str) -> PatientChange:
    if not edited:
        raise Invalid("No outcome was changed, so there is nothing to save")
    values = {name: _value(name, word) for name, word in edited.items()}
    try:
        return PatientChange.model_validate(values | {"reason": reason.strip() or None})
    except ValidationError as error:
        raise invalid(error) from None


def record(visit: Visit) -> Response:
    """Only what the visitor changed is sent on, so a form left open cannot undo a colleague's entry."""
    patient_id = visit.request.path_params["patient_id"]
    seen = {name: visit.typed(f"seen_{name}") for name in _FIELDS}
    edited = {name: word for name in _FIELDS if (word := visit.typed(name).strip()) != seen[name]}
    withdrawn = edited.get("dlt", "yes") != "yes"
    sent = {"dlt_time": ""} | edited if withdrawn else edited
    try:
        change = _change(sent, visit.typed("reason"))
        with edit(*visit.asking) as ledger:
            current = ledger.patient(patient_id)
            for name, word in sent.items():
                if (stored := _word(current, name)) not in (seen[name], word):
                    since = f"set this to {stored}" if stored else "removed this"
                    raise Conflict(f"Someone has {since} since you opened the page", name)
            if withdrawn and any(event.dlt for event in current.adverse_events):
                message = "An adverse event is marked as the DLT. Take that mark off first, through the API"
                raise Conflict(message, "dlt")
            corrections.update(ledger, patient_id, change)
    except (Invalid, Conflict) as refusal:
        return _page(visit, edited, refusal)
    return visit.redirect(visit.link("patients", patient_id) + "?saved=1")
