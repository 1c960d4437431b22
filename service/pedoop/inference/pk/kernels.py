"""The PK model's compiled core: concentration curves, and the patients' log density with its gradient."""

from math import erfc, exp, expm1, lgamma, log, pi, sqrt

import numpy as np
from numba import njit

from pedoop.common.base import MAX_SAMPLES
from pedoop.inference.pk.cache import cached_kernel
from pedoop.inference.pk.profiles import AMOUNT, CENSORED, END, FIRST, GAP, LAG, LOG_VALUE, RATE
from pedoop.inference.scales import Array

# The population as it is sampled: log(αV − 1), log(αk − 1), log(αV / λV), log(αk / λk), log σ, m and log ω.
V_SHAPE, K_SHAPE, V_MEAN, K_MEAN, SIGMA, KA_MEAN, KA_SPREAD = range(7)
# The columns of `normals`: what a patient's samples say of log k and log ka (see `laplace.normals`). A pull
# is a precision times a mean, and a share is the part of a variance that σ causes.
K_PRECISION, K_PULL, K_BY_KA, K_BY_V, K_SHARE, KA_PRECISION, KA_PULL, KA_SHARE, VARIANCE = range(9)

MIN_VARIANCE = 1e-6
"""Added to σ². Concentrations that lie exactly on a curve would otherwise have no proper posterior."""

_inline = njit(forceinline=True, error_model="numpy")

State = tuple[float, float, float]
"""The amount in the body, and its derivatives by k and by ka."""


@_inline
def _decay(rate: float, time: float) -> tuple[float, float, float]:
    """e^(−rate·time), and the integrals of e^(−rate·u) and u·e^(−rate·u) up to `time`, stable at rate 0."""
    x = rate * time
    if x < 1e-4:
        return 1 - x + x * x / 2, time * (1 - x / 2 + x * x / 6), time * time * (0.5 - x / 3 + x * x / 8)
    lost = -expm1(-x)
    return 1 - lost, lost / rate, (lost - x * (1 - lost)) / (rate * rate)


@_inline
def _advance(
    body: State, gut: tuple[float, float], rate: float, k: float, ka: float, time: float
) -> tuple[float, State]:
    """The body's state after `time`, as an exponent and a multiplier, since the product may underflow."""
    amount, by_k, by_ka = body
    if ka > 0:
        left, area, moment = _decay(abs(ka - k), time)
        kept, k_moment = (1.0, time * area - moment) if k <= ka else (left, moment)
        return -min(k, ka) * time, (
            amount * kept + gut[0] * ka * area,
            (by_k - amount * time) * kept - gut[0] * ka * k_moment,
            by_ka * kept + (gut[1] * ka + gut[0]) * area - gut[0] * ka * (time * area - k_moment),
        )
    if rate > 0:
        left, area, moment = _decay(k, time)
        return 0.0, (amount * left + rate * area, (by_k - amount * time) * left - rate * moment, 0.0)
    return -k * time, (amount, by_k - amount * time, 0.0)


@cached_kernel
def log_amounts(events: Array, samples: Array, k: float, ka: float, out: Array) -> int:
    """Fill `out` with log(V·c) at one patient's samples, and its derivatives by log k and log ka.

    The amounts are carried from event to event, so the cost is linear in samples and administrations.
    `ka` is 0 for an intravenous drug. Returns the number of samples.
    """
    body, gut, rate, offset = (0.0, 0.0, 0.0), (0.0, 0.0), 0.0, int(events[0, FIRST])
    for e in range(len(events)):
        if e > 0:
            gap = events[e, GAP]
            exponent, body = _advance(body, gut, rate, k, ka, gap)
            factor, unabsorbed = exp(exponent), exp(-ka * gap) if ka > 0 else 0.0
            body = (body[0] * factor, body[1] * factor, body[2] * factor)
            gut = (gut[0] * unabsorbed, (gut[1] - gut[0] * gap) * unabsorbed)
        if ka > 0:
            gut = (gut[0] + events[e, AMOUNT], gut[1])
        else:
            body = (body[0] + events[e, AMOUNT], body[1], 0.0)
        rate, previous, logarithm, inverse = events[e, RATE], -1.0, 0.0, 0.0
        for j in range(int(events[e, FIRST]), int(events[e, END])):
            exponent, (amount, by_k, by_ka) = _advance(body, gut, rate, k, ka, samples[j, LAG])
            if amount != previous:
                previous, logarithm, inverse = amount, log(amount), 1 / amount
            out[j - offset, 0] = exponent + logarithm
            out[j - offset, 1], out[j - offset, 2] = k * by_k * inverse, ka * by_ka * inverse
    return int(events[-1, END]) - offset


