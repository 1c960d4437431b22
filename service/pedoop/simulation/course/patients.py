"""The patients of one simulated trial, who are the same whichever method treats them.

A patient is two correlated standard normals. They have a DLT at any dose whose true probability is above
the first one's percentile, and likewise a response by the second. Their exposure rises as the first falls,
and their DLT comes sooner.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cached_property
from math import log, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from pedoop.design.studies.study import Scenario, Study
from pedoop.design.tally import Tally, total
from pedoop.inference.scales import Array
from pedoop.simulation.course import timing
from pedoop.simulation.course.pk import Population, Profiles
from pedoop.simulation.course.timing import Outcome

CONTROL = -1
"""The control arm, where a dose level is expected."""
_AT_A_TIME = 48


class Stream(IntEnum):
    """Each use of chance has its own stream, so that no method's use of one disturbs another."""

    PHASE_ONE = 0
    PHASE_TWO = 1
    PK = 2
    SAMPLER = 3
    RANDOMIZATION = 4
    EXPOSURE = 5
    GRADE_TWO = 6
    PHASE_ONE_ARRIVALS = 7
    PHASE_TWO_ARRIVALS = 8
    PHASE_ONE_DROPOUTS = 9
    PHASE_TWO_DROPOUTS = 10
    STRATA = 11


_NORMAL = {Stream.PHASE_ONE, Stream.PHASE_TWO, Stream.EXPOSURE}
_OUTCOMES = {1: Stream.PHASE_ONE, 2: Stream.PHASE_TWO}
_ARRIVALS = {1: Stream.PHASE_ONE_ARRIVALS, 2: Stream.PHASE_TWO_ARRIVALS}
_DROPOUTS = {1: Stream.PHASE_ONE_DROPOUTS, 2: Stream.PHASE_TWO_DROPOUTS}


