"""A patient's dosing intervals, and which samples belong to each."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import groupby
from math import inf
from operator import attrgetter
from typing import Literal, NamedTuple

from pedoop.design.patients.dosing import Dose, as_dosed, doses_of, nearest, planned_times
from pedoop.design.patients.patient import PatientFacts, Sample
from pedoop.design.trial import Design
from pedoop.inference.exposure.curve import NEAR, Curve, Point
from pedoop.wording import study_day

JUST_AFTER = 0.05 + 1e-9
"""The share of a dosing interval by which a trough may follow the next dose's time."""
_LATE_DOSE = 1.5  # dosing intervals after the one before


class Reading(NamedTuple):
    """The samples at one time: the mean of those above the limit, or else 0."""

    time: float
    post_dose: bool
    value: float
    since_dose: float | None


def _readings(samples: Sequence[Sample]) -> list[Reading]:
    readings = []
    kept = (sample for sample in samples if not sample.excluded)
    for (time, post_dose), group in groupby(kept, attrgetter("time", "post_dose")):
        replicates = list(group)
        values = [sample.value for sample in replicates if sample.value]
        mean = sum(values) / len(values) if values else 0.0
        readings.append(Reading(time, post_dose, mean, replicates[0].since_dose))
    return readings


def _points(readings: Sequence[Reading], origin: float) -> list[Point]:
    """Away from a dose, `post_dose` does not tell two samples apart."""
    by_time: dict[float, float] = {}
    for reading in readings:
        time = reading.time - origin
        other = by_time.get(time)
        by_time[time] = (other + reading.value) / 2 if other and reading.value else other or reading.value
    return [Point(time, value) for time, value in by_time.items()]


def _washout(points: list[Point], length: float) -> list[Point]:
    """After a dose was due and is not on record, samples count only while they continue the fall."""
    for at, point in enumerate(points):
        if point.time > length * (1 + 1e-9) and not (
            at
            and point.value <= points[at - 1].value
            and point.time <= max(_LATE_DOSE * length, 3.5 * points[at - 1].time)
        ):
            return points[:at]
    return points


class Intervals:
    """Each dose that was given or is assumed begins one. They are numbered from 0."""

    def __init__(self, design: Design, patient: PatientFacts) -> None:
        dosed = as_dosed(design, patient)
        self.design, self.day = design, design.units.day
        self.doses: list[Dose] = doses_of(dosed.given())
        self.times = [dose.time for dose in self.doses]
        self.planned = planned_times(design, inf)
        self._readings = _readings(dosed.concentrations)
        self._after: dict[int, list[Reading]] = {}
        for reading in self._readings:
            number = (bisect_right if reading.post_dose else bisect_left)(self.times, reading.time) - 1
            self._after.setdefault(number, []).append(reading)
        self._after.pop(-1, None)
        for number in [number for number in self._after if self._begins_with_a_late_trough(number)]:
            if number - 1 in self._after:
                self._after[number - 1].append(self._after[number].pop(0))

    @property
    def sampled(self) -> list[int]:
        return [number for number, readings in self._after.items() if readings]

    def occasion(self, number: int) -> tuple[int, int]:
        """The dose's study day, and which of the regimen's doses of that day it is, from 1."""
        day, hours = study_day(self.design, self.times[number])
        per_day = self.design.regimen.per_day if self.design.regimen else 1
        slot = round(hours / 24 * per_day)
        return (day, 1) if per_day == 1 else (day + slot // per_day, slot % per_day + 1)

    def length(self, number: int) -> float:
        """The regimen's. Without one it runs to the next dose, and the last is as long as the one before."""
        times = self.times
        if self.design.regimen:
            due = nearest(self.planned, times[number] - times[0], inf) or 0.0
            at = min(bisect_left(self.planned, due), len(self.planned) - 2)
            return self.planned[at + 1] - self.planned[at]
        at = min(number, len(times) - 2)
        return times[at + 1] - times[at] if at >= 0 else inf

    def _begins_with_a_late_trough(self, number: int) -> bool:
        """A sample just after a dose's time that continues the fall of an interval without a trough."""
        if number - 1 not in self._after:
            return False
        first, previous = self._after[number][0], self._after[number - 1][-1]
        start, length = self.times[number], self.length(number - 1)
        alone = len(self._after[number]) == 1
        return (
            not first.post_dose
            and (alone if first.since_dose is None else first.since_dose > length / 2)
            and first.time - start <= JUST_AFTER * length
            and NEAR * length < start - previous.time
            and first.value <= previous.value
        )

    def pre_dose_reach(self, number: int) -> float:
        """How long before a dose its pre-dose sample may be drawn."""
        if not number:
            return NEAR * self.day
        return NEAR * min(self.times[number] - self.times[number - 1], self.length(number - 1))

    def _pre_dose(self, number: int) -> float | None:
        """The last sample before the dose, if it is near enough."""
        start = self.times[number]
        at = bisect_right(self._readings, (start, False, inf)) - 1
        near = at >= 0 and start - self._readings[at].time <= self.pre_dose_reach(number)
        return self._readings[at].value if near else None

    def _route(self, dose: Dose, points: Sequence[Point]) -> Literal["bolus", "infusion", "oral"]:
        """Without a `drug`, a dose given at once is a bolus only if its samples fall from the first."""
        if self.design.route == "oral":
            return "oral"
        if all(duration for _, duration in dose.parts):
            return "infusion"
        if self.design.drug or len(dose.parts) > 1:
            return "bolus"
        falls = len(points) > 1 and all(point.value < points[0].value for point in points[1:])
        return "bolus" if falls or (points and points[0].time == 0) else "oral"

    def curve(self, number: int) -> Curve:
        dose, length = self.doses[number], self.length(number)
        points = _points(self._after.get(number, ()), dose.time)
        following = self.times[number + 1] - dose.time if number + 1 < len(self.times) else inf
        if self.design.regimen and following > _LATE_DOSE * length:
            points = _washout(points, length)
        before = self._pre_dose(number)
        return Curve(
            samples=points,
            before=0.0 if before is None and number == 0 else before,
            route=self._route(dose, points),
            duration=max(duration for _, duration in dose.parts),
            length=length,
            day=self.day,
            expected_half_life=self.design.drug.half_life if self.design.drug else None,
        )
