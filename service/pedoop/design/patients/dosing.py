"""The doses that a patient is taken to have had: those on record, or else the regimen's."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple, TypeVar

from pydantic import model_validator

from pedoop.common.base import MAX_ADMINISTRATIONS, Model, NonNegative, Positive, refuse
from pedoop.design.patients.patient import Administration, PatientFacts, Sample
from pedoop.design.settings.regimen import Regimen
from pedoop.design.trial import Design
from pedoop.design.units import rounded

Someone = TypeVar("Someone", bound=PatientFacts)
LEEWAY = 0.2
"""Rounding to a vial or a tablet stays within this share of a dose."""


class DosingPeriod(Model):
    """One amount given at even intervals. An interruption is the gap between two periods."""

    start: NonNegative
    """The time of its first dose, in the design's time unit."""
    end: NonNegative
    """No dose of the period is later than this."""
    every: Positive
    """The time from one dose to the next."""
    amount: Positive
    """Of each dose."""
    duration: NonNegative | None = None
    """How long each infusion lasted."""

    @model_validator(mode="after")
    def _consistent(self) -> "DosingPeriod":
        if self.end < self.start:
            refuse("end", "The period ends before it starts")
        if self.end - self.start >= MAX_ADMINISTRATIONS * self.every:
            refuse("end", f"The period holds over {MAX_ADMINISTRATIONS:,} doses")
        return self

    @property
    def count(self) -> int:
        return int(rounded((self.end - self.start) / self.every)) + 1

    def administrations(self) -> list[Administration]:
        times = (min(rounded(self.start + number * self.every), self.end) for number in range(self.count))
        return [Administration(time=time, amount=self.amount, duration=self.duration) for time in times]


class Dose(NamedTuple):
    """All that was given at one time, such as a bolus and an infusion."""

    time: float
    amount: float
    parts: tuple[tuple[float, float], ...]
    """The amount and the duration of each record; 0 is at once."""


def doses_of(administrations: Iterable[Administration]) -> list[Dose]:
    """Join the administrations that share a time. They must be in order of time."""
    doses = []
    for time, items in groupby(administrations, attrgetter("time")):
        parts = tuple([(item.amount, item.duration or 0) for item in items])
        doses.append(Dose(time, parts[0][0] if len(parts) == 1 else rounded(sum(a for a, _ in parts)), parts))
    return doses


def is_amount_of(design: Design, dose: float, amount: float) -> bool:
    """Whether an amount is within the leeway of the dose, and no nearer to another level."""
    gap = abs(amount - dose)
    return gap == 0 or (gap <= LEEWAY * dose and all(abs(amount - level) >= gap for level in design.doses))


def allowed_delay(regimen: Regimen) -> float:
    """In days, how far a dose may move: a daily one to the evening, and a weekly one over a weekend."""
    return 3 if regimen.shortest_gap >= 7 else 0.75


def follows_regimen(design: Design, patient: PatientFacts) -> bool:
    """Whether the patient's doses are assumed, for want of any on record."""
    return design.regimen is not None and patient.dose is not None and not patient.administrations


@lru_cache(maxsize=64)
def _due(regimen: Regimen, day: float) -> tuple[float, ...]:
    return tuple(islice(regimen.times(day), MAX_ADMINISTRATIONS + 1))


def planned_times(design: Design, until: float) -> Sequence[float]:
    """Of the protocol's doses up to `until`, and the first in any case. At most one more than the limit."""
    due = _due(design.regimen, design.units.day) if design.regimen else (0.0,)
    return due[: bisect_right(due, max(until, 0))]


def _last_sampled(patient: PatientFacts) -> float:
    return max((sample.time for sample in patient.concentrations if not sample.excluded), default=0.0)


def assumes_too_many(design: Design, patient: PatientFacts) -> bool:
    """Whether the regimen would pass the limit of administrations before the patient's last sample."""
    return (
        follows_regimen(design, patient)
        and len(planned_times(design, _last_sampled(patient))) > MAX_ADMINISTRATIONS
    )


def nearest(times: Sequence[float], time: float, within: float) -> float | None:
    """Of increasing `times`, the one nearest to `time`, if it is less than `within` away."""
    at = bisect_left(times, time)
    found = min(times[max(at - 1, 0) : at + 1], key=lambda near: abs(near - time), default=None)
    return found if found is not None and abs(found - time) < within else None


def aligned(sample: Sample, starts: Sequence[float], reach: float) -> Sample:
    """The sample at its `since_dose` after the dose that it is timed from. `reach` is the design's."""
    if sample.since_dose is None:
        return sample
    dose = nearest(starts, sample.time - sample.since_dose, reach)
    time = sample.time if dose is None else rounded(dose + sample.since_dose)
    return sample if time == sample.time else sample.model_copy(update={"time": time})


def as_dosed(design: Design, patient: Someone) -> Someone:
    """The patient as the model sees them: assumed doses written out, and each sample timed from its dose."""
    reach = design.dose_reach
    timed_from_doses = any(sample.since_dose is not None for sample in patient.concentrations)
    if design.regimen and patient.dose and follows_regimen(design, patient):
        times = planned_times(design, _last_sampled(patient) + (reach if timed_from_doses else 0))
        assumed = (
            Administration(time=t, amount=patient.dose, duration=design.regimen.duration) for t in times
        )
        patient = patient.model_copy(update={"administrations": tuple(assumed)})
    if not (timed_from_doses or any(sample.post_dose for sample in patient.concentrations)):
        return patient
    starts = [item.time for item in patient.given()]
    samples = (aligned(sample, starts, reach) for sample in patient.concentrations)
    in_order = sorted(samples, key=lambda sample: (sample.time, sample.post_dose))
    return patient.model_copy(update={"concentrations": tuple(in_order)})
