"""Whether a trial's optimal biological dose is the right one, by its scenario's truth."""

from typing import NamedTuple

from pedoop.design.study import Scenario
from pedoop.design.trial import Design

_AS_GOOD, _PLAINLY_TOXIC, _ROUNDING = 0.02, 0.05, 1e-9


class Goals(NamedTuple):
    """Sets of levels."""

    acceptable: frozenset[int]
    """With p at most `toxicity_limit`, and q above `efficacy_floor`. With none, any OBD is a false go."""
    right: frozenset[int]
    """The acceptable ones whose true utility is within 0.02 of the best among them."""
    toxic: frozenset[int]
    """With p at least 0.05 above `toxicity_limit`."""


def _both(toxicity: float, efficacy: float, correlation: float) -> float:
    """Pr(DLT and response), under the scenario's Gaussian copula."""
    if not correlation or not (0 < toxicity < 1 and 0 < efficacy < 1):
        return toxicity * efficacy
    from scipy.stats import multivariate_normal, norm  # slow to import

    covariance = [[1, correlation], [correlation, 1]]
    return float(
        multivariate_normal(cov=covariance, allow_singular=True, seed=0).cdf(norm.ppf([toxicity, efficacy]))
    )


def true_utility(design: Design, toxicity: float, efficacy: float, correlation: float) -> float:
    """A patient's expected score."""
    worth, both = design.randomization.utilities, _both(toxicity, efficacy, correlation)
    return efficacy - both + worth.both * both + worth.neither * (1 - toxicity - efficacy + both)


def goals(design: Design, scenario: Scenario) -> Goals:
    """Of a scenario that has `efficacy`."""
    limit, floor = design.toxicity_limit, design.graduation.efficacy_floor
    utilities = {
        level: true_utility(design, p, q, scenario.correlation)
        for level, (p, q) in enumerate(zip(scenario.toxicity, scenario.efficacy or (), strict=True))
        if p <= limit + _ROUNDING and q > floor + _ROUNDING
    }
    good_enough = max(utilities.values(), default=0) - _AS_GOOD - _ROUNDING
    return Goals(
        frozenset(utilities),
        frozenset(level for level, utility in utilities.items() if utility >= good_enough),
        frozenset(
            level for level, p in enumerate(scenario.toxicity) if p >= limit + _PLAINLY_TOXIC - _ROUNDING
        ),
    )
