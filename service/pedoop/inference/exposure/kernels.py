"""The compiled loops of the `exposure` method's integral, which `toxicity.py` describes.

A stratum's unknowns are t' and then u. t' = t + w·μ_1 is the threshold on the scale of (1 − w)·L + w·x.
With u standard normal, μ = mean + factor·u in each component of the dose-exposure posterior.

They share a file because both entry points call the same density: see `inference/compiled.py`.
"""

from math import asinh, exp, log, sinh, sqrt

import numpy as np
from scipy.special import log_ndtr, ndtr

from pedoop.inference.compiled import compiled, inlined_in_place
from pedoop.inference.exposure.layout import Points, Strata, Trial
from pedoop.inference.scales import Array

SHARES, LEAST_SCALE = np.array([0, 0.5, 1]), 0.1
"""The values of w, and the least of s."""
LEVEL, _WEIGHT = 3, 4  # columns of `Trial.pending`

# Φ, log Φ and φ/Φ are interpolated in tables, to within 1e-5.
_END, _PER_UNIT = 8.0, 128
_X = np.arange(-_END * _PER_UNIT, _END * _PER_UNIT + 2) / _PER_UNIT
_PHI, _LOG_PHI = ndtr(_X), log_ndtr(_X)
_MILLS = np.exp(-0.5 * _X**2 - _LOG_PHI) / sqrt(2 * np.pi)

# Given u, t' is placed at its mode + _STRETCH · sd · v / √(1 − v²), with v's density linear between knots.
_CELLS, _STRETCH, _LEAST_DENSITY = 16, 2.5, 0.004
_TAILS = 0.8  # See `_place_u`.
_FROM_PRIOR = 0.125
"""With a patient who is pending or has no exposure, this share of points ignores the outcomes. That bounds
the weights."""
_STARTS = 8  # See `_start_past_pending`.


@inlined_in_place
def _read(table: Array, x: float) -> float:
    place = (min(max(x, -_END), _END) + _END) * _PER_UNIT
    cell = np.uint32(place) if place > 0 else np.uint32(0)
    return table[cell] + (place - cell) * (table[cell + np.uint32(1)] - table[cell])


@inlined_in_place
def _log_phi(x: float) -> float:
    return _read(_LOG_PHI, x) if x > -_END else _LOG_PHI[0] - 0.5 * (x * x - _END**2) - log(-x / _END)


@inlined_in_place
def _slopes(x: float) -> tuple[float, float]:
    """The first derivative of log Φ, and minus the second."""
    if x < -_END:
        return -x - 1 / x, 1.0
    ratio = _read(_MILLS, x)
    return ratio, ratio * (ratio + x)


@inlined_in_place
def _pending_slopes(x: float, weight: float) -> tuple[float, float]:
    """As `_slopes`, of log(1 − weight + weight · Φ). Where that is convex, it is taken as straight."""
    ratio = weight * exp(-0.5 * x * x) / (sqrt(2 * np.pi) * (1 - weight + weight * _read(_PHI, x)))
    return ratio, max(ratio * (ratio + x), 0.0)


@inlined_in_place
def _centres(trial: Trial, share: int, component: int, point: Array, centres: Array) -> None:
    """Fills `centres` with (1 − w)·L + w·μ_d. Elements of u beyond the point's are 0."""
    w = SHARES[share]
    for level in range(len(centres)):
        mu = trial.means[component, level]
        for axis in range(min(level + 1, len(point) - 1)):
            mu += trial.factors[component, level, axis] * point[axis + 1]
        centres[level] = (1 - w) * trial.log_doses[level] + w * mu


@inlined_in_place
def _group(trial: Trial, share: int, group: int) -> tuple[int, int, int]:
    return trial.pooled[share, group, 0], trial.pooled[share, group, 1], trial.pooled[share, group, 2]


@inlined_in_place
def _spread(trial: Trial, share: int, component: int, s: float) -> float:
    return sqrt(s * s + (SHARES[share] * trial.omega[component]) ** 2)


