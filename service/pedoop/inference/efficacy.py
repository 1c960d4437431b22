"""The posterior of q_d = 1 − exp(−η(d)), mixed over draws of the PK population θ.

log η(d) is log Emax plus a curve, so Emax is an intercept and is integrated exactly for each curve. The
curves come from a lattice over their own parameters: ED50 for each φ and each draw, or ED50 and γ for `doop`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, log_expit, log_ndtr, ndtr, ndtri

from pedoop.common.errors import FitFailed
from pedoop.design.settings.priors import Gamma
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.inference.eta import log_w, tabulated_log_effect
from pedoop.inference.intercept import CLOGLOG, Rows, central_interval, integrate, normalised
from pedoop.inference.scales import Array, log_doses

_GOLDEN = (sqrt(5) - 1) / 2
_SCORES = np.linspace(-36, 36, 3601)
# Outcomes that favour few of the curves get a denser lattice, centred where the last one had its weight:
# (times as many curves, times the priors' spread).
_LATTICES = ((1, 1.0), (3, 1.5), (6, 1.5), (20, 1.2))
_MAX_CURVES = 500_000
_ENOUGH = 0.1  # effective curves, as a share of those asked for


@dataclass(frozen=True)
class Efficacy:
    """Each dose's posterior response probability."""

    mean: Array
    prob_effective: Array
    """Pr(q > efficacy_floor)."""
    phi: Array | None
    """The posterior probability of each of the prior's values of φ. None for `doop`."""
    log_evidence: Array
    """For each draw of θ, the log marginal likelihood of the responses."""
    prob_effective_by_draw: Array
    """(draws, doses)"""
    effective_curves: float
    """The effective size of the lattice after weighting."""
    curves: Array
    """(curves, doses) log(η / Emax)."""
    weights: Array
    """Each curve's posterior probability."""


@lru_cache(maxsize=64)
def _log_quantiles(prior: Gamma) -> Array:
    tail = ndtr(-np.abs(_SCORES))
    quantiles = np.where(_SCORES < 0, gammaincinv(prior.shape, tail), gammainccinv(prior.shape, tail))
    # A small shape puts mass below the smallest float, where the distribution function is x^shape / shape!.
    tiny = (log_ndtr(_SCORES) + gammaln(prior.shape + 1)) / prior.shape
    return np.where(quantiles > 1e-200, np.log(np.maximum(quantiles, 1e-200)), tiny) - np.log(prior.rate)


class _Lattice(NamedTuple):
    curves: Array
    """(draws, φ, nodes, doses) log(η / Emax)."""
    log_priors: Array
    """(draws, φ, nodes) the curves' log weights within each draw."""
    scores: Array
    """(draws, φ, nodes, parameters) the normal scores of their parameters, under the priors."""


def _nodes(prior: Gamma, uniform: Array, centre: float, spread: float) -> tuple[Array, Array, Array]:
    """A parameter at lattice points in (0, 1): its logs, log weights that undo the shift, and its scores."""
    standard = ndtri(uniform)
    scores = centre + spread * standard
    log_weights = np.log(spread) + (standard**2 - scores**2) / 2
    return np.interp(scores, _SCORES, _log_quantiles(prior)), log_weights, scores


def _golden(count: int) -> Array:
    """Points that fill (0, 1) evenly, as does any run of them."""
    points = (np.arange(count) + 0.5) * _GOLDEN
    return points - np.floor(points)


@lru_cache(maxsize=2)
def _ed50_nodes(
    prior: Gamma, shape: tuple[int, int, int], centre: float, spread: float
) -> tuple[Array, Array, Array]:
    """`_nodes` in the `shape` (draws, φ, nodes). They are the same in every simulated trial."""
    draws, phis, nodes = shape
    # Every draw has its nodes shifted differently, so that their errors cancel.
    shifts = _golden(draws * phis).reshape(draws, phis, 1)
    return _nodes(prior, (np.arange(nodes) + shifts) / nodes, centre, spread)


def _pedoop_curves(design: Design, theta: Array, count: int, centre: Array, spread: float) -> _Lattice:
    phi = design.priors.phi
    nodes = ceil(count / (len(theta) * len(phi.values)))
    shape = len(theta), len(phi.values), nodes
    log_ed50, log_weights, scores = _ed50_nodes(design.priors.ed50, shape, centre[0], spread)
    by_phi = log_w(log_doses(design, with_pk=True), theta, log_ed50.transpose(1, 2, 0))
    effects = np.stack([tabulated_log_effect(*each) for each in zip(by_phi, phi.values, strict=True)])
    curves = effects.transpose(2, 0, 1, 3) + np.log(theta[:, 3, None, None, None])
    log_priors = log_weights + np.log(np.array(phi.probabilities())[:, None] / nodes)
    return _Lattice(curves, log_priors, scores[..., None])


