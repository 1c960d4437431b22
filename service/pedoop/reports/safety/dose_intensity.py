"""Dose intensity, interruptions and reductions, from the doses on record alone."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import NamedTuple

from pedoop.design.patients.dosing import Dose, allowed_delay, doses_of
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.settings.regimen import Regimen
from pedoop.design.trial import Design
from pedoop.design.units import rounded

SMALLEST_REDUCTION = 0.1
"""A smaller fall is put down to rounding, or to a change of body weight."""


class Interruption(NamedTuple):
    due: float
    """When the first dose that it held up was due."""
    resumed: float


class DosesTaken(NamedTuple):
    """Times are in the design's unit. Without a regimen, nothing is due, so only reductions are known."""

    last_dose: float
    """The last on record. The patient may have stopped there, or the log may be behind."""
    intensity: float | None
    interruptions: tuple[Interruption, ...]
    reductions: tuple[Dose, ...]
    """The first dose at each lower amount."""
    not_given: tuple[float, ...]
    """The times after the last dose at which a dose is on record as not given."""

    @property
    def interrupted(self) -> bool:
        """Whether or not dosing has resumed."""
        return bool(self.interruptions or self.not_given)


class _Schedule:
    """A regimen's doses, numbered from 0, at times that count from the first."""

    def __init__(self, regimen: Regimen, day: float) -> None:
        self._per_cycle = len(regimen.dosing_days) * regimen.per_day
        self._times = list(islice(regimen.times(day), self._per_cycle + 1))
        self.delay = allowed_delay(regimen) * day
        self.shortest_gap = regimen.shortest_gap * day

    def _gap(self, number: int) -> float:
        at = number % self._per_cycle
        return self._times[at + 1] - self._times[at]

    def number_at(self, time: float) -> float:
        """Of the nearest dose, if that is within the allowed delay; otherwise between two, in proportion."""
        cycles, within = divmod(time, self._times[-1])
        at = bisect_right(self._times, within) - 1
        gap, since = self._gap(at), within - self._times[at]
        share = since / gap if min(since, gap - since) > self.delay else float(since > gap / 2)
        return cycles * self._per_cycle + at + share

    def gap_after(self, time: float) -> float:
        """From the dose nearest to `time` to the next."""
        return self._gap(round(self.number_at(time)))


_schedule = lru_cache(maxsize=16)(_Schedule)


def _interruptions(schedule: _Schedule, doses: Sequence[Dose], start: float) -> Iterator[Interruption]:
    restart = start
    for earlier, later in pairwise(dose.time for dose in doses):
        if later - earlier <= schedule.shortest_gap + schedule.delay:
            continue
        # After an interruption, a site either keeps to the calendar or begins a new cycle.
        planned = max(schedule.gap_after(earlier - origin) for origin in (start, restart))
        if rounded(later - earlier) > rounded(planned + schedule.delay):
            restart = later
            yield Interruption(rounded(earlier + planned), later)


def is_reduced(amount: float, before: float) -> bool:
    return rounded(amount / before) <= 1 - SMALLEST_REDUCTION


def _reductions(doses: Sequence[Dose], assigned: float) -> Iterator[Dose]:
    level = min(doses[0].amount, assigned)
    for dose in doses:
        if dose.amount < level and is_reduced(dose.amount, level):
            level = dose.amount
            yield dose
        else:
            level = max(level, min(dose.amount, assigned))


def doses_taken(design: Design, patient: PatientFacts) -> DosesTaken | None:
    """None for a patient with no dose on record: doses that are only assumed say nothing of this.

    Intensity = amount given / (assigned dose × doses due). Doses are due by the regimen from the first record
    to the last dose given. After that only those on record as not given are, since the log may be behind.

    An interruption is a gap between two doses that passes the regimen's by more than `allowed_delay`.

    A reduction is a fall of `SMALLEST_REDUCTION` or more from the highest amount since the last reduction,
    or from the assigned dose if that is lower.
    """
    if patient.dose is None or not patient.administrations or not (doses := doses_of(patient.given())):
        return None
    start, last = patient.administrations[0].time, doses[-1].time
    reductions = tuple(_reductions(doses, patient.dose))
    if design.regimen is None:
        return DosesTaken(last, None, (), reductions, ())
    schedule = _schedule(design.regimen, design.units.day)
    reached = schedule.number_at(last - start)
    later = (item.time for item in patient.administrations if item.time > last)
    not_given = {number: time for time in later if (number := schedule.number_at(time - start)) > reached}
    return DosesTaken(
        last_dose=last,
        intensity=sum(dose.amount for dose in doses) / (patient.dose * (reached + 1 + len(not_given))),
        interruptions=tuple(_interruptions(schedule, doses, start)),
        reductions=reductions,
        not_given=tuple(not_given.values()),
    )
