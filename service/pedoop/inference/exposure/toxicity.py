"""The joint posterior of the `exposure` method, in which a patient's own exposure drives toxicity.

A patient with log exposure x has a DLT with probability Φ((z − t)/s), where z = (1 − w)·L + w·(x − μ_1).
One without an exposure has the average over x, p_d = Φ(((1 − w)·L + w·(μ_d − μ_1) − t) / √(s² + w²·ω²)).
A pending patient contributes 1 − weight · p, where p is whichever of these two is theirs.
A dose's rate is p_d, raised to any lower dose's. μ and ω are those of `dose_exposure.py`, and

    w = 0, 0.5, 1 with probabilities 0.25, 0.25, 0.5      s = 0.1 + LogN(0, 1)
    t ~ N(R/2 − Φ⁻¹(target)·s, (0.6·max(R, 2))²)      R = log(reference_dose / lowest dose)

Given w, s, τ and ω, the posterior of t and μ is log-concave, but for the pending patients. So the integral is
cut into strata of those four, and a fixed set of evenly spread points is laid around the strata's modes. Each
point is weighted by the posterior's density over that of its placing, so a poor placing costs precision, and
the batches show it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import inf, isfinite, log, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.trial import Design
from pedoop.inference.comparison import Comparison
from pedoop.inference.exposure import kernels
from pedoop.inference.exposure.components import lower_factors
from pedoop.inference.exposure.dose_exposure import DoseExposure, mixture
from pedoop.inference.exposure.kernels import LEVEL, SHARES
from pedoop.inference.exposure.layout import BATCHES, Strata, Trial, points
from pedoop.inference.scales import WHOLE, Array

SHARE_PRIOR = (0.25, 0.25, 0.5)
_ROUNDS = ((2**13, inf), (2**15, 0.5), (2**17, 1e-3))
"""The points of each attempt, and the widest range of log ω that shares a mode in it."""
_ROUGH_POINTS = (2**9, 2**11)
_MEAN_ERROR, _CHANCE_ERROR = 0.001, 0.0025
"""The standard errors aimed for. An answer that still has twice these with the most points is refused."""
# The intervals of log(s − 0.1): how far they reach at first, and their first width.
_REACH, _FIRST_STEP = 4.0, 0.5
# As shares of the whole mass: what an end interval may have, and what pairs with coarse intervals may.
_AT_AN_END, _COARSE = 3e-4, 0.1
_NEGLIGIBLE = 24  # in log mass, below the heaviest stratum


@dataclass(frozen=True)
class Toxicity:
    """Each dose's posterior DLT probability."""

    mean: Array
    mean_errors: Array
    overdose: Comparison
    """Pr(p > overdose_limit)."""
    tolerable: Comparison
    """Pr(p < toxicity_limit)."""
    weights: Array
    """Of the points."""
    probits: Array
    """(points, doses) of Φ⁻¹(p)."""

    @property
    def effective_points(self) -> float:
        return float(1 / ((self.weights / self.weights.sum()) ** 2).sum())

    def interval(self) -> Array:
        """The central 95% interval (2, doses)."""
        bounds, tails = [], np.array([0.025, 0.975]) * self.weights.sum()
        for probits in self.probits.T:
            order = np.argsort(probits)
            bounds.append(probits[order[np.searchsorted(np.cumsum(self.weights[order]), tails)]])
        return ndtr(np.array(bounds).T)


def threshold_prior(design: Design) -> tuple[float, float, float]:
    """R/2, Φ⁻¹(target), and the standard deviation of t."""
    reach = log(design.top_dose / design.doses[0])
    return reach / 2, float(ndtri(design.escalation.target)), 0.6 * max(reach, 2)


def _pending(rows: Sequence[Observation], log_doses: Sequence[float]) -> tuple[Array, int]:
    """The pending patients as `Trial.pending` has them, and how many of them have an exposure."""
    measured, without, shares = [], [], SHARES.tolist()
    for row in rows:
        dose = log_doses[row.level]
        if row.exposure is None:
            without.append([dose] * len(shares) + [row.level, row.weight])
        else:
            measured.append([dose + w * (log(row.exposure) - dose) for w in shares] + [row.level, row.weight])
    return np.array(sorted(measured) + sorted(without), dtype=float).reshape(-1, 5), len(measured)


def _trial(design: Design, evidence: Evidence, model: DoseExposure) -> Trial:
    measured, without, followed, log_doses = [], [], [], model.log_doses.tolist()
    counts = [{1: 0, -1: 0} for _ in log_doses]
    for row in evidence.rows:
        if row.dlt is not None or row.weight > WHOLE:
            sign = 1 if row.dlt else -1
            counts[row.level][sign] += 1
            if row.exposure is None:
                without.append((row.level, sign))
            else:
                measured.append((log_doses[row.level], log(row.exposure), sign))
        elif row.weight:
            followed.append(row)
    everyone = [
        (level, *group) for level, groups in enumerate(counts) for group in groups.items() if group[1]
    ]
    unmeasured = [(*group, without.count(group)) for group in sorted(set(without))]
    padded = unmeasured + everyone[len(unmeasured) :]
    pooled = np.array([everyone, padded, padded], dtype=np.int64).reshape(len(SHARES), len(everyone), 3)
    own_doses, log_exposures, signs = np.array(sorted(measured)).reshape(-1, 3).T.copy()
    return Trial(
        model.log_doses,
        own_doses + SHARES[:, None] * (log_exposures - own_doses),
        signs,
        pooled,
        (len(everyone), len(unmeasured), len(unmeasured)),
        *_pending(followed, log_doses),
        threshold_prior(design),
        model.omega,
        model.means,
        lower_factors(model.covariances),
    )


