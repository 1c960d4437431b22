"""The PK population's posterior in a simulated trial. It does no work until a method asks for draws."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pedoop.common.errors import FitFailed
from pedoop.design.trial import Design
from pedoop.inference.scales import PkDraws
from pedoop.simulation.course.patients import Patients, Stream

if TYPE_CHECKING:
    from pedoop.simulation.course.gibbs import Chain


def prior_draws(design: Design, count: int) -> PkDraws:
    from pedoop.simulation.course import gibbs

    return PkDraws(gibbs.prior_draws(design.priors, count))


class PkFit:
    """The chain carries on from decision to decision, as the patients' concentrations arrive."""

    def __init__(self, design: Design, patients: Patients) -> None:
        self._design, self._patients = design, patients
        self._waiting: list[tuple[Patients, int, slice]] = []
        self._summaries = np.empty((0, 6))

    def add(self, series: Patients, number: int, level: int) -> None:
        """The concentrations of one patient, by their number in their series."""
        first = number
        if self._waiting and self._waiting[-1][:2] == (series, level) and self._waiting[-1][2].stop == number:
            first = self._waiting.pop()[2].start
        self._waiting.append((series, level, slice(first, number + 1)))

    @cached_property
    def _chain(self) -> "Chain":
        from pedoop.simulation.course.gibbs import Chain

        return Chain(self._design.priors, self._patients.rng(Stream.SAMPLER))

    def draws(self, count: int) -> PkDraws:
        from pedoop.simulation.course.gibbs import summarise

        times = self._patients.profiles.times
        added = [summarise(times, series.log_ratios(level, who)) for series, level, who in self._waiting]
        self._summaries, self._waiting = np.concatenate([self._summaries, *added]), []
        if not len(self._summaries):
            return prior_draws(self._design, count)
        theta = self._chain.draws(self._summaries, count)[:, :4]
        if not 0 < theta.min() <= theta.max() < np.inf:
            raise FitFailed(
                "The PK sampler failed; check the scenario's pk against the design's drug and priors"
            )
        return PkDraws(theta)