@inlined_in_place
def _prior_score(trial: Trial, s: float, centres: Array, t: float) -> float:
    middle, target, deviation = trial.threshold_prior
    return (t - centres[0] - middle + target * s) / deviation


@inlined_in_place
def _from_prior(trial: Trial, s: float, centres: Array, uniform: float) -> float:
    """That quantile of a logistic stand-in for the prior of t'."""
    return trial.threshold_prior[2] * (
        0.6 * log(uniform / (1 - uniform)) - _prior_score(trial, s, centres, 0)
    )


@inlined_in_place
def _density_from_prior(trial: Trial, s: float, centres: Array, t: float) -> float:
    odds = exp(-abs(_prior_score(trial, s, centres, t)) / 0.6)
    return odds / ((1 + odds) ** 2 * 0.6 * trial.threshold_prior[2])


@inlined_in_place
def _pending(
    trial: Trial, share: int, patient: int, s: float, spread: float, centres: Array
) -> tuple[float, float]:
    """The position and the scale for which a pending patient's p is Φ((position − t') / scale)."""
    if patient < trial.pending_measured:
        return trial.pending[patient, share], s
    return centres[np.uint32(trial.pending[patient, LEVEL])], spread


@inlined_in_place
def _log_pending(trial: Trial, share: int, s: float, spread: float, centres: Array, t: float) -> float:
    """The sum of the pending patients' log(1 − weight · p)."""
    total, product = 0.0, 1.0
    for patient in range(len(trial.pending)):
        position, scale = _pending(trial, share, patient, s, spread, centres)
        product *= 1 - trial.pending[patient, _WEIGHT] * _read(_PHI, (position - t) / scale)
        if product < 1e-200:
            total, product = total + log(product), 1.0
    return total + log(product)


@inlined_in_place
def _log_density(trial: Trial, share: int, s: float, spread: float, centres: Array, t: float) -> float:
    """Of t' and the outcomes, given the rest."""
    total, per_scale, per_spread = -0.5 * _prior_score(trial, s, centres, t) ** 2, 1 / s, 1 / spread
    for group in range(trial.groups[share]):
        level, sign, patients = _group(trial, share, group)
        total += patients * _log_phi(sign * (centres[level] - t) * per_spread)
    for patient in range(len(trial.signs) if share else 0):
        total += _log_phi(trial.signs[patient] * (trial.positions[share, patient] - t) * per_scale)
    if len(trial.pending):
        total += _log_pending(trial, share, s, spread, centres, t)
    return total


@inlined_in_place
def _curvature(
    trial: Trial, share: int, component: int, s: float, point: Array, centres: Array, root: Array
) -> None:
    """Fills `root` with the upper triangular R for which R'R is minus the Hessian, then R'⁻¹·gradient."""
    w, size, t = SHARES[share], len(point), point[0]
    per_scale, per_spread = 1 / s, 1 / _spread(trial, share, component, s)
    for row in range(size):
        for column in range(size):
            root[row, column] = row == column
        root[row, size] = -point[row]
    slope = bend = 0.0
    for patient in range(len(trial.signs) if share else 0):
        rise, fall = _slopes(trial.signs[patient] * (trial.positions[share, patient] - t) * per_scale)
        slope, bend = slope + trial.signs[patient] * rise, bend + fall
    measured, groups = trial.pending_measured, trial.groups[share]
    for patient in range(measured):
        x = (t - trial.pending[patient, share]) * per_scale
        rise, fall = _pending_slopes(x, trial.pending[patient, _WEIGHT])
        slope, bend = slope - rise, bend + fall
    root[0, 0], root[0, size] = bend * per_scale**2, -slope * per_scale
    # The prior, the pooled groups and the other pending patients are each a function of one centre less t'.
    for group in range(-1, groups + len(trial.pending) - measured):
        level, deviation = 0, trial.threshold_prior[2]
        if group < 0:
            slope, bend = _prior_score(trial, s, centres, t) / deviation, 1 / deviation**2
        elif group >= groups:
            patient = measured + group - groups
            level, weight = int(trial.pending[patient, LEVEL]), trial.pending[patient, _WEIGHT]
            rise, fall = _pending_slopes((t - centres[level]) * per_spread, weight)
            slope, bend = -rise * per_spread, fall * per_spread**2
        else:
            level, sign, patients = _group(trial, share, group)
            rise, fall = _slopes(sign * (centres[level] - t) * per_spread)
            slope, bend = patients * sign * rise * per_spread, patients * fall * per_spread**2
        root[0, 0] += bend
        root[0, size] -= slope
        for axis in range(1, min(level + 2, size)):
            loading = w * trial.factors[component, level, axis - 1]
            root[axis, size] += slope * loading
            root[0, axis] -= bend * loading
            for other in range(axis, min(level + 2, size)):
                root[axis, other] += bend * loading * w * trial.factors[component, level, other - 1]
    for row in range(size):
        for column in range(row, size + 1):
            for above in range(row):
                root[row, column] -= root[above, row] * root[above, column]
            root[row, column] = sqrt(root[row, row]) if column == row else root[row, column] / root[row, row]


