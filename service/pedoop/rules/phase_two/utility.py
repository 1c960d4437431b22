"""Beta posteriors of an arm's utility, toxicity and efficacy."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import betainc, betaincinv, betaln, expit, log_expit

from pedoop.design.estimates import Interval
from pedoop.design.tally import Tally
from pedoop.design.trial import Design

Beta = tuple[float, float]
TIE = 1e-9
"""Two values of ξ this close are equal, within the quadrature's error."""


def utility_posterior(design: Design, outcomes: Tally) -> Beta:
    """u ~ Beta(1 + S, 1 + n − S), for n patients with both outcomes whose scores sum to S."""
    worth = design.randomization.utilities
    score = outcomes.response_only + worth.both * outcomes.both + worth.neither * outcomes.neither
    return 1 + score, 1 + outcomes.scored - score


def mean_utility(design: Design, outcomes: Tally) -> float:
    a, b = utility_posterior(design, outcomes)
    return a / (a + b)


def xi(design: Design, arms: Sequence[Tally]) -> tuple[float, ...]:
    """Each arm's chance of having the highest utility."""
    return prob_largest(tuple(utility_posterior(design, arm) for arm in arms))


@lru_cache(maxsize=1024)
def prob_largest(betas: tuple[Beta, ...]) -> tuple[float, ...]:
    """For independent Beta variables, ∫ f_r(u) · Π_{s≠r} F_s(u) du for each r.

    With logit u = 2·sinh t the integrand is smooth and dies off doubly exponentially, so the trapezoid
    rule converges geometrically. No Beta(a, b) is much narrower than 1/√(a + b) in t, which sets the step.
    """
    if len(betas) == 1:
        return (1.0,)
    a, b = np.array(betas).T[:, :, None]
    step = 0.5 / math.sqrt(((a + b).max() + 10) * (1 + math.log(len(betas))))
    reach = math.asinh(15 / min(a.min(), b.min(), 1))
    t = np.arange(-reach, reach + step, step)
    logit = 2 * np.sinh(t)
    log_density = a * log_expit(logit) + b * log_expit(-logit) - betaln(a, b)
    log_cdf = np.log(np.maximum(betainc(a, b, expit(logit)), 1e-300))
    areas = np.exp(log_density + log_cdf.sum(axis=0) - log_cdf) @ np.cosh(t)
    return tuple((areas / areas.sum()).tolist())


def best(values: Sequence[float], among: Sequence[int]) -> int:
    """The position with the highest value; ties go to the first, which is the lower dose."""
    highest = max(values[position] for position in among)
    return next(position for position in among if values[position] >= highest * (1 - TIE))


def own_rate(events: int, patients: int) -> Interval:
    """A rate's posterior from a flat prior."""
    a, b = 1 + events, 1 + patients - events
    return Interval(mean=a / (a + b), lower=betaincinv(a, b, 0.025), upper=betaincinv(a, b, 0.975))


@lru_cache(maxsize=4096)
def prob_above(events: int, patients: int, limit: float, prior: float = 1.0) -> float:
    """Pr(rate > limit) under a Beta(prior, prior) prior."""
    return float(betainc(prior + patients - events, prior + events, 1 - limit))
