"""The compiled updates of `gibbs.Chain`.

Every update is an exact Gibbs or Metropolis-Hastings step: the approximations shape the proposals, never the
posterior. A loop over patients that has no sum, branch or library call runs on several patients at once, so
the work is split into such loops.
"""

from math import exp, factorial, lgamma, log

import numpy as np
from numpy.random import Generator

from pedoop.inference.compiled import compiled, inlined
from pedoop.inference.scales import Array

# A patient's summary: the least-squares line of z on t.
SAMPLES, MEAN_TIME, TIME_SQUARES, MEAN_Z, SLOPE, RESIDUAL = range(6)
# The rows of the patients' state, and of the states proposed for them.
LOG_V, V, K, LOG_K = range(4)
# The rows of the patients' approximations: k is normal, and v is normal around a line in k.
MEAN_V, MEAN_K, SD_V, SD_K, V_ON_K = range(5)
# The population's state, in the order of a draw and of the rows of its gamma priors.
V_SHAPE, V_RATE, K_SHAPE, K_RATE, SIGMA = range(5)

_TAYLOR = tuple(1 / factorial(power) for power in range(14))
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves a number's nearest integer in the last bits.


@compiled
def summarise(times: Array, z: Array) -> Array:
    """One summary for each row of z = log(dose / concentration), all sampled at `times`."""
    samples, summaries = len(times), np.empty((len(z), 6))
    for i in range(len(z)):
        # Welford's updates, in which equal times give a sum of squares of exactly 0.
        mean_time = mean_z = squares = products = residual = 0.0
        for j in range(samples):
            later = times[j] - mean_time
            mean_time, mean_z = mean_time + later / (j + 1), mean_z + (z[i, j] - mean_z) / (j + 1)
            squares += later * (times[j] - mean_time)
            products += later * (z[i, j] - mean_z)
        slope = products / squares if squares else 0.0
        for j in range(samples):
            residual += (z[i, j] - mean_z - slope * (times[j] - mean_time)) ** 2
        for column, value in enumerate((float(samples), mean_time, squares, mean_z, slope, residual)):
            summaries[i, column] = value
    return summaries


