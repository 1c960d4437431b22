"""How well the PK model explains concentrations under one account of the doses, by Laplace's method."""

from math import log
from typing import NamedTuple

import numpy as np

from pedoop.design.settings.priors import Gamma
from pedoop.inference.pk import laplace
from pedoop.inference.pk.kernels import KA_MEAN, KA_SPREAD, SIGMA, V_MEAN
from pedoop.inference.pk.task import Problem
from pedoop.inference.scales import Array

_WRONG_DRUG = 10.0
"""Minus the log prior probability that the design's drug says nothing of the volume and the half-life. The
priors themselves make a slip of units so improbable that any other account would be preferred to it."""
_VAGUE = Gamma(shape=0.01, rate=1e-4)


class Explanation(NamedTuple):
    log_evidence: float
    """The log marginal likelihood, but for a constant that is the same for any doses."""
    approximation: laplace.Approximation


def _log_priors(problem: Problem, population: Array) -> Array:
    """Of αV − 1, αk − 1, λV, λk and σ as logarithms, then of m and log ω, each 0 at its mode."""
    log_rates = np.log1p(np.exp(population[:V_MEAN])) - population[V_MEAN:SIGMA]
    shapes, rates = problem.priors.table
    off = np.concatenate([population[:V_MEAN], log_rates, population[SIGMA:KA_MEAN]]) - np.log(shapes / rates)
    densities = shapes * (off - np.expm1(off))
    if prior := problem.priors.absorption:
        spread = population[KA_SPREAD] - log(prior.spread)
        of_mean = -((population[KA_MEAN] - prior.mean) ** 2) / (2 * prior.variance)
        densities = np.append(densities, [of_mean, spread - np.expm1(2 * spread) / 2])
    return densities


def _under_priors(problem: Problem, start: Array | None) -> Explanation:
    found = laplace.approximate(problem, start)
    total = laplace.log_marginals(problem, found).sum() + _log_priors(problem, found.population).sum()
    return Explanation(float(total), found)


def explained(problem: Problem, start: Array | None = None) -> Explanation:
    """By the described drug or, if that is far from the data, by any drug. `start` has patients' modes."""
    described = _under_priors(problem, start)
    if _log_priors(problem, described.approximation.population)[V_MEAN:SIGMA].sum() > -_WRONG_DRUG / 4:
        return described
    gammas = (*problem.priors.gammas[:V_MEAN], _VAGUE, _VAGUE, problem.priors.gammas[SIGMA])
    vague = Problem(problem.profiles, problem.priors._replace(gammas=gammas))
    evidence, found = _under_priors(vague, described.approximation.modes)
    return max(described, Explanation(evidence - _WRONG_DRUG, found), key=lambda one: one.log_evidence)
