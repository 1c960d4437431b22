"""The `exposure` method's integral as its compiled loops take it: the trial, its strata, and the points."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

from pedoop.inference.scales import Array

BATCHES = 16
_BITS = 30


class Trial(NamedTuple):
    """The first axis of `positions` and of `pooled` is w."""

    log_doses: Array
    positions: Array
    """(1 − w)·L + w·x of each patient who has an exposure. At w = 0 they are pooled instead."""
    signs: Array
    """Theirs: 1 with a DLT, and −1 without."""
    pooled: np.ndarray
    """(3, groups, 3): the other patients, as a level, a sign and their number."""
    groups: tuple[int, int, int]
    """How many of those there are at each w."""
    pending: Array
    """(patients, 5): the position at each w, the level and the weight of each pending patient who has any."""
    pending_measured: int
    """How many of those have an exposure. They come first, and only their positions are read."""
    threshold_prior: tuple[float, float, float]
    """R/2, Φ⁻¹(target) and the standard deviation of t."""
    omega: Array
    means: Array
    factors: Array
    """Lower triangular, so the outcomes up to a level see only that many elements of u."""


class Strata(NamedTuple):
    """Each has one pair of a w and a group of components, and one interval of log(s − 0.1)."""

    pairs: np.ndarray
    """(pairs, 4): which w, and the group's first, heaviest and last component."""
    log_priors: Array
    """Of the pairs, plus any constant."""
    cumulative: Array
    """The total weight of the components before each one, and of all."""
    lowest: float
    """The middle of the first interval."""
    step: float
    modes: Array
    """(pairs, intervals, unknowns), at the heaviest component."""
    log_masses: Array
    """(pairs, intervals), by Laplace's approximation."""


class Points(NamedTuple):
    """The start of Sobol's sequence, in order of the first coordinate."""

    uniforms: Array
    """(points, 4): they choose the stratum and s, t', the component, and whether u comes from its prior."""
    normals: Array
    """(points, doses)"""
    batches: np.ndarray
    """Which run of the sequence each point is from. Each run is evenly spread by itself."""


@lru_cache(maxsize=6)
def points(count: int, doses: int) -> Points:
    """`count` is a power of 2. A fixed mask flips each coordinate's bits, to keep it off 0 and 1/2."""
    digits = (Sobol(4 + doses, scramble=False, bits=_BITS).random(count) * 2**_BITS).astype(np.int64)
    masks = np.random.RandomState(0).randint(2**_BITS, size=4 + doses)  # which no release of numpy changes
    order = np.argsort(digits[:, 0] ^ masks[0])
    cube = ((digits[order] ^ masks) + 0.5) / 2**_BITS
    # The earliest coordinates are the most even, so they go to what matters most.
    early = min(doses, 2)
    uniform = [0, 1, 2 + early, 3 + doses]
    normal = [axis for axis in range(4 + doses) if axis not in uniform]
    return Points(cube[:, uniform].copy("C"), ndtri(cube[:, normal]).copy("C"), order * BATCHES // count)
