"""The controls that several of a patient's forms share."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel

from pedoop.design.patients.changes import Change, PatientChange
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import CONTROL, Design
from pedoop.site.forms.controls import YES_NO, Control, Option, control, options, strata_controls
from pedoop.site.patients.typed_times import TypedTimes, read_date, write_date

PENDING = (Option("pending", "Pending", None), *YES_NO)
FIRST_DOSE = control(
    PatientChange,
    "first_dose_at",
    "First dose",
    hint="Its date and time by the site's clock, such as 2026-03-02 08:30, or the date alone.",
    reader=read_date,
    writer=write_date,
)


def first_dose_fields(when: date | None) -> dict[str, Any]:
    """The one control stands for two fields."""
    timed = isinstance(when, datetime)
    return {"first_dose_at": when if timed else None, "first_dose_on": None if timed else when}


def reason(hint: str = "Needed to change a value that is on record.", *, required: bool = False) -> Control:
    return control(Change, "reason", hint=f"{hint} The audit trail keeps it.".strip(), required=required)


def outcome(name: str) -> Control:
    text = {"dlt": "DLT", "response": "Response"}[name]
    return control(PatientChange, name, text, hint="", options=PENDING, required=True)


def time(
    design: Design,
    model: type[BaseModel],
    field: str,
    text: str | None = None,
    *,
    hint: str,
    reader: Callable[[str], float],
) -> Control:
    """In a plain line, since a phone's keypad for numbers could not type a unit or a date."""
    return control(model, field, text, hint=hint, unit=design.units.time, widget="line", reader=reader)


def follow_up(design: Design, patient: Patient) -> Control:
    return time(
        design,
        PatientChange,
        "follow_up",
        "Follow-up",
        hint="How long the patient has been seen free of DLTs. Raising it needs no reason.",
        reader=TypedTimes(design, patient).follow_up,
    )


def dose(design: Design, *others: float | None) -> Control:
    """`others` are doses that the design may have dropped since."""
    doses = sorted({*design.doses, *filter(None, others)})
    return control(
        PatientChange, "dose", "Dose", hint="", options=options(doses, design.label), required=True
    )


def arm(design: Design, arms: tuple[str, ...], hint: str) -> Control:
    choices = options(arms, lambda name: "Control" if name == CONTROL else f"{name} {design.units.dose}")
    return control(PatientChange, "arm", "Arm", hint=hint, options=choices, required=True)


def strata(design: Design) -> list[Control]:
    """Only a draw needs every factor."""
    factors = strata_controls(design.randomization.strata, required=False)
    return [replace(factor, nullable=True, blank="Not recorded") for factor in factors]
