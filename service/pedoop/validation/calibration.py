"""Simulation-based calibration: how the ranks of any method are judged.

Each replication draws every parameter from the priors, simulates a small trial from them, and fits it. If the
computation is right, the posterior probability of lying below the true value is uniform over replications.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import kstest

from pedoop.inference.scales import Array

DOSES = (15, 30, 60, 90, 120)
FALSE_ALARM = 0.01
"""The chance that a correct installation fails one method's tests of uniformity, all together."""
MAX_REFUSED = 0.02
EDGE = 1e-12  # A design's limits must lie strictly between 0 and 1.


class Quantity(NamedTuple):
    """One quantity's ranks over the replications."""

    name: str
    ranks: Array
    p_value: float
    """Of the Kolmogorov-Smirnov test of uniformity."""
    passed: bool

    @property
    def coverage(self) -> float:
        """The share of true values inside the central 95% interval."""
        return float(np.mean(np.abs(self.ranks - 0.5) < 0.475))


class Calibration(NamedTuple):
    seed: int
    replications: int
    refused: int
    """Fits that failed their diagnostics, and so gave no answer."""
    quantities: tuple[Quantity, ...]

    @property
    def refusals_allowed(self) -> int:
        return max(1, int(MAX_REFUSED * self.replications))

    @property
    def passed(self) -> bool:
        uniform = bool(self.quantities) and all(quantity.passed for quantity in self.quantities)
        return uniform and self.refused <= self.refusals_allowed


def rank_of_rate(rng: np.random.Generator, below: float, rate: float) -> float:
    """A rate beyond the limit that stood in for it is ranked at random among the draws out there."""
    return rng.uniform(0, below) if rate < EDGE else rng.uniform(below, 1) if rate > 1 - EDGE else below


def judge(seed: int, results: Sequence[dict[str, float] | None]) -> Calibration:
    fitted = [result for result in results if result is not None]
    quantities = []
    for name in fitted[0] if fitted else ():
        ranks = np.array([result[name] for result in fitted])
        p_value = float(kstest(ranks, "uniform").pvalue)
        quantities.append(Quantity(name, ranks, p_value, p_value >= FALSE_ALARM / len(fitted[0])))
    return Calibration(seed, len(results), len(results) - len(fitted), tuple(quantities))