@inlined_in_place
def _solve(root: Array, values: Array) -> None:
    """Replaces `values` by R⁻¹·values."""
    for row in range(len(root) - 1, -1, -1):
        for column in range(row + 1, len(root)):
            values[row] -= root[row, column] * values[column]
        values[row] /= root[row, row]


@inlined_in_place
def _start_past_pending(trial: Trial, share: int, s: float, spread: float, centres: Array, t: float) -> float:
    """The likeliest of a few t', from `t` up to where every pending patient is out of danger.

    Well below a pending patient's position their factor is flat, so Newton's steps would not leave it.
    """
    top = t
    for patient in range(len(trial.pending)):
        position, scale = _pending(trial, share, patient, s, spread, centres)
        top = max(top, position + 2 * scale)
    best, height = t, -np.inf
    for start in range(_STARTS + 1 if top > t else 0):
        tried = t + (top - t) * start / _STARTS
        reached = _log_density(trial, share, s, spread, centres, tried)
        if reached > height:
            best, height = tried, reached
    return best


@compiled
def find_modes(trial: Trial, strata: Strata) -> None:
    """Fills the strata's modes and masses.

    Newton's steps, halved until they gain, reach a mode. Without pending patients the density is log-concave,
    and has no other.
    """
    pairs, rows, size = strata.modes.shape
    masses, root = strata.log_masses, np.empty((size, size + 1))
    point, step, centres = np.empty(size), np.empty(size), np.empty(len(trial.log_doses))
    for pair in range(pairs):
        share, component = strata.pairs[pair, 0], strata.pairs[pair, 2]
        point.fill(0)
        point[0] = trial.threshold_prior[0] + SHARES[share] * trial.means[component, 0]
        for row in range(rows):
            score = strata.lowest + row * strata.step
            s, height, length = LEAST_SCALE + exp(score), -np.inf, 0.0
            spread = _spread(trial, share, component, s)
            if len(trial.pending):
                _centres(trial, share, component, point, centres)
                point[0] = _start_past_pending(trial, share, s, spread, centres, point[0])
            for _ in range(200):
                _centres(trial, share, component, point, centres)
                reached = _log_density(trial, share, s, spread, centres, point[0])
                for axis in range(1, size):
                    reached -= 0.5 * point[axis] ** 2
                if reached < height and abs(length) > 1e-6:
                    length = -abs(length) / 2
                else:
                    _curvature(trial, share, component, s, point, centres, root)
                    height, length, gain = reached, 1.0, 0.0
                    for axis in range(size):
                        step[axis] = root[axis, size]
                        gain += step[axis] ** 2
                    if not gain > 1e-3:
                        break
                    _solve(root, step)
                for axis in range(size):
                    point[axis] += length * step[axis]
            determinant = 1.0
            for axis in range(size):
                strata.modes[pair, row, axis], determinant = point[axis], determinant * root[axis, axis]
            masses[pair, row] = height - log(determinant) + strata.log_priors[pair] - 0.5 * score**2


