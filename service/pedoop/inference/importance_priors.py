"""Moving the PK draws to where the outcomes put the population.

Many responses can favour a corner of the PK posterior that few draws reach. The population is then drawn
again under other gamma priors, and each draw is weighted by the ratio of the true priors to those. The
posterior is the same; the cross-entropy method chooses the priors that waste the fewest draws.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from pedoop.design.settings.priors import Gamma
from pedoop.inference.intercept import efficiency, normalised
from pedoop.inference.pk.task import PkPriors
from pedoop.inference.scales import Array

_KEPT = 0.1  # One step goes as far as leaves this share of the draws effective.
_RIDGE = 1e-3


def _statistics(theta: Array) -> Array:
    """(draws, 8) what the gamma priors' shapes, then their rates, multiply in the log density."""
    values = theta[:, [0, 2, 1, 3]] - (1, 1, 0, 0)
    return np.column_stack([np.log(values), -values])


def _parameters(priors: PkPriors) -> Array:
    return priors.table[:, :4].ravel()


def log_ratio(true: PkPriors, used: PkPriors, theta: Array) -> Array:
    """Each draw's log weight, up to a constant, if it was drawn under the `used` priors."""
    return _statistics(theta) @ (_parameters(true) - _parameters(used))


def better_priors(true: PkPriors, used: PkPriors, theta: Array, log_weights: Array) -> PkPriors:
    """Priors whose draws would match the weighted ones better than those of `used` do."""
    while efficiency(log_weights) < _KEPT:
        log_weights = 0.8 * log_weights
    statistics = _statistics(theta)
    scale = np.maximum(statistics.std(axis=0), 1e-12)
    scores = (statistics - statistics.mean(axis=0)) / scale
    wanted = normalised(log_weights) @ scores

    def divergence(step: Array) -> tuple[float, Array]:
        log_weight = scores @ step
        value = logsumexp(log_weight) - wanted @ step + _RIDGE * step @ step / 2
        return value, normalised(log_weight) @ scores - wanted + _RIDGE * step

    lowest, current = _parameters(true) / 2, _parameters(used)
    bounds = [(low, None) for low in np.minimum(lowest - current, 0) * scale]
    step = minimize(divergence, np.zeros(len(current)), jac=True, bounds=bounds).x
    # Rounded, so that the same data in other units lead to the same draws.
    chosen = np.reshape(
        [float(f"{value:.3g}") for value in np.clip(current + step / scale, 1e-4, 1e6)], (2, 4)
    )
    gammas = (Gamma(shape=shape, rate=rate) for shape, rate in chosen.T.tolist())
    return used._replace(gammas=(*gammas, *used.gammas[4:]))