def _doop_curves(design: Design, count: int, centre: Array, spread: float) -> _Lattice:
    """With η = Emax · x^γ / (ED50^γ + x^γ), and as if there were one draw and one φ."""
    priors, even = design.priors, (np.arange(count) + 0.5) / count
    log_ed50, ed50_weights, ed50_scores = _nodes(priors.doop_ed50, _golden(count), centre[0], spread)
    log_hill, hill_weights, hill_scores = _nodes(priors.doop_hill, even, centre[1], spread)
    curves = log_expit(np.exp(log_hill)[:, None] * (log_doses(design, with_pk=False) - log_ed50[:, None]))
    parts = curves, hill_weights + ed50_weights - np.log(count), np.column_stack([ed50_scores, hill_scores])
    return _Lattice(*(part[None, None] for part in parts))


def _over_emax(design: Design, tallies: Sequence[Tally], curves: Array, thresholds: Array) -> Rows:
    prior = design.priors.emax
    outcomes = np.array(
        [[each.responses for each in tallies], [each.assessed - each.responses for each in tallies]],
        dtype=float,
    )
    rows = integrate(
        CLOGLOG, curves, outcomes, mean=prior.log_mean, sd=sqrt(prior.log_variance), thresholds=thresholds
    )
    if np.isnan(rows.log_evidence).any():
        raise FitFailed("The efficacy integral did not converge; check the design's priors and drug")
    return rows


def _on_lattice(
    design: Design, tallies: Sequence[Tally], curves: Array, log_priors: Array, log_weights: Array
) -> Efficacy:
    draws, doses = len(curves), len(tallies)
    # A curve this far down gives a probability of 0 whatever Emax is.
    curves = np.maximum(curves.reshape(-1, doses), -1e4)
    floor = np.log(-np.log1p(-design.graduation.efficacy_floor))
    rows = _over_emax(design, tallies, curves, np.full((1, doses), floor))
    joint = (rows.log_evidence + log_priors.ravel()).reshape(draws, -1)
    top = joint.max(axis=1)
    within = np.exp(joint - top[:, None])
    totals = within.sum(axis=1)
    log_evidence = top + np.log(totals)
    within /= totals[:, None]
    weights = (normalised(log_evidence + log_weights)[:, None] * within).ravel()
    return Efficacy(
        mean=np.clip(weights @ rows.mean, 0, 1),
        prob_effective=np.clip(weights @ rows.above[:, 0], 0, 1),
        phi=weights.reshape(log_priors.shape).sum(axis=(0, 2)),
        log_evidence=log_evidence,
        prob_effective_by_draw=np.einsum("sc,scd->sd", within, rows.above.reshape(draws, -1, doses)),
        effective_curves=float(1 / (weights @ weights)),
        curves=curves,
        weights=weights,
    )


def efficacy(
    design: Design,
    tallies: Sequence[Tally],
    theta: Array | None,
    log_weights: Array | None = None,
    *,
    curves: int = 800,
) -> Efficacy:
    """The posterior given one tally for each of the design's doses.

    `theta` is as for `toxicity`, and `log_weights` is that integral's `log_evidence`. The lattice has at
    least `curves` curves, and at least one for each draw and φ; the time taken is in proportion.
    """
    others = np.zeros(1) if theta is None or log_weights is None else log_weights
    count = curves if theta is None else max(curves, len(theta) * len(design.priors.phi.values))
    centre = np.zeros(2)
    for times, spread in _LATTICES:
        size = max(count, min(count * times, _MAX_CURVES))
        if theta is None:
            lattice = _doop_curves(design, size, centre, spread)
        else:
            lattice = _pedoop_curves(design, theta, size, centre, spread)
        result = _on_lattice(design, tallies, lattice.curves, lattice.log_priors, others)
        if result.effective_curves >= _ENOUGH * curves:
            break
        centre = result.weights @ lattice.scores.reshape(len(result.weights), -1)
    return replace(result, phi=None) if theta is None else result


def efficacy_interval(design: Design, tallies: Sequence[Tally], posterior: Efficacy) -> Array:
    """The central 95% interval (2, doses) of each dose's response probability."""
    picks = np.searchsorted(np.cumsum(posterior.weights), (np.arange(2_001) + 0.5) / 2_001)
    picks, counts = np.unique(picks, return_counts=True)

    def above(thresholds: Array) -> Array:
        rows = _over_emax(design, tallies, posterior.curves[picks], thresholds)
        return np.average(rows.above, axis=0, weights=counts)

    return -np.expm1(-np.exp(central_interval(above, len(tallies))))
