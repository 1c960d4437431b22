"""A round of trials that several designs all meet, and the figures that its sums give.

A sweep is one trial of each scenario. Every trial has patients of its own, so sweeps are independent, and
their spread gives each pooled figure's error. Only sums of whole numbers are kept, which are exact in any
order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedoop.design.studies.tuning import PooledFigures
from pedoop.inference.scales import Array
from pedoop.simulation.results.goals import PICKS, Goals
from pedoop.simulation.tuning.space import Cutoffs

FIGURES = tuple(PooledFigures.model_fields)
RIGHT_DOSE, FALSE_GO, TOXIC_PICK, SAMPLE_SIZE = range(len(FIGURES))
MOST_REPEATS = 3

Sums = NDArray[np.int64]
"""(3, designs, cutoffs, figures): of each sweep's count, its square, and its squared difference from the
first design's."""


class Round(NamedTuple):
    designs: tuple[str, ...]
    """As JSON."""
    cutoffs: tuple[Cutoffs, ...] | None
    """Each design is scored with every pair of these. None: with its own."""
    sweeps: range
    """Their numbers, which fix their patients."""
    repeats: int
    """How many trials a sweep has of each scenario with no acceptable dose."""

    def zeros(self) -> Sums:
        return np.zeros((3, len(self.designs), len(self.cutoffs or [None]), len(FIGURES)), dtype=np.int64)


class Scores(NamedTuple):
    sums: Sums
    sweeps: int
    scale: Array
    """From a sweep's count to each figure."""

    @property
    def means(self) -> Array:
        """(designs, cutoffs, figures)"""
        return self.sums[0] * self.scale / self.sweeps

    @property
    def errors(self) -> Array:
        return self._errors(self.sums[0], self.sums[1])

    @property
    def paired_errors(self) -> Array:
        """The standard errors of each design's difference from the first."""
        return self._errors(self.sums[0] - self.sums[0, 0], self.sums[2])

    def _errors(self, totals: Sums, squares: Sums) -> Array:
        variation = np.maximum(squares - totals.astype(float) ** 2 / self.sweeps, 0)
        return np.sqrt(variation) * self.scale / self.sweeps


def scenario_counts(scenarios: Sequence[Goals]) -> Array:
    """How many scenarios each figure is the mean of."""
    return np.array([sum(each.bears_on(figure) for each in scenarios) for figure in FIGURES], dtype=float)


def scale(scenarios: Sequence[Goals], repeats: int) -> Array:
    """From a sweep's count to each figure, as `goals.pooled` defines it. `repeats` is the round's."""
    terms = scenario_counts(scenarios)
    terms[[FALSE_GO, TOXIC_PICK]] *= repeats
    return np.array([100 if figure in PICKS else 1 for figure in FIGURES]) / np.maximum(terms, 1)
