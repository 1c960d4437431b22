"""The cumulative effect η of one dose, averaged over the patients' PK."""

from functools import lru_cache
from math import copysign, log, pi, sin

import numpy as np
from scipy.special import betainc, betaincc, expit

from pedoop.inference.compiled import compiled
from pedoop.inference.scales import Array

_ASYMPTOTIC = 36  # Beyond this φ · log w, the leading terms are exact in double precision.
_TABLE_REACH, _TABLE_STEPS = 14, 8000  # of asinh(φ · log w)


def log_effect(log_w: Array, phi: float) -> Array:
    """log(η / (Emax · λk)) = log(w · (π/φ) / sin(π/φ) · I_z(1 − 1/φ, 1/φ)), with z = w^φ / (1 + w^φ)."""
    a, b, beta = 1 - 1 / phi, 1 / phi, pi / sin(pi / phi)
    power = phi * log_w
    near = np.clip(power, -_ASYMPTOTIC, _ASYMPTOTIC)
    # I_z(a, b) = 1 − I_(1−z)(b, a) keeps its digits as z nears 1.
    incomplete = np.empty_like(near)
    low = near < 0
    incomplete[low], incomplete[~low] = betainc(a, b, expit(near[low])), betaincc(b, a, expit(-near[~low]))
    log_incomplete = np.select(
        [power < -_ASYMPTOTIC, power > _ASYMPTOTIC],
        [a * power - log(a * beta), np.log1p(-np.exp(-b * np.maximum(power, _ASYMPTOTIC)) / (b * beta))],
        np.log(incomplete),
    )
    return log_w + log(beta / phi) + log_incomplete


@lru_cache(maxsize=64)
def _table(phi: float) -> tuple[Array, Array]:
    # Dense where the curve bends, and sparse where it is straight.
    log_w = np.sinh(np.linspace(-_TABLE_REACH, _TABLE_REACH, _TABLE_STEPS + 1)) / phi
    return log_w, log_effect(log_w, phi)


@compiled
def _interpolate(log_w: Array, phi: float, knots: Array, values: Array) -> Array:
    """As `np.interp`, with each point's place among the knots computed, not searched for."""
    places, result = np.empty(len(log_w)), np.empty(len(log_w))
    for i in range(len(log_w)):
        power = phi * log_w[i]
        places[i] = copysign(log(abs(power) + (1 + power**2) ** 0.5), power)
    for i in range(len(log_w)):
        place = (places[i] + _TABLE_REACH) * (_TABLE_STEPS / (2 * _TABLE_REACH))
        below = int(min(_TABLE_STEPS - 1.0, max(0.0, place)))
        share = min(max((log_w[i] - knots[below]) / (knots[below + 1] - knots[below]), 0.0), 1.0)
        result[i] = values[below] + share * (values[below + 1] - values[below])
    return result


def tabulated_log_effect(log_w: Array, phi: float) -> Array:
    """`log_effect` to within 1e-5, many times faster."""
    return _interpolate(log_w.ravel(), float(phi), *_table(phi)).reshape(log_w.shape)


def log_w(log_doses: Array, theta: Array, log_ed50: Array) -> Array:
    """log w (..., draws, doses) for `log_ed50` (..., draws), where w = (d·λV / ((αV−1)·ED50))^(1/αk)."""
    log_peak = np.log(theta[:, 1] / (theta[:, 0] - 1)) - log_ed50
    return (log_doses + log_peak[..., None]) / theta[:, 2:3]


def eta(dose: float, theta: tuple[float, float, float, float], emax: float, ed50: float, phi: float) -> float:
    """η at one dose on the model's scale, for θ = (αV, λV, αk, λk), as the efficacy integral computes it."""
    at = log_w(np.log([dose]), np.array([theta], dtype=float), np.log([ed50]))
    return float(emax * theta[3] * np.exp(log_effect(at, phi)).item())
