"""The posterior of logit p_d = β0 + β1 · log AUC(d), mixed over draws of the PK population θ.

With u = log(AUC / dose), the intercept a = β0 + β1 · (u + c), centred on the doses given, carries all that
the outcomes see of θ. So the draws only shape the prior of `a`, as a mixture of normals, and the integral
has two dimensions however many draws there are. For `doop`, u is 0 and the dose is 120 · d / top dose.
For `blrm`, u is 0, the dose is d / reference_dose, and β0 and log β1 may be correlated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, log
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Counts, Partial
from pedoop.design.trial import Design
from pedoop.inference.intercept import LOGIT, central_interval
from pedoop.inference.quadrature import over_slope
from pedoop.inference.scales import WHOLE, Array, log_doses, log_exposure

# The grid of log β1, in standard deviations of its prior: how far it reaches at first, and its first step.
_REACH, _FIRST_STEP = 4.8, 0.3
_FIRST_SCORES = np.arange(-_REACH, _REACH + 1e-9, _FIRST_STEP)
_NO_ROWS = np.empty((0, 0))
# Halving stops when it moves no result by more than this; the error left is then far smaller.
_TOLERANCE = 3e-3
_MAX_DOUBLINGS, _MAX_HALVINGS = 10, 14
# As shares of the heaviest row's weight: what the ends of the grid may have, and what is not worth halving.
_AT_THE_ENDS, _NEGLIGIBLE = 1e-3, 1e-6


@dataclass(frozen=True)
class Toxicity:
    """Each dose's posterior DLT probability."""

    mean: Array
    prob_overdose: Array
    """Pr(p > overdose_limit)."""
    prob_tolerable: Array
    """Pr(p < toxicity_limit)."""
    log_evidence: Array
    """For each draw of θ, the log marginal likelihood of the DLT outcomes."""


class Logistic(NamedTuple):
    """logit p = β0 + β1 · (u + log dose), before any DLT outcome."""

    log_doses: Array
    priors: Array
    """The mean and variance of β0, those of log β1, and their correlation."""
    exposure: Array
    """Each draw's u."""
    log_weights: Array

    @classmethod
    def of(cls, design: Design, theta: Array | None, log_weights: Array | None = None) -> "Logistic":
        """The paper's model.

        `theta` (draws, 4) holds αV, λV, αk and λk on the model's scale, given the concentrations alone; it is
        None for `doop`. `log_weights` is each draw's log likelihood of any other data, such as the responses.
        """
        intercept, slope = design.priors.toxicity_intercept, design.priors.toxicity_slope
        priors = np.array(
            [intercept.mean, intercept.variance, slope.log_mean, slope.log_variance, 0], dtype=float
        )
        exposure = np.zeros(1) if theta is None else log_exposure(theta)
        log_weights = np.zeros(len(exposure)) if log_weights is None else np.array(log_weights, dtype=float)
        return cls(log_doses(design, with_pk=theta is not None), priors, exposure, log_weights)

    def above(self, counts: Counts, partial: Partial, limits: Sequence[float]) -> tuple[Array, Array, Array]:
        """Each dose's mean p, Pr(p > limit) (limits, doses), and each draw's log evidence."""
        thresholds = np.array([[log(limit / (1 - limit))] * len(counts) for limit in limits])
        return _integrate(self, counts, partial, thresholds)

    def interval(self, counts: Counts, partial: Partial) -> Array:
        """The central 95% interval (2, doses) of each dose's p."""
        return expit(
            central_interval(lambda logits: _integrate(self, counts, partial, logits)[1], len(counts))
        )


def _integrate(
    model: Logistic, counts: Counts, partial: Partial, thresholds: Array
) -> tuple[Array, Array, Array]:
    """As `Logistic.above`, with `thresholds` (any number, doses) of logit p.

    The grid of log β1 is widened until the outcomes leave nothing at its ends. Then its step is halved where
    there is mass, until the results settle.
    """
    outcomes = np.array([[dlts for _, dlts in counts], [known - dlts for known, dlts in counts]], dtype=float)
    for level, weight in partial:
        outcomes[1, level] += weight > WHOLE
    pending = np.array([pair for pair in partial if pair[1] <= WHOLE], dtype=float).reshape(-1, 2)
    given = (
        LOGIT,
        model.log_doses,
        outcomes,
        pending,
        model.exposure,
        model.log_weights,
        model.priors,
        thresholds,
    )

    scores, step, rows = _FIRST_SCORES, _FIRST_STEP, _NO_ROWS
    doublings = halvings = 0
    while doublings < _MAX_DOUBLINGS and halvings < _MAX_HALVINGS:
        rows, weights, estimate, log_evidence, change = over_slope(*given, scores, rows)
        heaviest = weights[weights.argmax()]
        if isnan(heaviest):
            break
        if not halvings and max(weights[0], weights[-1]) >= _AT_THE_ENDS * heaviest:
            scores, step, rows, doublings = 2 * scores, 2 * step, _NO_ROWS, doublings + 1
        elif change < _TOLERANCE:
            above = estimate[len(counts) : len(counts) + thresholds.size].reshape(thresholds.shape)
            return estimate[: len(counts)], above, log_evidence + log(step)
        else:
            step, halvings = step / 2, halvings + 1
            massive = np.rint(scores[weights > _NEGLIGIBLE * heaviest] / step).tolist()
            between = sorted({point + side for point in massive for side in (-1, 1)})
            scores = np.concatenate([scores, step * np.array(between)])
    raise FitFailed("The toxicity integral did not converge; check the design's priors and drug")


def toxicity(
    design: Design,
    counts: Counts,
    theta: Array | None,
    log_weights: Array | None = None,
    partial: Partial = (),
) -> Toxicity:
    """The posterior of the paper's model. `Logistic.of` explains the draws."""
    limits = design.overdose_limit, design.toxicity_limit
    mean, above, log_evidence = Logistic.of(design, theta, log_weights).above(counts, partial, limits)
    return Toxicity(mean, above[0], 1 - above[1], log_evidence)