@inlined_in_place
def _tabulate(
    trial: Trial, share: int, s: float, spread: float, centres: Array, mode: float, width: float, knots: Array
) -> None:
    """Fills `knots` with the density of v, as a share of that at the mode, and with its integral."""
    peak, knots[0, 0], knots[0, 1] = _log_density(trial, share, s, spread, centres, mode), _LEAST_DENSITY, 0
    for knot in range(1, _CELLS + 1):
        v, knots[knot, 0] = 2 * knot / _CELLS - 1, _LEAST_DENSITY
        if knot < _CELLS:
            secant = 1 / sqrt(1 - v * v)
            height = _log_density(trial, share, s, spread, centres, mode + width * v * secant)
            knots[knot, 0] += exp(height - peak) * secant**3
        knots[knot, 1] = knots[knot - 1, 1] + (knots[knot - 1, 0] + knots[knot, 0]) / _CELLS


@inlined_in_place
def _place(knots: Array, uniform: float) -> tuple[float, float]:
    """That quantile of t', in stretched standard deviations from its mode, and the density there."""
    area, cell = uniform * knots[_CELLS, 1], 0
    for knot in range(1, _CELLS):
        cell += knots[knot, 1] < area
    area, low = area - knots[cell, 1], knots[cell, 0]
    density = sqrt(low * low + area * (knots[cell + 1, 0] - low) * _CELLS)
    v = 2 * cell / _CELLS - 1 + 2 * area / (low + density)
    cosine = sqrt(1 - v * v)
    return v / cosine, density * cosine**3


@inlined_in_place
def _locate(knots: Array, distance: float) -> tuple[float, float]:
    """The inverse of `_place`: the area below that distance, and the density there."""
    cosine = 1 / sqrt(1 + distance * distance)
    place = (distance * cosine + 1) * (_CELLS / 2)
    cell = min(int(place), _CELLS - 1) if place > 0 else 0
    low, rise = knots[cell, 0], (place - cell) * (knots[cell + 1, 0] - knots[cell, 0])
    return knots[cell, 1] + (place - cell) * (2 * low + rise) / _CELLS, (low + rise) * cosine**3


@inlined_in_place
def _place_u(root: Array, mode: Array, from_prior: bool, tails: float, point: Array) -> float:
    """Moves the point's standard normal u to around the mode, unless `from_prior`, and t' to its mode there.

    Outcomes of one kind bound u on one side only, so the axes that they narrow get longer `tails`, by sinh.
    Returns the logarithm of u's density around the mode over its prior's, less that of R's determinant.
    """
    size, log_ratio = len(mode), 0.0
    for axis in range(size - 1, -1, -1):
        pull = 0.0
        for other in range(axis + 1, size):
            pull += root[axis, other] * (point[other] - mode[other])
        if not axis:
            point[0] = mode[0] - pull / root[0, 0]
            break
        rate, score = tails * (1 - 1 / root[axis, axis]), point[axis]
        if from_prior:
            distance = root[axis, axis] * (point[axis] - mode[axis]) + pull
            score = asinh(rate * distance) / rate if rate > 0.01 else distance
        else:
            distance = sinh(rate * score) / rate if rate > 0.01 else score
            point[axis] = mode[axis] + (distance - pull) / root[axis, axis]
        stretching = log(1 + (rate * distance) ** 2) if rate > 0.01 else 0
        log_ratio += (point[axis] ** 2 - score**2 - stretching) / 2
    return max(log_ratio, -300)  # Below that only the prior counts, and its ratio would overflow.