@_inline
def sample_term(z: float, censored: float) -> tuple[float, float, float]:
    """A sample's log likelihood but for −log σ, its slope and minus its curvature, at a standard score."""
    if not censored:
        return -z * z / 2, -z, 1.0
    if z > 8:
        return 0.0, 0.0, 0.0
    if z < -30:
        return -z * z / 2 - log(-z * sqrt(2 * pi)) - 1 / (z * z), -z - 1 / z + 2 / z**3, 1.0
    below = erfc(-z / sqrt(2)) / 2
    hazard = exp(-z * z / 2) / (sqrt(2 * pi) * below)
    return log(below), hazard, hazard * (hazard + z)


@cached_kernel
def expansions(
    starts: Array, events: Array, samples: Array, x: Array, sd: float, oral: bool
) -> tuple[Array, Array, Array, float]:
    """Each patient's log likelihood at its row (log V, log k, log ka) of `x`, its gradient and information.

    Last comes the sum of all squared standard scores, where a censored sample has its expected one.
    """
    n, curve, squares = len(x), np.empty((MAX_SAMPLES, 3)), 0.0
    values, gradients, information = np.zeros(n), np.zeros((n, 3)), np.zeros((n, 3, 3))
    for i in range(n):
        first, ka = int(events[starts[i], FIRST]), exp(x[i, 2]) if oral else 0.0
        for j in range(log_amounts(events[starts[i] : starts[i + 1]], samples, exp(x[i, 1]), ka, curve)):
            z = (samples[first + j, LOG_VALUE] - curve[j, 0] + x[i, 0]) / sd
            term, slope, bend = sample_term(z, samples[first + j, CENSORED])
            values[i] += term
            squares += samples[first + j, CENSORED] - z * slope
            by = (1 / sd, -curve[j, 1] / sd, -curve[j, 2] / sd)
            for a in range(3):
                gradients[i, a] += slope * by[a]
                for b in range(3):
                    information[i, a, b] += bend * by[a] * by[b]
    return values, gradients, information, squares


@_inline
def _digamma(x: float) -> float:
    """For x ≥ 1, to 1e-10. SciPy's own cannot be called from code that numba keeps on disk."""
    shifted = 0.0
    for step in range(8):
        shifted += 1 / (x + step)
    x, square = x + 8, 1 / (x + 8) ** 2
    return log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252)) - shifted


@_inline
def _place(z: float, mean: float, prior: float, pull: float, precision: float) -> tuple[float, float, float]:
    """The point `z` sds into a normal prior times a normal likelihood; and that product's centre and sd."""
    variance = 1 / (prior + precision)
    centre, sd = (prior * mean + pull) * variance, sqrt(variance)
    return centre + sd * z, centre, sd


@_inline
def _unplace(slope: float, z: float, centre: float, sd: float) -> tuple[float, float]:
    """The derivatives through `_place` and its Jacobian: by the pull, and by the total precision."""
    return slope * sd * sd, -(slope * (centre + z * sd / 2) + 0.5) * sd * sd


@_inline
def _rescaling(share: float, guessed: float, variance: float) -> tuple[float, float]:
    """How a precision in `normals` scales as σ² moves from its guess, and that factor's log derivative."""
    factor = 1 / (share * variance / guessed + 1 - share)
    return factor, -factor * share / guessed


