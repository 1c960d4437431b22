"""How exposure follows the dose: in proportion, unless the data bend it.

With L = log(d / lowest dose), a patient's log exposure is N(μ_d, ω²), and μ_d = a + (1 + b)·L + τ·W(L).
W is an integrated Wiener process, a is flat, b ~ N(0, 0.1²), log ω ~ N(log 0.4, 0.6²), and τ has 4 values.
Given τ and ω the means are jointly normal, so the posterior is a mixture of normals over a grid of ω.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import log, sqrt

import numpy as np
from scipy.special import ndtr, ndtri

from pedoop.design.evidence import Evidence, LogExposures
from pedoop.design.trial import Design
from pedoop.inference.scales import Array

SLOPE_SD = 0.1
BENDS, BEND_PRIOR = (0.0, 0.25, 1.0, 3.0), (0.5, 0.25, 0.15, 0.1)
LOG_OMEGA, LOG_OMEGA_SD = log(0.4), 0.6
_LOG_RANGE = 700  # of a float


@dataclass(frozen=True)
class DoseExposure:
    """The posterior, as a mixture with one component for each τ and ω, in order of τ and then of ω."""

    log_doses: Array
    """L, of each dose."""
    weights: Array
    tau: Array
    omega: Array
    means: Array
    """(components, doses) of μ."""
    covariances: Array
    """(components, doses, doses)"""

    def _deviations(self, new_patient: bool) -> Array:
        variances = np.einsum("cdd->cd", self.covariances)
        return np.sqrt(variances + new_patient * self.omega[:, None] ** 2)

    def quantile(self, probability: float, *, new_patient: bool = False) -> Array:
        """A quantile of each dose's e^μ, or of the exposure of a new patient at it.

        It lies among the components' own quantiles. Newton's steps find it, or halving where they overshoot.
        """
        deviations = self._deviations(new_patient)
        own = self.means + ndtri(probability) * deviations
        low, high, point = own.min(axis=0), own.max(axis=0), self.weights @ own
        for _ in range(100):
            scores = (point - self.means) / deviations
            excess = self.weights @ ndtr(scores) - probability
            settled = np.abs(excess) < 1e-9
            if settled.all():
                break
            density = self.weights @ (np.exp(-0.5 * scores**2) / deviations) / sqrt(2 * np.pi)
            low, high = np.where(excess < 0, point, low), np.where(excess < 0, high, point)
            newton = point - excess / np.maximum(density, 1e-300)
            point = np.where(settled | ((low < newton) & (newton < high)), newton, (low + high) / 2)
        return np.exp(np.clip(point, -_LOG_RANGE, _LOG_RANGE))

    def prob_above(self, limit: float, *, new_patient: bool = True) -> Array:
        """The chance that a new patient's exposure, or else e^μ, exceeds `limit`, at each dose."""
        scores = (self.means - log(limit)) / self._deviations(new_patient)
        return np.minimum(self.weights @ ndtr(scores), 1)

    def prob_slope_above(self, slope: float, lower: int, upper: int) -> float:
        """The chance that the slope of μ against L, between two levels, exceeds `slope`."""
        contrast = np.zeros(len(self.log_doses))
        contrast[[lower, upper]] = -1, 1
        rise = slope * (self.log_doses @ contrast)
        deviations = np.sqrt(np.maximum(self.covariances @ contrast @ contrast, 1e-30))
        return min(float(self.weights @ ndtr((self.means @ contrast - rise) / deviations)), 1)


def dose_exposure(design: Design, evidence: Evidence) -> DoseExposure | None:
    """None until some patient has an exposure, since the level's prior is flat."""
    measured = evidence.log_exposures
    return mixture(design.doses, measured) if any(level.patients for level in measured) else None


@lru_cache(maxsize=64)
def _prior(doses: tuple[float, ...]) -> tuple[Array, Array]:
    """L, and for each τ a matrix F (doses, doses) such that b·L + τ·W(L) is F·u, with u standard normal."""
    log_doses = np.log(np.array(doses) / doses[0])
    low, high = np.minimum.outer(log_doses, log_doses), np.maximum.outer(log_doses, log_doses)
    variances, axes = np.linalg.eigh(
        SLOPE_SD**2 * low * high + np.square(BENDS)[:, None, None] * low**2 * (3 * high - low) / 6
    )
    return log_doses, axes * np.sqrt(np.maximum(variances, 0))[:, None]


@lru_cache(maxsize=512)
def _axes(doses: tuple[float, ...], patients: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The singular value decomposition √n·(F − F̄) = U·g·V', with F̄ the mean over the patients.

    Returns U, g and (F − F̄)·V. The elements of V'·u stay independent in the posterior, whatever ω is.
    """
    counts, factors = np.array(patients), _prior(doses)[1]
    centred = factors - (counts @ factors / max(counts.sum(), 1))[:, None]
    left, gains, right = np.linalg.svd(np.sqrt(counts)[:, None] * centred)
    return left, gains, centred @ right.transpose(0, 2, 1)


@lru_cache(maxsize=16)
def mixture(doses: tuple[float, ...], measured: tuple[LogExposures, ...]) -> DoseExposure:
    """Without any exposure it is the prior, with the level `a` at 0.

    With e the doses' mean log exposures less L, ē its mean over the N patients, and r = U'·√n·(e − ē), each
    element of V'·u is N(g·r / (g² + ω²), ω² / (g² + ω²)). The level is N(ē, ω² / N), independently.
    Given τ and ω, and with S the sum of squares within doses, the likelihood is proportional to

        ω^(1 − N) · exp(−S / 2ω²) · Π √(ω² / (g² + ω²)) · exp(−r² / 2(g² + ω²))
    """
    from pedoop.inference.exposure.components import components  # which loads numba

    log_doses, axes = _prior(doses)[0], _axes(doses, tuple(level.patients for level in measured))
    priors = BENDS, BEND_PRIOR, LOG_OMEGA, LOG_OMEGA_SD
    weights, *rest = components(log_doses, np.array(measured, dtype=float), *axes, priors)
    return DoseExposure(log_doses, weights / weights.sum(), *rest)
