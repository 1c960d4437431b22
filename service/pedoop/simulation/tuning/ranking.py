"""Which of several designs is best, when its figures are estimates and its limits must hold on new trials."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from pedoop.design.studies.tuning import TuningLimits
from pedoop.inference.scales import Array
from pedoop.simulation.tuning.scores import FALSE_GO, FIGURES, RIGHT_DOSE, SAMPLE_SIZE, TOXIC_PICK, Scores

_MARGIN_ERRORS = 2
_MOST_MARGIN = 1 / 3
"""Of the limit. With few trials, a wider margin would leave only designs that never choose a dose."""
_PRICE_OF_A_PERCENTAGE, _PRICE_OF_PATIENTS = 8, 200
"""An excess of one point costs 8 / √limit points of right doses; 1% more patients than allowed costs 2."""


class Choice(NamedTuple):
    """A design with its best cutoffs. Choices sort from best to worst."""

    excess: float
    loss: float
    """Minus the right doses."""
    design: int
    pair: int


class Ranking(NamedTuple):
    limits: Array
    """One for each figure; infinite where there is none."""
    margins: Array
    """For the percentages. That of the sample size depends on the design."""
    sweeps: float
    """A mean over this many has the error of the difference between search and confirmation."""

    @classmethod
    def of(cls, limits: TuningLimits, searched: Array, confirmed: Array) -> "Ranking":
        """Each figure rests on this many trials in the search's last choice, and in the confirmation."""
        stated = [getattr(limits, name, None) for name in FIGURES]
        values, margins = np.array([inf if each is None else each for each in stated]), np.zeros(len(FIGURES))
        for figure in (FALSE_GO, TOXIC_PICK):
            if (limit := stated[figure]) is not None:
                error = sqrt(limit * (100 - limit) * (1 / searched[figure] + 1 / confirmed[figure]))
                margins[figure] = min(_MARGIN_ERRORS * error, _MOST_MARGIN * limit)
        return cls(values, margins, 1 / (1 / searched[SAMPLE_SIZE] + 1 / confirmed[SAMPLE_SIZE]))

    def at_most(self, figure: int, limit: float) -> "Ranking":
        """With another limit on one figure, and no margin to it."""
        limits, margins = self.limits.copy(), self.margins.copy()
        limits[figure], margins[figure] = limit, 0
        return self._replace(limits=limits, margins=margins)

    def without_limits(self) -> "Ranking":
        return self._replace(limits=np.full(len(FIGURES), inf))

    def _excess(self, scores: Scores) -> Array:
        """(designs, cutoffs), in points of right doses, over the limits less their margins."""
        figures, most = scores.means + self.margins, _MOST_MARGIN * self.limits[SAMPLE_SIZE]
        error = scores.errors[..., SAMPLE_SIZE] * sqrt(scores.sweeps / self.sweeps)
        figures[..., SAMPLE_SIZE] += np.minimum(_MARGIN_ERRORS * error, most)
        prices = _PRICE_OF_A_PERCENTAGE / np.sqrt(np.maximum(self.limits, 0.25))
        prices[SAMPLE_SIZE] = _PRICE_OF_PATIENTS / self.limits[SAMPLE_SIZE]
        return (np.maximum(figures - self.limits, 0) * prices).sum(axis=-1)

    def lenient(self, scores: Scores) -> list[Choice]:
        """By right doses less the price of any excess, so that noise alone does not rule a design out."""
        loss = self._excess(scores) - scores.means[..., RIGHT_DOSE]
        return _sorted(np.zeros_like(loss), loss)

    def strict(self, scores: Scores) -> list[Choice]:
        """Those within the limits by their right doses, and then the rest by their excess."""
        return _sorted(self._excess(scores).round(9), -scores.means[..., RIGHT_DOSE])


def _sorted(excess: Array, loss: Array) -> list[Choice]:
    """Of cutoffs that do equally well, the strictest are taken."""
    last = np.broadcast_to(-np.arange(loss.shape[1]), loss.shape)
    pairs = np.lexsort((last, loss, excess))[:, 0].tolist()
    return sorted(
        Choice(float(excess[design, pair]), float(loss[design, pair]), design, pair)
        for design, pair in enumerate(pairs)
    )
