"""What the rules and the models see of the patients: a row for each one who counts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum, log
from typing import NamedTuple, Self

from pedoop.design.patients.patient import PatientFacts
from pedoop.design.tally import Tally, total
from pedoop.design.trial import Design

Counts = tuple[tuple[int, int], ...]
"""Each level's patients with a known DLT outcome, and their DLTs."""
Partial = tuple[tuple[int, float], ...]
"""The level and the weight of each pending patient who has any, in increasing order."""


class Observation(NamedTuple):
    """One patient who counts. None is pending."""

    level: int
    """The position of the patient's dose among the design's, from 0."""
    cohort: int
    """0 for a patient who is in no escalation cohort: in phase II, or as backfill."""
    dlt: bool | None
    response: bool | None = None
    exposure: float | None = None
    weight: float = 0.0
    """Of a pending patient, where the design weighs follow-up: the share of the window that was seen."""
    backfill: bool = False
    grade_two: bool = False
    """Whether the patient had a related adverse event of grade 2 or more."""
    patient: str = ""
    """The id, for sentences."""


def weight_of(design: Design, follow_up: float | None) -> float:
    """The weight of a pending patient, who contributes 1 − weight · p to the likelihood."""
    window = design.escalation.window
    return min(follow_up / window, 1.0) if follow_up and window and design.weighs else 0.0


def _had_grade_two(patient: PatientFacts) -> bool:
    return any(event.ends_titration for event in patient.adverse_events)


def _observed(design: Design, patient: PatientFacts, level: int, exposure: float | None) -> Observation:
    return Observation(
        level,
        patient.escalation_cohort,
        patient.dlt,
        patient.response,
        exposure,
        weight_of(design, patient.follow_up) if patient.dlt is None else 0.0,
        patient.backfill,
        _had_grade_two(patient),
        patient.id,
    )


class LogExposures(NamedTuple):
    """The logarithms of the exposures at one dose."""

    patients: int
    mean: float
    squares: float
    """The sum of their squared differences from the mean."""

    @classmethod
    def of(cls, values: Sequence[float]) -> "LogExposures":
        mean = fsum(values) / len(values) if values else 0.0
        return cls(len(values), mean, fsum((value - mean) ** 2 for value in values))


@dataclass(frozen=True)
class Evidence:
    """The rows, and the counts that are views of them."""

    levels: int
    rows: tuple[Observation, ...] = ()
    pk_only: tuple[tuple[int, float], ...] = ()
    """The level and the exposure of each patient who is not evaluable, but has one."""
    left_with_events: int = 0
    """How many who are not evaluable had a related adverse event of grade 2 or more."""

    @classmethod
    def of(
        cls,
        design: Design,
        patients: Iterable[PatientFacts],
        exposure_of: Callable[[PatientFacts], float | None] = lambda _: None,
    ) -> Self:
        """Patients who do not count, and those on the control arm, get no row."""
        level_of = {dose: level for level, dose in enumerate(design.doses)}
        rows, pk_only, left_with_events = [], [], 0
        for patient in patients:
            if patient.dose is None or not patient.counts_for_pk:
                continue
            level, exposure = level_of[patient.dose], exposure_of(patient)
            if patient.evaluable:
                rows.append(_observed(design, patient, level, exposure))
                continue
            left_with_events += _had_grade_two(patient)
            if exposure is not None:
                pk_only.append((level, exposure))
        return cls(len(design.doses), tuple(rows), tuple(pk_only), left_with_events)

    def plus(self, rows: Iterable[Observation]) -> Self:
        return replace(self, rows=(*self.rows, *rows))

    def only(self, rows: Iterable[Observation]) -> Self:
        return replace(self, rows=tuple(rows))

    def without_cohort(self, number: int) -> Self:
        return self.only(row for row in self.rows if row.cohort != number)

    @cached_property
    def tallies(self) -> tuple[Tally, ...]:
        """The known outcomes at each level."""
        outcomes: list[list[tuple[bool | None, bool | None]]] = [[] for _ in range(self.levels)]
        for row in self.rows:
            outcomes[row.level].append((row.dlt, row.response))
        return tuple(map(total, outcomes))

    @cached_property
    def dlt_counts(self) -> Counts:
        counts = [[0, 0] for _ in range(self.levels)]
        for row in self.rows:
            if row.dlt is not None:
                counts[row.level][0] += 1
                counts[row.level][1] += row.dlt
        return tuple((patients, dlts) for patients, dlts in counts)

    @cached_property
    def log_exposures(self) -> tuple[LogExposures, ...]:
        """At each level, whether or not the patients count."""
        values: list[list[float]] = [[] for _ in range(self.levels)]
        for level, exposure in (*((row.level, row.exposure) for row in self.rows), *self.pk_only):
            if exposure is not None:
                values[level].append(log(exposure))
        return tuple(map(LogExposures.of, values))

    @cached_property
    def treated(self) -> tuple[int, ...]:
        """The patients at each level, whether or not their outcomes are known."""
        return tuple(map([row.level for row in self.rows].count, range(self.levels)))

    @cached_property
    def pending(self) -> int:
        """How many DLT outcomes are not known yet."""
        return sum(row.dlt is None for row in self.rows)

    @cached_property
    def awaited(self) -> Sequence[Observation]:
        """The pending patients who can hold up a next dose: all but backfill."""
        return [row for row in self.rows if row.dlt is None and not row.backfill]

    @cached_property
    def partial(self) -> Partial:
        return tuple(sorted((row.level, row.weight) for row in self.rows if row.dlt is None and row.weight))

    def followed(self, level: int) -> float:
        """The sum of the pending patients' weights at one level."""
        return fsum(weight for at, weight in self.partial if at == level)

    @cached_property
    def escalated(self) -> int:
        """The patients who use up `max_patients`: all but backfill."""
        return sum(not row.backfill for row in self.rows)

    @cached_property
    def latest_cohort(self) -> Sequence[Observation]:
        """The latest escalation cohort that has a patient who counts."""
        last = max((row.cohort for row in self.rows), default=0)
        return [row for row in self.rows if row.cohort == last] if last else []

    @cached_property
    def current(self) -> int | None:
        """That cohort's level; the lowest, if a correction left it on several."""
        return min((row.level for row in self.latest_cohort), default=None)

    @property
    def latest(self) -> Tally:
        """That cohort's known outcomes."""
        return total((row.dlt, row.response) for row in self.latest_cohort)
