"""A sampler of the bolus PK hierarchy, which stands in for PyMC in simulated trials.

After one bolus, z = log(dose / concentration) is a straight line in time, v + k·t with v = log V, so six
numbers summarise a patient. Everything is on the model's scale. The updates are in `sweeps`.
"""

from math import sqrt

import numpy as np

from pedoop.design.settings.priors import Priors
from pedoop.inference.scales import Array
from pedoop.simulation.course.sweeps import (
    K_SHAPE,
    MEAN_Z,
    RESIDUAL,
    SAMPLES,
    SIGMA,
    SLOPE,
    V_SHAPE,
    run,
    summarise,
)

__all__ = ["MEAN_Z", "SLOPE", "Chain", "prior_draws", "summarise"]

WARM_UP = 100
REWARM = 15


def prior_draws(priors: Priors, count: int) -> Array:
    """Rows of (αV, λV, αk, λk) before any patient."""
    gammas = priors.volume_shape, priors.volume_rate, priors.elimination_shape, priors.elimination_rate
    shapes, rates = np.array([(prior.shape, prior.rate) for prior in gammas]).T
    draws = np.maximum(np.random.default_rng(0).standard_gamma(shapes, (count, 4)) / rates, 1e-12)
    draws[:, [V_SHAPE, K_SHAPE]] += 1
    return draws


class Chain:
    """One trial's Markov chain. It carries on from where it was as patients are added."""

    def __init__(self, priors: Priors, rng: np.random.Generator) -> None:
        gammas = (
            priors.volume_shape,
            priors.volume_rate,
            priors.elimination_shape,
            priors.elimination_rate,
            priors.sigma,
        )
        self._priors = np.array([(prior.shape, prior.rate) for prior in gammas], dtype=float)
        self._population = self._priors[:, 0] / self._priors[:, 1] + (1, 0, 1, 0, 0)
        self._patients = np.empty((4, 0))
        self._rng = rng
        self._known = 0

    def draws(self, summaries: Array, count: int, thin: int = 1) -> Array:
        """`count` rows of (αV, λV, αk, λk, σ). `summaries` begins with the patients of the last call."""
        if len(summaries) < self._known:
            raise ValueError("Patients can only be added")
        self._patients = np.concatenate([self._patients, np.empty((4, len(summaries) - self._known))], axis=1)
        spare = (summaries[:, SAMPLES] - 2).sum() if self._known == 0 else 0
        if spare > 0:
            self._population[SIGMA] = max(sqrt(summaries[:, RESIDUAL].sum() / spare), 1e-6)
        warm_up = WARM_UP if self._known == 0 else REWARM if len(summaries) > self._known else 0
        state = summaries.T.copy(), self._patients, self._population, self._priors, self._rng
        result = run(*state, self._known, warm_up, count, thin)
        self._known = len(summaries)
        return result