def _unmeasured(trial: Trial) -> list[tuple[int, int]]:
    """The level and the number of the patients who count without an exposure."""
    known = [(level, patients) for level, _, patients in trial.pooled[-1, : trial.groups[-1]].tolist()]
    return known + [(int(level), 1) for level in trial.pending[trial.pending_measured :, LEVEL].tolist()]


def _groups(model: DoseExposure, width: float) -> list[tuple[int, int, int]]:
    """The first, heaviest and last of each run of components with one τ, and log ω within `width`."""
    starts = [0]
    if width < inf:
        bins = np.rint(np.log(model.omega / model.omega[model.weights.argmax()]) / width)
        starts += (np.flatnonzero((np.diff(bins) != 0) | (np.diff(model.tau) != 0)) + 1).tolist()
    ends = [*starts[1:], len(model.weights)]
    return [
        (start, start + int(model.weights[start:end].argmax()), end - 1)
        for start, end in zip(starts, ends, strict=True)
    ]


def _strata(trial: Trial, model: DoseExposure, widest: float) -> tuple[Strata, Array]:
    """The strata, and the edges that share the points out among them.

    The range of s is widened until nothing is left at its ends, and its step is halved while it is coarse.
    """
    unknowns = 2
    if unmeasured := _unmeasured(trial):
        # Only these patients' likelihood depends on τ and ω, and the more sharply the more there are.
        widest = min(widest, 4 / sqrt(sum(patients for _, patients in unmeasured)))
        unknowns += max(level for level, _ in unmeasured)
    groups, cumulative = _groups(model, widest), [0.0, *accumulate(model.weights.tolist())]
    pairs = [(0, 0, 0, len(model.weights) - 1), *((share, *group) for share in (1, 2) for group in groups)]
    log_priors = np.log(
        [SHARE_PRIOR[share] * (cumulative[last + 1] - cumulative[first]) for share, first, _, last in pairs]
    )

    lowest, step, rows = -_REACH, _FIRST_STEP, round(2 * _REACH / _FIRST_STEP) + 1
    for _ in range(30):
        modes, log_masses = np.empty((len(pairs), rows, unknowns)), np.empty((len(pairs), rows))
        strata = Strata(np.array(pairs), log_priors, np.array(cumulative), lowest, step, modes, log_masses)
        kernels.find_modes(trial, strata)
        if not isfinite(heaviest := log_masses.max()):
            break
        masses = np.exp(log_masses - heaviest)
        by_row, by_pair = masses.sum(axis=0).tolist(), masses.sum(axis=1)
        total = sum(by_row)
        below, above = (4 * (end > _AT_AN_END * total) for end in (by_row[0], by_row[-1]))
        if below or above:
            lowest, rows = lowest - below * step, rows + below + above
        elif by_pair @ (masses.max(axis=1) > 0.5 * by_pair) > _COARSE * total:
            first, last = np.flatnonzero(log_masses.max(axis=0) > heaviest - _NEGLIGIBLE)[[0, -1]].tolist()
            lowest, step, rows = lowest + (first - 1) * step, step / 2, 2 * (last - first) + 5
        else:
            log_priors -= heaviest  # which keeps the weights in a float's range
            log_masses -= heaviest
            # Light strata get more than their share, in case Laplace's approximation underrates them.
            edges = np.concatenate(([0.0], (masses + 0.1 * np.sqrt(masses)).cumsum()))
            return strata, edges / edges[-1]
    raise _failure()


def _failure() -> FitFailed:
    return FitFailed("The toxicity integral did not converge; check the patients' exposures and their unit")


def _integrate(design: Design, trial: Trial, strata: Strata, edges: Array, count: int) -> Toxicity:
    """The standard errors are of batch means. They overstate, since the batches complement each other."""
    limits = ndtri(list(dict.fromkeys([design.overdose_limit, design.toxicity_limit])))
    levels = len(design.doses)
    sums = np.zeros((BATCHES, 2 + len(limits), levels))
    weights, probits = kernels.weigh(trial, strata, edges, points(count, levels), limits, sums)
    if not 0 < (total := weights.sum()) < inf:
        raise _failure()
    sums /= total
    values = sums.sum(axis=0)
    errors = np.sqrt(((sums - sums[:, :1] * values) ** 2).sum(axis=0) * (BATCHES / (BATCHES - 1)))
    values = np.maximum.accumulate(np.minimum(np.maximum(values, 0), 1), axis=1)
    overdose = Comparison("an overdose", values[2], errors[2], design.escalation.overdose_cutoff)
    tolerable = Comparison("tolerable", 1 - values[-1], errors[-1], design.graduation.toxicity_cutoff)
    return Toxicity(values[1], errors[1], overdose, tolerable, weights, probits)


def toxicity(
    design: Design, evidence: Evidence, decisive: Callable[[Toxicity], bool] | None = None
) -> Toxicity:
    """The posterior, integrated again with more points while its error is large.

    A caller that needs only a verdict says which estimates are `decisive`, and may then get a rougher one.
    """
    model = mixture(design.doses, evidence.log_exposures)
    trial = _trial(design, evidence, model)
    for count, widest in _ROUNDS:
        strata, edges = _strata(trial, model, widest)
        # Patients without an exposure make the weights too uneven for a few points to show their own error.
        if decisive and widest == inf and not _unmeasured(trial):
            for few in _ROUGH_POINTS:
                if decisive(found := _integrate(design, trial, strata, edges, few)):
                    return found
        found = _integrate(design, trial, strata, edges, count)
        chance_error = np.maximum(found.overdose.errors, found.tolerable.errors)
        if (excess := np.maximum(found.mean_errors / _MEAN_ERROR, chance_error / _CHANCE_ERROR).max()) <= 1:
            break
    if not excess <= 2:
        raise _failure()
    return found
