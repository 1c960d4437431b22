"""What the rules and the models see of the patients: a row for each one who counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from pedoop.design.patient import PatientFacts
from pedoop.design.tally import Tally, total
from pedoop.design.trial import Design


class Observation(NamedTuple):
    """One patient who counts. None is pending."""

    level: int
    """The position of the patient's dose among the design's, from 0."""
    cohort: int
    """0 for a patient who is in no escalation cohort, as in phase II."""
    dlt: bool | None
    response: bool | None = None


@dataclass(frozen=True)
class Evidence:
    """The rows, and the counts that are views of them."""

    levels: int
    rows: tuple[Observation, ...] = ()

    @classmethod
    def of(cls, design: Design, patients: Iterable[PatientFacts]) -> Self:
        """Patients who do not count, and those on the control arm, get no row."""
        level_of = {dose: level for level, dose in enumerate(design.doses)}
        rows = (
            Observation(level_of[patient.dose], patient.cohort or 0, patient.dlt, patient.response)
            for patient in patients
            if patient.dose is not None and patient.counts
        )
        return cls(len(design.doses), tuple(rows))

    def plus(self, rows: Iterable[Observation]) -> Self:
        return replace(self, rows=(*self.rows, *rows))

    def only(self, rows: Iterable[Observation]) -> Self:
        return replace(self, rows=tuple(rows))

    @cached_property
    def tallies(self) -> tuple[Tally, ...]:
        """The known outcomes at each level."""
        outcomes: list[list[tuple[bool | None, bool | None]]] = [[] for _ in range(self.levels)]
        for row in self.rows:
            outcomes[row.level].append((row.dlt, row.response))
        return tuple(map(total, outcomes))

    @cached_property
    def dlt_counts(self) -> tuple[tuple[int, int], ...]:
        """Each level's patients with a known DLT outcome, and their DLTs."""
        counts = [[0, 0] for _ in range(self.levels)]
        for row in self.rows:
            if row.dlt is not None:
                counts[row.level][0] += 1
                counts[row.level][1] += row.dlt
        return tuple((patients, dlts) for patients, dlts in counts)

    @cached_property
    def treated(self) -> tuple[int, ...]:
        """The patients at each level, whether or not their outcomes are known."""
        return tuple(map([row.level for row in self.rows].count, range(self.levels)))

    @cached_property
    def pending(self) -> int:
        """How many DLT outcomes are not known yet."""
        return sum(row.dlt is None for row in self.rows)

    @cached_property
    def latest_cohort(self) -> Sequence[Observation]:
        """The latest escalation cohort that has a patient who counts."""
        last = max((row.cohort for row in self.rows), default=0)
        return [row for row in self.rows if row.cohort == last] if last else []

    @property
    def current(self) -> int | None:
        """That cohort's level; the lowest, if a correction left it on several."""
        return min((row.level for row in self.latest_cohort), default=None)

    @property
    def latest(self) -> Tally:
        """That cohort's known outcomes."""
        return total((row.dlt, row.response) for row in self.latest_cohort)
