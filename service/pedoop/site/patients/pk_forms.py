"""The controls of a sample, of a dose given, and of a run of doses."""

from dataclasses import replace
from functools import partial
from typing import Any

from pydantic import BaseModel

from pedoop.common.base import number_text
from pedoop.common.errors import Fault, Invalid
from pedoop.design.patients.dosing import DosingPeriod
from pedoop.design.patients.patient import Administration, Patient, Sample
from pedoop.design.trial import Design
from pedoop.site.forms import typed_numbers
from pedoop.site.forms.controls import YES_NO, Control, control
from pedoop.site.forms.form import Form, Texts
from pedoop.site.patients import controls
from pedoop.site.patients.typed_times import TypedTimes
from pedoop.wording import study_time

_WHEN = "From the first dose. Or type a day and its hours, such as “day 15, 1.5 h”, or a date and time."
BESIDE = Control(
    "beside",
    ("beside",),
    "Keep it beside another at the same time",
    "checkbox",
    hint="Only where both are right, or the other is excluded.",
    default=False,
    options=YES_NO,
)


def _length(model: type[BaseModel], field: str, text: str, design: Design, hint: str) -> Control:
    reader = partial(typed_numbers.number, unit=design.units.time, quantity="time")
    return controls.time(design, model, field, text, hint=hint, reader=reader)


def sample_controls(design: Design, patient: Patient, old: Sample | None) -> list[Control]:
    """One control holds the value or the limit, as a lab's sheet does. It reads as both fields."""
    unit = design.units.concentration

    def result(text: str) -> dict[str, float | None]:
        number = typed_numbers.number(text.removeprefix("<").strip(), unit, "concentration")
        return {"value": None, "below": number} if text.startswith("<") else {"value": number, "below": None}

    since = "Optional; 0 for a trough. The model keeps to this, even if that dose was early or late."
    if old and old.since_dose is not None:
        since += " Changing the time alone removes it, and the sample then counts at that time."
    return [
        controls.time(
            design,
            Sample,
            "time",
            hint=_WHEN,
            reader=TypedTimes(design, patient).sample,
        ),
        control(
            Sample,
            "value",
            "Concentration",
            hint="For a sample below the limit of quantification, type “<” and the limit, such as “<0.05”.",
            unit=unit,
            widget="line",
            required=True,
            reader=result,
        ),
        _length(Sample, "since_dose", "Time after its own dose", design, since),
        control(
            Sample,
            "post_dose",
            "Drawn just after a dose given at the same time",
            hint="Otherwise a sample at a dose's time is its trough.",
            widget="checkbox",
        ),
    ]


def result_text(sample: Sample) -> str:
    return f"<{number_text(sample.below or 0)}" if sample.value is None else number_text(sample.value)


def dose_controls(design: Design, patient: Patient) -> list[Control]:
    units = design.units
    own = [
        controls.time(
            design,
            Administration,
            "time",
            hint=f"{_WHEN} A day or a date alone is at the first dose's time of day.",
            reader=TypedTimes(design, patient).dose,
        ),
        control(Administration, "amount", hint="", unit=units.dose, quantity="dose"),
    ]
    if design.route != "oral":
        hint = "Of an infusion. Left empty, the amount was given at once."
        own.append(_length(Administration, "duration", "Duration", design, hint))
    return own


def period_controls(design: Design, patient: Patient) -> list[Control]:
    """With them, the dose is the first of several."""
    every = _length(DosingPeriod, "every", "Repeated every", design, "Such as “1 day” or “12 h”.")
    end = controls.time(
        design,
        DosingPeriod,
        "end",
        "Last dose",
        hint="Typed as the time above is, such as “day 21”.",
        reader=TypedTimes(design, patient).dose,
    )
    return [replace(every, required=False), replace(end, required=False)]


def period(
    design: Design, patient: Patient, form: Form, typed: Texts, values: dict[str, Any], faults: list[Fault]
) -> DosingPeriod:
    """Its end must be its last dose to the minute, or a dose could be left out unseen."""
    both = "A run of doses needs both the interval and the last dose"
    lacking = [Fault(field=name, message=both) for name in ("every", "end") if not typed[name]]
    stated = {"start" if name == "time" else name: value for name, value in values.items()}
    run = form.validate(DosingPeriod, stated, faults + lacking)
    if run.every < design.units.day and TypedTimes(design, patient).names_a_day(typed["end"]):
        raise Invalid("That day has several doses. Add the last one's hours, as in “day 21, 12 h”", "end")
    if (last := run.administrations()[-1].time) != run.end:
        raise Invalid(
            f"At this interval no dose falls there. The one before is at {number_text(last)} "
            f"{design.units.time}, which is {study_time(design, last)}",
            "end",
        )
    return run