@compiled
def run(
    data: Array,
    patients: Array,
    population: Array,
    priors: Array,
    rng: Generator,
    known: int,
    warm_up: int,
    count: int,
    thin: int,
) -> Array:
    """Draws (count, 5) of the population, given the summaries `data` (6, patients). Advances the state."""
    n = data.shape[1]
    draws, gamma_terms = np.empty((count, 5)), np.empty(5)
    near, proposed, current = np.empty((5, n)), np.empty((2, n)), np.empty(n)
    _approximate(data, population, near)
    for i in range(known, n):
        v, k = min(max(near[MEAN_V, i], -100.0), 100.0), max(near[MEAN_K, i], 0.5 * near[SD_K, i])
        patients[LOG_V, i], patients[V, i], patients[K, i], patients[LOG_K, i] = v, exp(v), k, log(k)
    for shape in (K_SHAPE, V_SHAPE):
        gamma_terms[shape] = _gamma_term(n, population[shape], priors[shape + 1, 0])
    for sweep in range(-warm_up, count * thin):
        samples = squares = volumes = log_volumes = rates = log_rates = 0.0
        for i in range(n):
            v, k = patients[LOG_V, i], patients[K, i]
            samples, squares = (
                samples + data[SAMPLES, i],
                squares + (data[RESIDUAL, i] + _misfit(data, i, v, k)),
            )
            volumes, log_volumes = volumes + patients[V, i], log_volumes + v
            rates, log_rates = rates + k, log_rates + patients[LOG_K, i]
        _update_sigma(samples, squares, population, priors, rng)
        _update_gamma(K_SHAPE, n, rates, log_rates, population, priors, gamma_terms, rng)
        _update_gamma(V_SHAPE, n, volumes, log_volumes, population, priors, gamma_terms, rng)
        if _stretch_volumes(data, patients, proposed, population, priors, rng):
            gamma_terms[V_SHAPE] = _gamma_term(n, population[V_SHAPE], priors[V_RATE, 0])
        _shift_volumes(data, samples, patients, population, priors, rng)
        _approximate(data, population, near)
        _update_patients(data, patients, current, population, near, rng, sweep % 8 == 7)
        if sweep >= 0 and sweep % thin == 0:
            for column in range(5):
                draws[sweep // thin, column] = population[column]
    return draws


@inlined
def _exp(x: float) -> float:
    """e^x = 2^n · e^r to the last digit or two, by plain arithmetic, unlike the library's."""
    x = min(max(x, -708.0), 709.0)
    rounded = np.float64(x * (1 / log(2)) + _ROUNDER)
    n = rounded - _ROUNDER
    r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10  # log 2, in two parts
    even, odd = _TAYLOR[12], _TAYLOR[13]
    for power in range(10, -1, -2):
        even, odd = even * r**2 + _TAYLOR[power], odd * r**2 + _TAYLOR[power + 1]
    return (even + r * odd) * np.int64((rounded.view(np.int64) + 1023) << 52).view(np.float64)


@inlined
def _gap(data: Array, i: int, v: float, k: float) -> float:
    """How far the line (v, k) passes above the patient's mean z."""
    return v + k * data[MEAN_TIME, i] - data[MEAN_Z, i]


@inlined
def _misfit(data: Array, i: int, v: float, k: float) -> float:
    """The sum of squares around the line (v, k), beyond that of the best line."""
    return data[SAMPLES, i] * _gap(data, i, v, k) ** 2 + data[TIME_SQUARES, i] * (k - data[SLOPE, i]) ** 2


@inlined
def _values(population: Array) -> tuple[float, ...]:
    """αV, λV, αk, λk and 1 / σ²."""
    return (
        population[V_SHAPE],
        population[V_RATE],
        population[K_SHAPE],
        population[K_RATE],
        1 / population[SIGMA] ** 2,
    )


@inlined
def _newton(
    data: Array, i: int, values: tuple[float, ...], v: float, volume: float, k: float
) -> tuple[float, ...]:
    """A patient's conditional distribution, expanded around (v, k): the rows of an approximation."""
    v_shape, v_rate, k_shape, k_rate, precision = values
    level, slope, time = data[SAMPLES, i] * precision, data[TIME_SQUARES, i] * precision, data[MEAN_TIME, i]
    pull, inverse = level * _gap(data, i, v, k), 1 / k
    by_v = v_shape - v_rate * volume - pull
    by_k = (k_shape - 1) * inverse - k_rate - pull * time - slope * (k - data[SLOPE, i])
    own_v, own_k = v_rate * volume, k_shape * inverse**2 + slope
    vv, vk, kk = level + own_v, level * time, level * time**2 + own_k
    scale, variance = 1 / (vv * own_k + own_v * vk * time), 1 / vv
    mean_v, mean_k = v + (kk * by_v - vk * by_k) * scale, k + (vv * by_k - vk * by_v) * scale
    return mean_v, mean_k, variance**0.5, (scale * vv) ** 0.5, -vk * variance


@inlined
def _approximate(data: Array, population: Array, near: Array) -> None:
    """Two Newton steps from the typical patient, so that it does not depend on where each one stands."""
    n, values = data.shape[1], _values(population)
    typical_volume, typical_k = values[V_SHAPE] / values[V_RATE], values[K_SHAPE] / values[K_RATE]
    typical_v = log(typical_volume)
    for i in range(n):
        v, k, _, _, _ = _newton(data, i, values, typical_v, typical_volume, typical_k)
        near[MEAN_V, i], near[MEAN_K, i] = min(v, typical_v + 3), max(k, 0.05 * typical_k)
    for i in range(n):
        near[SD_V, i] = _exp(near[MEAN_V, i])
    for i in range(n):
        step = _newton(data, i, values, near[MEAN_V, i], near[SD_V, i], near[MEAN_K, i])
        near[MEAN_V, i], near[MEAN_K, i], near[SD_V, i], near[SD_K, i], near[V_ON_K, i] = step


@inlined
def _log_density(data: Array, i: int, values: tuple[float, ...], state: tuple[float, ...]) -> float:
    """Of a patient's (v, k), given the population, up to a constant."""
    (v_shape, v_rate, k_shape, k_rate, precision), (v, volume, k, log_k) = values, state
    linear = v_shape * v - k_rate * k - 0.5 * precision * _misfit(data, i, v, k)
    return linear + ((k_shape - 1) * log_k - v_rate * volume)


@inlined
def _update_patients(
    data: Array, patients: Array, current: Array, population: Array, near: Array, rng: Generator, walk: bool
) -> None:
    """Propose each (v, k) from a normal near its conditional; or `walk`, which frees one stuck in a tail."""
    n, values = data.shape[1], _values(population)
    for i in range(n):
        v, k = patients[LOG_V, i], patients[K, i]
        if walk:
            near[MEAN_V, i], near[MEAN_K, i] = v, k
        score_k = (k - near[MEAN_K, i]) / near[SD_K, i]
        score_v = (v - near[MEAN_V, i] - near[V_ON_K, i] * (k - near[MEAN_K, i])) / near[SD_V, i]
        density = _log_density(data, i, values, (v, patients[V, i], k, patients[LOG_K, i]))
        current[i] = density + 0.5 * (score_k**2 + score_v**2)
    for i in range(n):
        score_k, score_v = rng.standard_normal(), rng.standard_normal()
        step_k = score_k * near[SD_K, i]
        v, k = near[MEAN_V, i] + near[V_ON_K, i] * step_k + score_v * near[SD_V, i], near[MEAN_K, i] + step_k
        if k <= 0:
            continue
        state = v, exp(v), k, log(k)
        gain = (
            (0.0 if walk else 0.5 * (score_k**2 + score_v**2))
            - current[i]
            + _log_density(data, i, values, state)
        )
        if gain > 0 or gain > -rng.standard_exponential():
            patients[LOG_V, i], patients[V, i], patients[K, i], patients[LOG_K, i] = state


@inlined
def _gamma_term(n: int, shape: float, a: float) -> float:
    """log(Γ(n·shape + a) / Γ(shape)^n), the costly part of a shape's density. `a` is of the rate's prior."""
    return lgamma(n * shape + a) - n * lgamma(shape)


@inlined
def _update_gamma(
    shape: int,
    n: int,
    total: float,
    log_total: float,
    population: Array,
    priors: Array,
    gamma_terms: Array,
    rng: Generator,
) -> None:
    """A shape with its rate integrated out, since the two are tightly correlated; then the rate exactly."""
    a, b = priors[shape + 1, 0], priors[shape + 1, 1] + total
    linear, scale = log_total - n * log(b) - priors[shape, 1], 2.4 / (priors[shape, 0] + 0.35 * n) ** 0.5
    excess, term = population[shape] - 1, gamma_terms[shape]
    rng.standard_exponential()  # Not used, but every seed's results depend on its being drawn.
    for _ in range(2):
        step = scale * rng.standard_normal()
        new = excess * exp(step)
        threshold = -rng.standard_exponential() if new > 1e-12 else np.inf
        new_term = _gamma_term(n, 1 + new, a)
        gain = priors[shape, 0] * step + (new - excess) * linear + new_term - term
        if gain > threshold:
            excess, term = new, new_term
    population[shape], gamma_terms[shape] = 1 + excess, term
    population[shape + 1] = rng.standard_gamma(n * (1 + excess) + a) / b


@inlined
def _update_sigma(samples: float, squares: float, population: Array, priors: Array, rng: Generator) -> None:
    """A proposal from the likelihood, then a random walk in case the prior is the stronger."""
    sigma, a, b = population[SIGMA], priors[SIGMA, 0], priors[SIGMA, 1]
    new = (0.5 * squares / rng.standard_gamma(0.5 * samples)) ** 0.5
    if a * log(new / sigma) - b * (new - sigma) > -rng.standard_exponential():
        sigma = new
    step = 2.4 / (2 * samples + a) ** 0.5 * rng.standard_normal()
    new = sigma * exp(step)
    gain = (a - samples) * step - b * (new - sigma) - 0.5 * squares * (1 / new**2 - 1 / sigma**2)
    population[SIGMA] = new if gain > -rng.standard_exponential() else sigma


@inlined
def _shift_volumes(
    data: Array, samples: float, patients: Array, population: Array, priors: Array, rng: Generator
) -> None:
    """Multiply every volume, and divide their rate, by one factor proposed from the likelihood.

    A noisy assay leaves each volume tied to the population, so that neither moves far alone.
    """
    gaps = 0.0
    for i in range(data.shape[1]):
        gaps += data[SAMPLES, i] * _gap(data, i, patients[LOG_V, i], patients[K, i])
    shift = -gaps / samples + population[SIGMA] / samples**0.5 * rng.standard_normal()
    factor, rate = exp(shift), population[V_RATE]
    if -priors[V_RATE, 0] * shift - priors[V_RATE, 1] * (rate / factor - rate) > -rng.standard_exponential():
        population[V_RATE] = rate / factor
        for i in range(data.shape[1]):
            patients[LOG_V, i] += shift
            patients[V, i] *= factor


@inlined
def _stretch_volumes(
    data: Array, patients: Array, proposed: Array, population: Array, priors: Array, rng: Generator
) -> bool:
    """Change αV and λV together at a fixed mean volume, and stretch the log volumes around it to match."""
    n, shape, rate = data.shape[1], population[V_SHAPE], population[V_RATE]
    step = 1.5 / priors[V_SHAPE, 0] ** 0.5 * rng.standard_normal()
    new_shape = 1 + (shape - 1) * exp(step)
    threshold = -rng.standard_exponential() if new_shape > 1 + 1e-12 else np.inf
    new_rate, stretch, centre = rate * new_shape / shape, (shape / new_shape) ** 0.5, log(shape / rate)
    log_ratio = log(new_shape / shape)
    gain = (
        priors[V_SHAPE, 0] * step
        - priors[V_SHAPE, 1] * (new_shape - shape)
        + priors[V_RATE, 0] * log_ratio
        - priors[V_RATE, 1] * (new_rate - rate)
        + n
        * (
            (new_shape - shape) * log(rate)
            + (new_shape - 0.5) * log_ratio
            - lgamma(new_shape)
            + lgamma(shape)
        )
    )
    half_precision = 0.5 / population[SIGMA] ** 2
    for i in range(n):
        proposed[LOG_V, i] = centre + stretch * (patients[LOG_V, i] - centre)
        proposed[V, i] = _exp(proposed[LOG_V, i])
    for i in range(n):
        v, new_v, k = patients[LOG_V, i], proposed[LOG_V, i], patients[K, i]
        squares = data[SAMPLES, i] * (new_v - v) * _gap(data, i, (v + new_v) / 2, k) * 2
        gain += (
            new_shape * new_v
            - new_rate * proposed[V, i]
            - shape * v
            + rate * patients[V, i]
            - half_precision * squares
        )
    accepted = gain > threshold
    if accepted:
        population[V_SHAPE], population[V_RATE] = new_shape, new_rate
        for i in range(n):
            patients[LOG_V, i], patients[V, i] = proposed[LOG_V, i], proposed[V, i]
    return accepted