@cached_kernel
def log_density(
    population: Array, scores: Array, starts: Array, events: Array, samples: Array, normals: Array
) -> tuple[float, Array, Array]:
    """The log density of the patients' `scores` and samples, and its gradients by the first two arguments.

    A patient's log ka, log k and log V are each placed `score` standard deviations from the centre of an
    approximation to their distribution given the population and the samples. That is an exact change of
    variables, after which the posterior is nearly a standard normal for rich and sparse data alike. Scores
    beyond the last patient are standard normals.
    """
    patients, oral = len(starts) - 1, len(population) > KA_MEAN
    width = 3 if oral else 2
    by_population, by_scores = np.empty(len(population)), np.empty(len(scores))
    curve = np.empty((MAX_SAMPLES, 3))
    shape_v, shape_k = 1 + exp(population[V_SHAPE]), 1 + exp(population[K_SHAPE])
    mean_v, mean_k, mean_ka = population[V_MEAN], population[K_MEAN], population[KA_MEAN] if oral else 0.0
    prior_ka = exp(-2 * population[KA_SPREAD]) if oral else 1.0
    variance = exp(2 * population[SIGMA]) + MIN_VARIANCE
    precision, inverse_sd, log_sd = 1 / variance, 1 / sqrt(variance), log(variance) / 2
    value = by_shape_v = by_shape_k = by_mean_v = by_mean_k = by_variance = by_mean_ka = by_prior_ka = 0.0

    for i in range(patients):
        at, first = i * width, int(events[starts[i], FIRST])
        # Place the rates, then the volume, whose likelihood given the rates is exactly normal.
        log_ka = ka = centre_ka = ka_factor = ka_change = 0.0
        sd_ka = 1.0
        if oral:
            ka_factor, ka_change = _rescaling(normals[i, KA_SHARE], normals[i, VARIANCE], variance)
            log_ka, centre_ka, sd_ka = _place(
                scores[at + 2],
                mean_ka,
                prior_ka,
                ka_factor * normals[i, KA_PULL],
                ka_factor * normals[i, KA_PRECISION],
            )
            ka = exp(log_ka)
        factor, change = _rescaling(normals[i, K_SHARE], normals[i, VARIANCE], variance)
        pull_k = factor * (normals[i, K_PULL] + normals[i, K_BY_KA] * log_ka + normals[i, K_BY_V] * mean_v)
        log_k, centre_k, sd_k = _place(
            scores[at + 1], mean_k, shape_k, pull_k, factor * normals[i, K_PRECISION]
        )
        count = log_amounts(events[starts[i] : starts[i + 1]], samples, exp(log_k), ka, curve)
        measured = total = total_by_k = total_by_ka = 0.0
        for j in range(count):
            if not samples[first + j, CENSORED]:
                measured, total = measured + 1, total + curve[j, 0] - samples[first + j, LOG_VALUE]
                total_by_k, total_by_ka = total_by_k + curve[j, 1], total_by_ka + curve[j, 2]
        log_v, centre_v, sd_v = _place(scores[at], mean_v, shape_v, total * precision, measured * precision)

        # The population's densities and the samples' likelihood, with their slopes by the patient's logs.
        off_v, off_k, off_ka = log_v - mean_v, log_k - mean_k, log_ka - mean_ka
        ratio_v, ratio_k = exp(off_v), exp(off_k)
        value += shape_v * (off_v - ratio_v) + shape_k * (off_k - ratio_k) - prior_ka * off_ka**2 / 2
        value += log(sd_v * sd_k * sd_ka) - measured * log_sd
        by_v, by_k, by_ka = shape_v * (1 - ratio_v), shape_k * (1 - ratio_k), -prior_ka * off_ka
        by_mean_v, by_mean_k, by_mean_ka = by_mean_v - by_v, by_mean_k - by_k, by_mean_ka - by_ka
        spread = measured
        for j in range(count):
            z = (samples[first + j, LOG_VALUE] - curve[j, 0] + log_v) * inverse_sd
            term, slope, _ = sample_term(z, samples[first + j, CENSORED])
            value, spread, slope = value + term, spread + slope * z, slope * inverse_sd
            by_v, by_k, by_ka = by_v + slope, by_k - slope * curve[j, 1], by_ka - slope * curve[j, 2]

        # Back through the three placements.
        by_pull, by_total = _unplace(by_v, scores[at], centre_v, sd_v)
        by_mean_v += by_pull * shape_v
        by_shape_v += off_v - ratio_v + by_pull * mean_v + by_total
        by_variance -= (spread / 2 + (by_pull * total + by_total * measured) * precision) * precision
        by_k, by_ka = by_k + by_pull * precision * total_by_k, by_ka + by_pull * precision * total_by_ka
        by_pull, by_total = _unplace(by_k, scores[at + 1], centre_k, sd_k)
        by_mean_k += by_pull * shape_k
        by_mean_v += by_pull * factor * normals[i, K_BY_V]
        by_shape_k += off_k - ratio_k + by_pull * mean_k + by_total
        by_variance += change * (by_pull * pull_k + by_total * factor * normals[i, K_PRECISION])
        by_scores[at], by_scores[at + 1] = by_v * sd_v, by_k * sd_k
        if oral:
            by_ka += by_pull * factor * normals[i, K_BY_KA]
            by_pull, by_total = _unplace(by_ka, scores[at + 2], centre_ka, sd_ka)
            by_mean_ka += by_pull * prior_ka
            by_prior_ka += (1 / prior_ka - off_ka**2) / 2 + by_pull * mean_ka + by_total
            by_factor = by_pull * normals[i, KA_PULL] + by_total * normals[i, KA_PRECISION]
            by_variance += ka_change * ka_factor * by_factor
            value -= population[KA_SPREAD]
            by_scores[at + 2] = by_ka * sd_ka

    for unused in range(patients * width, len(scores)):
        value -= scores[unused] ** 2 / 2
        by_scores[unused] = -scores[unused]
    for index, shape, by_shape in ((V_SHAPE, shape_v, by_shape_v), (K_SHAPE, shape_k, by_shape_k)):
        value += patients * (shape * log(shape) - lgamma(shape))
        by_population[index] = (by_shape + patients * (log(shape) + 1 - _digamma(shape))) * (shape - 1)
    by_population[V_MEAN], by_population[K_MEAN] = by_mean_v, by_mean_k
    by_population[SIGMA] = 2 * by_variance * (variance - MIN_VARIANCE)
    if oral:
        by_population[KA_MEAN], by_population[KA_SPREAD] = by_mean_ka, -2 * prior_ka * by_prior_ka
    return value, by_population, by_scores
