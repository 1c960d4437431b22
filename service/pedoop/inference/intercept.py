"""The one-dimensional integral inside both outcome models.

Once the shape of a dose-response curve is fixed, both models read link(p_d) = a + offset_d, with binomial
outcomes and a prior on the intercept `a` that is normal, or a mixture of equally spaced normals. Each such
shape is a row. Its integral over `a` is taken on panels laid outwards from the mode, each as wide as the
local curvature allows, so that the cost and the accuracy are alike for no patients and for thousands. The
loops are in `quadrature`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pedoop.inference.quadrature import TABLE_DENSITY, TABLE_REACH, over_intercept
from pedoop.inference.scales import Array


def _link(log_q: Callable[[Array], Array]) -> Array:
    """A link as a table, since looking it up is several times faster than exponentials and logarithms.

    `quadrature` names the columns. Interpolation is good to 1e-5 a patient.
    """
    reach = TABLE_REACH * TABLE_DENSITY
    log_none = log_q(np.arange(-reach, reach + 2) / TABLE_DENSITY)
    p = -np.expm1(log_none)
    logs = (np.where(p < 0.5, np.log(p), np.log1p(-np.minimum(np.exp(log_none), 0.5))), log_none)
    slopes = [np.diff(column)[:-1] for column in (p, *logs)]
    bends = [np.maximum(-np.diff(column, 2), 0) * TABLE_DENSITY**2 for column in logs]
    for column in (slopes[0], *bends):
        column[[0, -1]] = 0
    rows = np.arange(2 * reach)
    lines = [(column[:-2] - rows * slope, slope) for column, slope in zip((p, *logs), slopes, strict=True)]
    return np.column_stack([part for line in lines for part in line] + bends)


LOGIT = _link(lambda z: -np.logaddexp(0, z))
CLOGLOG = _link(lambda z: -np.exp(z))


class Rows(NamedTuple):
    """The posterior given each row's shape."""

    log_evidence: Array
    """(rows,) log marginal likelihood of the outcomes."""
    mean: Array
    """(rows, doses) posterior mean of p."""
    above: Array
    """(rows, thresholds, doses) Pr(link(p) > threshold)."""


def integrate(
    link: Array, offsets: Array, outcomes: Array, *, mean: float, sd: float, thresholds: Array
) -> Rows:
    """Integrate an intercept with the prior N(mean, sd²) out of each row of `offsets` (rows, doses).

    `outcomes` (2, doses) counts the patients with the event, then those without. `thresholds` (any number,
    doses) are on the link's scale. A row that cannot be integrated is NaN.
    """
    rows, doses = offsets.shape
    priors, results = np.empty((rows, 3)), np.zeros((rows, doses + thresholds.size + 2))
    priors[:] = mean, sd, sd
    over_intercept(
        link,
        np.ascontiguousarray(offsets),
        outcomes,
        np.empty((0, 2)),
        priors,
        np.ones(1),
        thresholds,
        results,
    )
    return Rows(results[:, -1], results[:, :doses], results[:, doses:-2].reshape(rows, -1, doses))


def central_interval(above: Callable[[Array], Array], doses: int) -> Array:
    """The 2.5% and 97.5% points (2, doses) on the link's scale, given Pr(link(p) > thresholds)."""
    levels = np.array([0.975, 0.025])[:, None]
    low, step = np.full((2, doses), -20.0), 40.0
    for _ in range(3):
        step /= 12
        grid = low + step * np.arange(13)[:, None, None]
        tails = above(grid.reshape(-1, doses)).reshape(grid.shape)
        cell = (tails[1:-1] > levels).sum(axis=0)[None]
        low = np.take_along_axis(grid, cell, 0)[0]
    start, stop = (np.take_along_axis(tails, cell + shift, 0)[0] for shift in (0, 1))
    return low + step * np.clip((start - levels) / np.maximum(start - stop, 1e-12), 0, 1)


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def efficiency(log_weights: Array) -> float:
    """The share of a sample that stays effective under these weights."""
    weights = normalised(log_weights)
    return float(1 / (weights @ weights) / len(weights))