class Truth:
    """A scenario, prepared once for all its trials."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        control = scenario.control
        self.study, self.timing, self.grade_two = study, scenario.timing, scenario.grade_two
        self.correlation, self.exposure = scenario.correlation, scenario.exposure
        self.risks = [*scenario.toxicity, control.toxicity if control else 0]
        self.toxicity: list[float] = ndtri(self.risks).tolist()
        self.efficacy: list[float] | None = None
        if scenario.efficacy is not None:
            self.efficacy = ndtri([*scenario.efficacy, control.efficacy if control else 0]).tolist()
        self.population = Population.of(study.design, scenario.pk)


class Patients:
    """The patients of trial number `trial`, in order. They depend on the seed and that number alone."""

    def __init__(self, truth: Truth, trial: int, *, backfill: bool = False) -> None:
        self.truth, self._trial, self._design = truth, trial, truth.study.design
        self._series = (1,) if backfill else ()
        self._drawn: dict[Stream, tuple[np.random.Generator, list[list[float]]]] = {}
        self._randomized: dict[tuple[int, int], Outcome] = {}

    @cached_property
    def backfill(self) -> "Patients":
        """A series of their own, so that the escalation meets the same patients with and without them."""
        return Patients(self.truth, self._trial, backfill=True)

    def rng(self, stream: Stream) -> np.random.Generator:
        """The stream from its start."""
        key = self._trial, int(stream), *self._series
        return np.random.default_rng(np.random.SeedSequence(self.truth.study.seed, spawn_key=key))

    def _pairs(self, stream: Stream, first: int, count: int) -> list[list[float]]:
        """Two independent numbers for each patient, drawn as they are needed: normal, or else uniform."""
        if stream not in self._drawn:
            self._drawn[stream] = self.rng(stream), []
        rng, pairs = self._drawn[stream]
        while len(pairs) < first + count:
            pairs += (rng.standard_normal if stream in _NORMAL else rng.random)((_AT_A_TIME, 2)).tolist()
        return pairs[first : first + count]

    @cached_property
    def profiles(self) -> Profiles:
        return Profiles(self.truth.population, self._design.escalation.max_patients, self.rng(Stream.PK))

    def _true_log_exposures(self, level: int, first: int, count: int) -> Array | None:
        if (stated := self.truth.exposure) is None:
            return None
        frailty, own = (
            np.array(self._pairs(stream, first, count))[:, 0]
            for stream in (Stream.PHASE_ONE, Stream.EXPOSURE)
        )
        normal = sqrt(1 - stated.dlt_correlation**2) * own - stated.dlt_correlation * frailty
        return log(stated.medians[level]) + stated.sd * normal

    def exposures(self, level: int, first: int, count: int) -> list[float]:
        """The measured exposures of the next `count` patients of phase I."""
        who, stated = slice(first, first + count), self.truth.exposure
        if stated is None or (true := self._true_log_exposures(level, first, count)) is None:
            return np.exp(self.profiles.log_exposures(who, self._design.doses[level])).tolist()
        errors = np.array(self._pairs(Stream.EXPOSURE, first, count))[:, 1]
        return np.exp(true + stated.error * errors).tolist()

    def log_ratios(self, level: int, who: slice) -> Array:
        """Their concentrations, as `Profiles.log_ratios` gives them."""
        exposures = self._true_log_exposures(level, who.start, who.stop - who.start)
        return self.profiles.log_ratios(who, self._design.doses[level], exposures)

    def grade_two(self, level: int, first: int, count: int) -> list[bool]:
        """Whether each of them has a related adverse event of grade 2 or more."""
        if (chances := self.truth.grade_two) is None:
            return [False] * count
        return [uniform < chances[level] for uniform, _ in self._pairs(Stream.GRADE_TWO, first, count)]

    def outcomes(self, level: int, first: int, count: int, phase: int = 1) -> list[tuple[bool, bool | None]]:
        """The (DLT, response) at `level` of each of a phase's next `count` patients, after its `first`."""
        toxicity, efficacy, shared = self.truth.toxicity, self.truth.efficacy, self.truth.correlation
        apart = sqrt(1 - shared**2)
        return [
            (
                frailty < toxicity[level],
                shared * frailty + apart * own < efficacy[level] if efficacy else None,
            )
            for frailty, own in self._pairs(_OUTCOMES[phase], first, count)
        ]

    def treat(self, level: int, first: int, count: int, phase: int = 1) -> Tally:
        """Their `outcomes`, counted."""
        return total(self.outcomes(level, first, count, phase))

    def followed(self, level: int, first: int, count: int, phase: int = 1) -> list[Outcome]:
        """Their `outcomes`, with the time that each takes. Without timing, that is one step of `clock`."""
        outcomes, stated = self.outcomes(level, first, count, phase), self.truth.timing
        if stated is None:
            return [Outcome(dlt, response) for dlt, response in outcomes]
        window, risk, found = self._design.escalation.window or 0, self.truth.risks[level], []
        for number, (dlt, response) in enumerate(outcomes, start=first):
            leaves, when = self._pairs(_DROPOUTS[phase], number, 1)[0] if stated.dropout else (1, 1)
            if leaves < stated.dropout:
                found.append(Outcome(None, None, when * window, when * window))
                continue
            share = 1.0
            if dlt:
                frailty = self._pairs(_OUTCOMES[phase], number, 1)[0][0]
                share = timing.onset(risk, stated.late_share, float(ndtr(frailty)) / risk)
            found.append(Outcome(dlt, response, share * window, stated.response_time or window))
        return found

    def randomized(self, level: int, number: int) -> Outcome:
        """The outcome of one patient of phase II. It is kept, since a search asks for it with each design."""
        if (outcome := self._randomized.get((level, number))) is None:
            outcome = self._randomized[level, number] = self.followed(level, number, 1, phase=2)[0]
        return outcome

    def clock(self, phase: int) -> Callable[[bool], float]:
        """Gives the time to a phase's next arrival, when told whether a cohort is being filled.

        Without timing, a cohort arrives together, and the next one step later.
        """
        if self.truth.timing is None:
            return lambda filling: 0 if filling else 1
        gaps: Iterator[float] = timing.gaps(self.truth.timing, self.rng(_ARRIVALS[phase]))
        return lambda _: next(gaps)