@compiled
def weigh(
    trial: Trial, strata: Strata, edges: Array, points: Points, limits: Array, sums: Array
) -> tuple[Array, Array]:
    """Each point's weight and Φ⁻¹(p_d). Adds to each batch's `sums` the weighted 1, p_d and p_d > each limit.

    A stratum gets the points whose first coordinate lies between its `edges`. Whether p_d passes a limit is a
    step in t', whose integral under the density that placed t' is known. So the point estimates only what the
    posterior differs from that density by.
    """
    (uniforms, normals, batches), modes, levels = points, strata.modes, len(trial.log_doses)
    (_, rows, size), weights, probits = modes.shape, np.empty(len(batches)), np.empty(normals.shape)
    root, knots, centres = np.empty((size, size + 1)), np.empty((_CELLS + 1, 2)), np.empty(levels)
    mode, point, stratum, at = np.empty(size), np.empty(levels + 1), 0, 0
    while at < len(batches):
        while edges[stratum + 1] <= uniforms[at, 0]:
            stratum += 1
        pair, row = divmod(stratum, rows)
        (share, first, typical, last), middle = strata.pairs[pair], modes[pair, row]
        s = LEAST_SCALE + exp(strata.lowest + row * strata.step)
        _centres(trial, share, typical, middle, centres)
        _curvature(trial, share, typical, s, middle, centres, root)
        width, determinant = _STRETCH / root[0, 0], 1.0
        _tabulate(trial, share, s, _spread(trial, share, typical, s), centres, middle[0], width, knots)
        chance, area = edges[stratum + 1] - edges[stratum], knots[_CELLS, 1]
        tails = (
            _TAILS if share and (trial.groups[share] or len(trial.pending) > trial.pending_measured) else 0.0
        )
        prior_share = _FROM_PRIOR if tails or len(trial.pending) else 0.0
        for axis in range(1, size):
            determinant *= root[axis, axis]
        below, above, masses = strata.cumulative[first], strata.cumulative[last + 1], strata.log_masses[pair]
        usual = exp(masses[row]) * _STRETCH / chance  # A point's weight, for each unit of the knots' area.

        while at < len(batches) and uniforms[at, 0] < edges[stratum + 1]:
            across, component = (uniforms[at, 0] - edges[stratum]) / chance - 0.5, first
            score = strata.lowest + (row + across) * strata.step
            nearest = min(row + 1, rows - 1) if across > 0 else max(row - 1, 0)
            for axis in range(size):
                mode[axis] = middle[axis] + abs(across) * (modes[pair, nearest, axis] - middle[axis])
            wanted = below + uniforms[at, 2] * (above - below)
            while share and component < last and strata.cumulative[component + 1] <= wanted:
                component += 1
            for level in range(levels):
                point[level + 1] = normals[at, level]
            from_prior, s = uniforms[at, 3] < prior_share, LEAST_SCALE + exp(score)
            log_ratio = _place_u(root, mode, from_prior, tails, point)
            spread = _spread(trial, share, component, s)
            _centres(trial, share, component, point, centres)
            if from_prior:
                t = _from_prior(trial, s, centres, uniforms[at, 1])
                density, expected = _locate(knots, (t - point[0]) / width)[1], 0.0
            else:
                distance, density = _place(knots, uniforms[at, 1])
                t, tilt = point[0] + width * distance, abs(across) * (masses[nearest] - masses[row])
                expected = usual * min(max(1 + tilt, 0), 2)
            placed = (1 - prior_share) * determinant * density / (width * area)
            if prior_share:
                placed += prior_share * exp(-log_ratio) * _density_from_prior(trial, s, centres, t)
            rest = strata.log_priors[pair] - 0.5 * score**2 - log_ratio
            weight = exp(_log_density(trial, share, s, spread, centres, t) + rest) / (chance * placed)
            batch, raised, per_spread, per_width = batches[at], -np.inf, 1 / spread, 1 / width
            for level in range(levels):
                raised = max(raised, centres[level])
                probit = probits[at, level] = (raised - t) * per_spread
                sums[batch, 0, level] += weight
                sums[batch, 1, level] += weight * _read(_PHI, probit)
                for limit in range(len(limits)):
                    known = _locate(knots, (raised - limits[limit] * spread - point[0]) * per_width)[0]
                    passed = probit > limits[limit]
                    sums[batch, 2 + limit, level] += expected * known + (weight - expected * area) * passed
            weights[at], at = weight, at + 1
    return weights, probits
