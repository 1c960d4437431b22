"""Concentrations that rise or stay up while no dose is on record.

The doses on record are compared, by a Bayes factor, with the same doses continued through the gaps in which
the concentrations did not fall. Each account gets its own fit, so it does no harm that missing doses inflate
σ and the half-life.
"""

from collections.abc import Sequence
from math import comb, exp, log
from typing import NamedTuple

import numpy as np

from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.misfit.evidence import Explanation, explained
from pedoop.inference.misfit.gaps import LATE_TROUGH, Gap, History
from pedoop.inference.misfit.shapes import shared_shape
from pedoop.inference.pk import laplace
from pedoop.inference.pk.kernels import SIGMA
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import Problem
from pedoop.inference.scales import Array

_USUAL_INTERVALS = (1, 0.5, 7, 14, 21)  # days
_LEAST_BAYES_FACTOR = 100
_NEARLY_ALL = 0.8
_WORTH_A_FIT = 2  # a patient's gain in log likelihood


class MissingDoses(NamedTuple):
    log_bayes_factor: float
    gaps: tuple[Gap, ...]
    """Each patient's first."""
    elimination_rate: float
    """The median of those patients with the gaps filled, on the model's scale."""


def _two_phases(problem: Problem, fit: Explanation) -> bool:
    found = fit.approximation
    return shared_shape(problem, found.modes, exp(found.population[SIGMA])) == "two_phases"


class _Trial(NamedTuple):
    design: Design
    patients: Sequence[PatientFacts]
    histories: Sequence[History]
    problem: Problem
    as_recorded: Explanation

    def filled(self, gaps: Sequence[Gap]) -> Problem:
        """With the last dose before each gap repeated through it."""
        patients = list(self.patients)
        for gap in gaps:
            patient, last = patients[gap.patient], self.histories[gap.patient].given[gap.dose]
            given = (*patient.given(), *(last.model_copy(update={"time": time}) for time in gap.due))
            in_order = tuple(sorted(given, key=lambda item: item.time))
            patients[gap.patient] = patient.model_copy(update={"administrations": in_order})
        return Problem(profiles_of(self.design, patients)[1], self.problem.priors)

    def better_filled(self, gaps: Sequence[Gap], filled: Problem, fit: Explanation, by: float) -> list[Gap]:
        """The gaps of the patients whose log likelihood gains over `by`, in the population of `fit`."""
        population, modes = fit.approximation.population, fit.approximation.modes

        def marginals(problem: Problem) -> Array:
            starts = modes, np.tile(np.median(modes, axis=0), (len(modes), 1))
            fits = (laplace.given_population(problem, population, start) for start in starts)
            return np.fmax(*(laplace.log_marginals(problem, found) for found in fits))

        gains = marginals(filled) - marginals(self.problem)
        return [gap for gap in gaps if gains[gap.patient] > by]

    def continued(self, gaps: list[Gap], interval: float) -> MissingDoses | None:
        """Dosing that went on at this interval, through those of the gaps where that helps."""
        if gaps and 2 * len({gap.patient for gap in gaps}) < len(self.patients):
            # The other patients have kept the population about right, so it can sift the gaps without a fit.
            gaps = self.better_filled(gaps, self.filled(gaps), self.as_recorded, _WORTH_A_FIT)
        if not gaps:
            return None
        fit = explained(filled := self.filled(gaps))
        if not (kept := self.better_filled(gaps, filled, fit, 0)):
            return None
        if kept != gaps:
            fit = explained(filled := self.filled(kept))
        first = {gap.patient: gap for gap in reversed(kept)}
        # The patients were picked by their data, so the prior odds are shared among all such picks.
        overdue = sum(bool((history.late(interval) & history.measured).any()) for history in self.histories)
        log_factor = fit.log_evidence - self.as_recorded.log_evidence - log(comb(overdue, len(first)))
        if not log_factor > log(_LEAST_BAYES_FACTOR):
            return None
        # A slow second phase also keeps concentrations up, but cannot raise them. It is suspected if it shows
        # with the gaps filled, or if it shows without and other patients' concentrations fell in their gaps.
        risen, others_fell = [gap for gap in kept if gap.rose], len(first) < _NEARLY_ALL * overdue
        if risen != kept and (
            _two_phases(filled, fit) or (others_fell and _two_phases(self.problem, self.as_recorded))
        ):
            return self.continued(risen, interval)
        rate = exp(np.median(fit.approximation.modes[list(first), 1]))
        return MissingDoses(log_factor, tuple(sorted(first.values())), rate)


def _intervals(design: Design, histories: Sequence[History]) -> list[float]:
    """Those at which the drug may have been given: the records' own and a day, or else the usual ones."""
    day = design.units.day
    steps = np.concatenate([np.diff(np.unique([item.time for item in one.given])) for one in histories])
    if not len(steps):
        return [days * day for days in _USUAL_INTERVALS]
    own = float(np.median(steps))
    return [day] if abs(own / day - 1) < LATE_TROUGH else [own, day]


def missing_doses(
    design: Design, patients: Sequence[PatientFacts], problem: Problem, modes: Array
) -> MissingDoses | None:
    """`patients` are those of `problem`, as dosed, and `modes` their fitted log V, log k and log ka."""
    histories = [History.of(position, patient) for position, patient in enumerate(patients)]
    suspected = {
        interval: gaps
        for interval in _intervals(design, histories)
        if (gaps := [gap for history in histories for gap in history.gaps(design, interval)])
    }
    if not suspected:
        return None
    trial = _Trial(design, patients, histories, problem, explained(problem, modes))
    accounts = (trial.continued(gaps, interval) for interval, gaps in suspected.items())
    return max(filter(None, accounts), default=None)
