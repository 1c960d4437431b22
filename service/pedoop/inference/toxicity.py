"""The posterior of logit p_d = β0 + β1 · log AUC(d), mixed over draws of the PK population θ.

With u = log(AUC / dose), the intercept a = β0 + β1 · (u + c), centred on the doses given, carries all that
the outcomes see of θ. So the draws only shape the prior of `a`, as a mixture of normals, and the integral
has two dimensions however many draws there are. For `doop`, u is 0 and the dose is 120 · d / top dose.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np
from scipy.special import expit, logit

from pedoop.common.errors import FitFailed
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.inference.intercept import LOGIT, Rows, central_interval, integrate, normalised
from pedoop.inference.scales import Array, log_doses, log_exposure

# The grid of log β1, in standard deviations of its prior: how far it reaches at first, and its first step.
_REACH, _FIRST_STEP = 4.8, 0.3
# Halving stops when it moves no result by more than this; the error left is then far smaller.
_TOLERANCE = 3e-3
_MAX_HALVINGS = 14
_NEGLIGIBLE = log(1e-6)
_STEEPEST = log(1e6)  # Beyond this slope the curve is a step.
_MAX_COMPONENTS = 200
_FAILED = "The toxicity integral did not converge; check the design's priors and drug"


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


class _Integral:
    """The double integral for one set of outcomes and draws."""

    def __init__(
        self, design: Design, tallies: Sequence[Tally], theta: Array | None, log_weights: Array | None
    ) -> None:
        self.intercept, self.slope = design.priors.toxicity_intercept, design.priors.toxicity_slope
        self.patients = np.array([tally.patients for tally in tallies], dtype=float)
        self.dlts = np.array([tally.dlts for tally in tallies], dtype=float)
        doses = log_doses(design)
        centre = self.patients @ doses / self.patients.sum() if self.patients.any() else doses.mean()
        self.doses = doses - centre
        exposure = np.zeros(1) if theta is None else log_exposure(theta)
        weights = (
            np.full(len(exposure), 1 / len(exposure)) if log_weights is None else normalised(log_weights)
        )
        self._bin(exposure + centre, weights)

    def _bin(self, exposure: Array, weights: Array) -> None:
        """Share each draw between two of a row of equally spaced exposures: the mixture's components."""
        self.lowest = exposure.min()
        span = exposure.max() - self.lowest
        fine_enough = max(span / 100, 0.02 * sqrt(self.intercept.variance))
        gaps = min(ceil(span / fine_enough), _MAX_COMPONENTS)
        self.spacing = span / max(gaps, 1)
        self.position = (exposure - self.lowest) / (self.spacing or 1)
        below = np.minimum(self.position.astype(int), max(gaps - 1, 0))
        share = self.position - below
        shares = np.bincount(below, weights * (1 - share), gaps + 2)
        shares += np.bincount(below + 1, weights * share, gaps + 2)
        self.weights = np.maximum(shares[: gaps + 1], 1e-30)
        self.added_variance = weights @ (share * (1 - share)) * self.spacing**2

    def _rows(self, scores: Array, thresholds: Array) -> Rows:
        """The integral over the intercept, and the prior, with log β1 `scores` prior sds from its mean."""
        slope = np.exp(np.minimum(self.slope.log_mean + sqrt(self.slope.log_variance) * scores, _STEEPEST))
        # Sharing added variance, so take it back, though never so much that the mixture turns lumpy.
        variance = np.maximum(
            self.intercept.variance - slope**2 * self.added_variance, (0.6 * slope * self.spacing) ** 2
        )
        rows = integrate(
            LOGIT,
            slope[:, None] * self.doses,
            self.patients,
            self.dlts,
            mean=self.intercept.mean + slope * self.lowest,
            sd=np.sqrt(variance),
            spacing=np.maximum(slope * self.spacing, 1e-300),
            weights=self.weights,
            thresholds=thresholds,
        )
        if np.isnan(rows.log_evidence).any():
            raise FitFailed(_FAILED)
        return rows._replace(log_evidence=rows.log_evidence - scores**2 / 2)

    def _first_grid(self, thresholds: Array) -> tuple[Array, Rows]:
        """A grid over the prior, widened until the outcomes leave nothing at its ends."""
        for doubling in range(10):
            scores = 2**doubling * np.arange(-_REACH, _REACH + 1e-9, _FIRST_STEP)
            rows = self._rows(scores, thresholds)
            if rows.log_evidence[[0, -1]].max() < rows.log_evidence.max() + log(1e-3):
                return scores, rows
        raise FitFailed(_FAILED)

    def posterior(self, thresholds: Array) -> Rows:
        """The trapezoid rule over log β1, its step halved where there is mass until the results settle."""
        scores, rows = self._first_grid(thresholds)
        step = scores[1] - scores[0]
        newest = np.arange(len(scores)) % 2 == 1
        for _ in range(_MAX_HALVINGS):
            weights = normalised(rows.log_evidence)
            results = np.column_stack([rows.mean, rows.above.reshape(len(scores), -1)])
            estimate = weights @ results
            # The grid without its newest rows has twice the step.
            contrast = np.where(newest, weights, -weights)
            if max(abs(contrast.sum()) / 10, np.abs(contrast @ (results - estimate)).max()) < _TOLERANCE:
                top = rows.log_evidence.argmax()
                log_evidence = rows.log_evidence[top] + log(step / weights[top] / sqrt(2 * np.pi))
                mean, above = np.split(np.clip(estimate, 0, 1), [len(self.doses)])
                return Rows(log_evidence, mean, above.reshape(thresholds.shape), weights @ rows.component)
            step /= 2
            massive = np.rint(scores[rows.log_evidence > rows.log_evidence.max() + _NEGLIGIBLE] / step)
            between = step * np.union1d(massive - 1, massive + 1)
            newest = np.arange(len(scores) + len(between)) >= len(scores)
            scores = np.concatenate([scores, between])
            rows = Rows(*map(np.concatenate, zip(rows, self._rows(between, thresholds), strict=True)))
        raise FitFailed(_FAILED)

    def log_evidence(self, posterior: Rows) -> Array:
        """Each draw's marginal likelihood, from those of the components beside it."""
        ratio = np.interp(self.position, np.arange(len(self.weights)), posterior.component / self.weights)
        return posterior.log_evidence + np.log(np.maximum(ratio, 1e-300))


def toxicity(
    design: Design, tallies: Sequence[Tally], theta: Array | None, log_weights: Array | None = None
) -> Toxicity:
    """The posterior given one tally for each of the design's doses.

    `theta` (draws, 4) holds αV, λV, αk and λk on the model's scale, given the concentrations alone; it is
    None for `doop`. `log_weights` is each draw's log likelihood of any other data, that is, the responses.
    """
    integral = _Integral(design, tallies, theta, log_weights)
    limits = logit([design.overdose_limit, design.toxicity_limit])
    posterior = integral.posterior(np.repeat(limits[:, None], len(tallies), axis=1))
    return Toxicity(
        posterior.mean, posterior.above[0], 1 - posterior.above[1], integral.log_evidence(posterior)
    )


def toxicity_interval(
    design: Design, tallies: Sequence[Tally], theta: Array | None, log_weights: Array | None = None
) -> Array:
    """The central 95% interval (2, doses) of each dose's DLT probability. Arguments as for `toxicity`."""
    integral = _Integral(design, tallies, theta, log_weights)
    return expit(central_interval(lambda thresholds: integral.posterior(thresholds).above, len(tallies)))
