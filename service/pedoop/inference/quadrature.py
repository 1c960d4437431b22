"""The compiled loops of `intercept` and `toxicity`, which describe the two integrals.

They share a file because one calls the other, and numba's cache does not notice a change in another file.
"""

from math import ceil, exp, inf, log, pi, sqrt

import numpy as np

from pedoop.inference.compiled import compiled, inlined
from pedoop.inference.scales import Array

# A link's table has TABLE_DENSITY rows for each unit within ±TABLE_REACH. Its columns are p, log p and
# log(1 − p), each as the intercept and slope of a line in the position, then the two logarithms' curvatures.
TABLE_REACH, TABLE_DENSITY = 32, 128
_P, _LOG_P, _LOG_Q, _BEND_P, _BEND_Q = 0, 2, 4, 6, 7

_NODE = sqrt(0.6)  # Three-point Gauss-Legendre on (−1, 1), with weights 5/9, 8/9 and 5/9.
_PANEL_SDS = 1.4
_PANEL_NEAR_A_BEND = 1.5
_NEGLIGIBLE = 1e-4
_MAX_PANELS = 2_000  # on each side of the mode
_STEEPEST = log(1e6)  # Beyond this slope the curve is a step.
_MAX_COMPONENTS = 200
_OUT_OF_SCALE = 100  # in log density

# The columns of a row's prior, Σ weights[k] · N(LOW + k · SPACING, SD²).
_LOW, _SPACING, _SD = range(3)

Nodes = tuple[float, float, float]
"""A value at each node of a panel, from left to right."""


@inlined
def _position(z: float) -> float:
    """Where `z` falls among the rows of a link's table."""
    return (z + TABLE_REACH) * TABLE_DENSITY


@inlined
def _row(position: float) -> np.uint64:
    """Beyond the table's ends the logarithms go on in straight lines."""
    return np.uint64(min(max(int(position), 0), 2 * TABLE_REACH * TABLE_DENSITY - 1))


@inlined
def _dose(link: Array, at: float, events: float, others: float) -> tuple[float, float]:
    """A dose's probability and log likelihood `at` a position."""
    i = _row(at)
    log_p, log_q = link[i, _LOG_P] + at * link[i, _LOG_P + 1], link[i, _LOG_Q] + at * link[i, _LOG_Q + 1]
    return link[i, _P] + at * link[i, _P + 1], events * log_p + others * log_q


@inlined
def _derivatives(link: Array, at: float, events: float, others: float) -> tuple[float, float]:
    """The slope of a dose's log likelihood, and the information: minus its curvature."""
    i = _row(at)
    slope = TABLE_DENSITY * (events * link[i, _LOG_P + 1] + others * link[i, _LOG_Q + 1])
    return slope, events * link[i, _BEND_P] + others * link[i, _BEND_Q]


@inlined
def _mode(
    link: Array, offsets: Array, events: Array, others: Array, low: float, high: float, sd: float
) -> tuple[float, float, float]:
    """A point near the mode of likelihood · envelope, the log of that product there, and the information.

    The envelope bounds the prior: flat from `low` to `high`, with normal tails. The product is log-concave.
    """
    total = centre = 0.0
    for d in range(len(offsets)):
        total, centre = total + events[d] + others[d], centre + (events[d] + others[d]) * offsets[d]
    a = (low + high) / 2 if total == 0 else -1 - centre / total
    left, right, reach, precision = -inf, inf, 2.0, 1 / sd**2
    for _ in range(300):
        outside = a - min(max(a, low), high)
        slope, information = -outside * precision, 0.0
        for d in range(len(offsets)):
            rise, bend = _derivatives(link, _position(a + offsets[d]), events[d], others[d])
            slope, information = slope + rise, information + bend
        if slope * slope < 0.25 * (information + precision):
            level = -(outside**2) * precision / 2
            for d in range(len(offsets)):
                level += _dose(link, _position(a + offsets[d]), events[d], others[d])[1]
            return a, level, information
        left, right = (a, right) if slope > 0 else (left, a)
        bracketed = right - left < inf
        step = slope / (information + precision)
        if reach > 16 and not bracketed:
            step = reach if slope > 0 else -reach
        a += min(max(step, -reach), reach)
        if bracketed and (reach > 16 or not left < a < right):
            a = (left + right) / 2
        reach *= 2
    return a, np.nan, 0.0


@inlined
def _width(a: float, curvature: float, offsets: Array, bends: Array) -> float:
    """A panel follows the curvature, and never strides over the bend of any dose's link."""
    width = _PANEL_SDS / curvature**0.5
    if width > _PANEL_NEAR_A_BEND:
        for d in range(len(offsets)):
            width = min(width, max(_PANEL_NEAR_A_BEND, (abs(a + offsets[d]) - bends[d]) / 2))
    return width


@inlined
def _mixture(
    logs: Nodes, score: float, apart: float, gap: float, weights: Array, width: float, masses: Array
) -> Nodes:
    """Likelihood · prior at a panel's nodes, given `logs` of the first. Adds to each component's `masses`.

    The nodes are `score` ± `apart`, in sds. There the prior is Σ weights[k] · exp(−(x − k · gap)² / 2).
    """
    nearest = int(min(len(weights) - 1.0, max(0.0, score / gap + 0.5)))
    away, shrink = score - nearest * gap, exp(-gap * gap)
    at_nearest = _times_normal(logs, away, apart)
    upward, across = exp(away * gap - gap * gap / 2), exp(apart * gap)
    left = middle = right = 0.0
    for side in (-1, 1):
        # Neighbouring normal densities differ by a ratio that itself changes by a constant factor.
        ratio, tilt = (upward, 1 / across) if side > 0 else (shrink / upward, across)
        (one, two, three), untilt = at_nearest, 1 / tilt
        for step in range(len(weights) - nearest if side > 0 else nearest + 1):
            k = np.uint64(nearest + side * step)
            weight = weights[k] if step or side > 0 else 0.0
            left, middle, right = left + one * weight, middle + two * weight, right + three * weight
            masses[k] += weight * width * (5 / 18 * (one + three) + 8 / 18 * two)
            one, two, three = one * (ratio * tilt), two * ratio, three * (ratio * untilt)
            ratio *= shrink
    return left, middle, right


@inlined
def _times_normal(logs: Nodes, score: float, apart: float) -> Nodes:
    """exp(`logs` − x² / 2) at x = `score` ± `apart`."""
    left, middle, right = logs
    return (
        exp(left - (score - apart) ** 2 / 2),
        exp(middle - score**2 / 2),
        exp(right - (score + apart) ** 2 / 2),
    )


@inlined
def _with_partial(logs: Nodes, partial: Array, p: Array) -> Nodes:
    """Adds each pending patient's log(1 − w·p), given the doses' `p` at the nodes."""
    left = middle = right = 1.0
    for patient in range(len(partial)):
        d, w = np.uint64(partial[patient, 0]), partial[patient, 1]
        left, middle, right = left * (1 - w * p[d, 0]), middle * (1 - w * p[d, 1]), right * (1 - w * p[d, 2])
        if min(left, middle, right) < 1e-200:
            logs = logs[0] + log(left), logs[1] + log(middle), logs[2] + log(right)
            left = middle = right = 1.0
    return logs[0] + log(left), logs[1] + log(middle), logs[2] + log(right)


@inlined
def _log_envelope(a: float, low: float, high: float, per_sd: float) -> float:
    """See `_mode`."""
    return -((max(low - a, a - high, 0.0) * per_sd) ** 2) / 2


@inlined
def _scale(values: Array, factor: float) -> None:
    for i in range(len(values)):
        values[i] *= factor


@inlined
def _mass_below(point: float, edges: Array, values: Array, before: Array, first: int, end: int) -> float:
    """The integral up to `point`, through the parabola on the three nodes of its panel."""
    if point <= edges[first] or point >= edges[end]:
        return 0.0 if point <= edges[first] else before[end]
    i = first
    while edges[i + 1] < point:
        i += 1
    half = (edges[i + 1] - edges[i]) / 2
    x, left, middle, right = (point - edges[i]) / half - 1, values[i, 0], values[i, 1], values[i, 2]
    linear, quadratic = (right - left) * (0.25 / _NODE), (left + right - 2 * middle) * (1 / 6 / _NODE**2)
    inside = half * (middle * (x + 1) + linear * (x * x - 1) + quadratic * (x * x * x + 1))
    return min(max(before[i] + inside, before[i]), before[i + 1])


@compiled
def over_intercept(
    link: Array,
    offsets: Array,
    outcomes: Array,
    partial: Array,
    priors: Array,
    weights: Array,
    thresholds: Array,
    results: Array,
) -> None:
    """Integrate each row of `offsets` (rows, doses) over the intercept, under its row of `priors`.

    `outcomes` (2, doses) counts the patients with the event, then those without. `partial` (patients, 2) has
    the level and the weight w of each pending one, who contributes 1 − w·p. That factor is not log-concave,
    but falls with the intercept and is at most 1. So the panels start from the mode without it, and on the
    left go on until nothing is left without it.

    `results` must be zeros. Each of its rows gets the doses' mean p, their Pr(link(p) > threshold) for each
    row of `thresholds`, the posterior probabilities of the prior's components, and last the log evidence.
    """
    doses, components, events, others = offsets.shape[1], len(weights), outcomes[0], outcomes[1]
    p, bends, followed = np.empty((doses, 3)), np.empty(doses), np.zeros(doses)
    for patient in range(len(partial)):
        followed[int(partial[patient, 0])] += partial[patient, 1]
    for d in range(doses):
        bends[d] = log(1 + events[d] + others[d] + followed[d])
    edges, before = np.empty(2 * _MAX_PANELS + 1), np.empty(2 * _MAX_PANELS + 1)
    values, masses = np.empty((2 * _MAX_PANELS, 3)), np.empty(2 * _MAX_PANELS)

    for row in range(len(offsets)):
        shape, result = offsets[row], results[row]
        shares = result[doses + thresholds.size : -1]
        low, spacing, sd = priors[row, _LOW], priors[row, _SPACING], priors[row, _SD]
        high, per_sd = low + (components - 1) * spacing, 1 / sd
        start, level, information = _mode(link, shape, events, others, low, high, sd)
        for d in range(doses if len(partial) else 0):
            information += _derivatives(link, _position(start + shape[d]), 0.0, followed[d])[1]
        at_start = _width(start, information + per_sd**2, shape, bends)
        edges[_MAX_PANELS], peak, first, end = start, 0.0, _MAX_PANELS, _MAX_PANELS
        for side in (-1, 1):
            edge, next_width, bound = start, at_start, inf
            while bound > _NEGLIGIBLE * peak and first > 0 and end < 2 * _MAX_PANELS:
                first, end = (first - 1, end) if side < 0 else (first, end + 1)
                panel, width = np.uint64(first if side < 0 else end - 1), next_width
                a, reach, edge = edge + side * width / 2, width * (_NODE / 2), edge + side * width
                edges[np.uint64(first if side < 0 else end)] = edge
                left, middle, right, curvature = -level, -level, -level, per_sd**2
                to_node, to_edge = reach * TABLE_DENSITY, side * width * (TABLE_DENSITY / 2)
                for d in range(doses):
                    at, with_event, without = _position(a + shape[d]), events[d], others[d]
                    curvature += _derivatives(link, at + to_edge, with_event, without + followed[d])[1]
                    p[d, 0], one = _dose(link, at - to_node, with_event, without)
                    p[d, 1], two = _dose(link, at, with_event, without)
                    p[d, 2], three = _dose(link, at + to_node, with_event, without)
                    left, middle, right = left + one, middle + two, right + three
                next_width = _width(edge, curvature, shape, bends)
                logs, score, apart = (left, middle, right), (a - low) * per_sd, reach * per_sd
                if len(partial):
                    logs = _with_partial(logs, partial, p)
                    # Many such factors leave a float's range, so the level follows the highest panel.
                    rise = logs[0] + _log_envelope(a - reach, low, high, per_sd)
                    if end - first == 1 or rise > _OUT_OF_SCALE:
                        factor, level, left = exp(-max(rise, 0.0)), level + rise, left - rise
                        logs, peak = (logs[0] - rise, logs[1] - rise, logs[2] - rise), peak * factor
                        _scale(values[first:end].reshape(-1), factor)
                        _scale(masses[first:end], factor)
                        _scale(result, factor)
                # The bound is likelihood · envelope at the outer node.
                if components == 1:
                    one, two, three = _times_normal(logs, score, apart)
                    bound = one if side < 0 else three
                else:
                    one, two, three = _mixture(logs, score, apart, spacing * per_sd, weights, width, shares)
                if components > 1 or len(partial):
                    outer = left if side < 0 else logs[2]
                    bound = exp(outer + _log_envelope(a + side * reach, low, high, per_sd))
                values[panel, 0], values[panel, 1], values[panel, 2] = one, two, three
                peak = max(peak, one, two, three)
                one, two, three = 5 / 18 * width * one, 8 / 18 * width * two, 5 / 18 * width * three
                masses[panel] = one + two + three
                for d in range(doses):
                    result[d] += one * p[d, 0] + two * p[d, 1] + three * p[d, 2]

        before[first] = 0.0
        for i in range(first, end):
            before[i + 1] = before[i] + masses[i]
        total = before[end] if first > 0 and end < 2 * _MAX_PANELS else np.nan
        result[-1] = level + log(total * per_sd / sqrt(2 * pi))
        for k in range(components):
            shares[k] = shares[k] / total if components > 1 else 1.0
        for d in range(doses):
            result[d] /= total
            for t in range(len(thresholds)):
                below = _mass_below(thresholds[t, d] - shape[d], edges, values, before, first, end)
                result[(1 + t) * doses + d] = 1 - below / total


@inlined
def _normalise(weights: Array) -> float:
    """Turn log weights into weights that sum to 1. Returns the log of their sum before."""
    top, total = -inf, 0.0
    for i in range(len(weights)):
        top = max(top, weights[i])
    for i in range(len(weights)):
        weights[i] = exp(weights[i] - top)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return top + log(total)


@inlined
def _components(
    exposure: Array, log_weights: Array, intercept_sd: float
) -> tuple[float, float, Array, float]:
    """Share each draw between two of a row of equally spaced exposures: the mixture's components.

    Returns the lowest of these, their spacing, their weights, and the variance that sharing adds.
    """
    lowest, highest, weights = inf, -inf, log_weights.copy()
    _normalise(weights)
    for draw in range(len(exposure)):
        lowest, highest = min(lowest, exposure[draw]), max(highest, exposure[draw])
    span = highest - lowest
    gaps = min(ceil(span / max(span / 100, 0.02 * intercept_sd)), _MAX_COMPONENTS) if 0 < span < inf else 0
    spacing, shares, added = span / max(gaps, 1), np.zeros(gaps + 1), 0.0
    for draw in range(len(exposure)):
        below, above, share = _between(exposure[draw] - lowest, spacing, gaps)
        shares[below] += weights[draw] * (1 - share)
        shares[above] += weights[draw] * share
        added += weights[draw] * share * (1 - share)
    for k in range(gaps + 1):
        shares[k] = max(shares[k], 1e-30)
    return lowest, spacing, shares, added * spacing**2


@inlined
def _between(distance: float, spacing: float, gaps: int) -> tuple[int, int, float]:
    """The components on each side of an exposure at `distance` from the lowest, and the upper one's share."""
    position = distance / (spacing or 1.0)
    below = int(min(max(gaps - 1.0, 0.0), position))
    return below, min(below + 1, gaps), min(position - below, 1.0)


@compiled
def over_slope(
    link: Array,
    log_doses: Array,
    outcomes: Array,
    partial: Array,
    exposure: Array,
    log_weights: Array,
    priors: Array,
    thresholds: Array,
    scores: Array,
    earlier: Array,
) -> tuple[Array, Array, Array, Array, float]:
    """The trapezoid rule over log β1, at `scores` prior sds from its mean, of `over_intercept`.

    `priors` are the mean and variance of β0, then of log β1, then their correlation. `earlier` holds the
    results for the first scores, if they are known. Returns the results for all; their posterior weights;
    their weighted mean; each draw's log evidence, for a step of 1; and the most that a probability moves at
    twice the step.
    """
    intercept_mean, intercept_variance, log_mean, log_variance = priors[0], priors[1], priors[2], priors[3]
    with_slope = priors[4] * sqrt(intercept_variance)
    intercept_variance -= with_slope**2
    doses, known, treated, centre = len(log_doses), len(earlier), 0.0, 0.0
    for d in range(doses):
        treated += outcomes[0, d] + outcomes[1, d]
    for d in range(doses):
        centre += log_doses[d] * ((outcomes[0, d] + outcomes[1, d]) / treated if treated else 1 / doses)
    lowest, spacing, components, added_variance = _components(exposure, log_weights, sqrt(intercept_variance))

    offsets, given_slope = np.empty((len(scores) - known, doses)), np.empty((len(scores) - known, 3))
    for row in range(len(offsets)):
        slope = exp(min(log_mean + sqrt(log_variance) * scores[known + row], _STEEPEST))
        for d in range(doses):
            offsets[row, d] = slope * (log_doses[d] - centre)
        # Sharing added variance, so take it back, though never so much that the mixture turns lumpy.
        variance = max(intercept_variance - slope**2 * added_variance, (0.6 * slope * spacing) ** 2)
        given_slope[row, _LOW], given_slope[row, _SD] = (
            intercept_mean + with_slope * scores[known + row] + slope * (lowest + centre),
            sqrt(variance),
        )
        given_slope[row, _SPACING] = max(slope * spacing, 1e-300)
    probabilities = doses + thresholds.size
    columns = probabilities + len(components)
    rows, weights = np.zeros((len(scores), columns + 1)), np.empty(len(scores))
    over_intercept(link, offsets, outcomes, partial, given_slope, components, thresholds, rows[known:])

    for row in range(len(scores)):
        for column in range(columns + 1 if row < known else 0):
            rows[row, column] = earlier[row, column]
        weights[row] = rows[row, columns] - scores[row] ** 2 / 2
    log_evidence = _normalise(weights) - log(2 * pi) / 2
    estimate, contrast, imbalance = np.zeros(columns), np.zeros(columns), 0.0
    for row in range(len(scores)):
        # The grid without its newest rows, or at first without every other one, has twice the step.
        signed = weights[row] if (row >= known if known else row % 2 == 1) else -weights[row]
        imbalance += signed
        for column in range(columns):
            estimate[column] += weights[row] * rows[row, column]
            contrast[column] += signed * rows[row, column]
    change = abs(imbalance) / 10
    for column in range(probabilities):
        change = max(change, abs(contrast[column] - imbalance * estimate[column]))
        estimate[column] = min(max(estimate[column], 0.0), 1.0)

    by_draw, posterior = np.empty(len(exposure)), estimate[probabilities:]
    for draw in range(len(exposure)):
        below, above, share = _between(exposure[draw] - lowest, spacing, len(components) - 1)
        ratio = (1 - share) * posterior[below] / components[below] + share * posterior[above] / components[
            above
        ]
        by_draw[draw] = log_evidence + log(max(ratio, 1e-300))
    return rows, weights, estimate, by_draw, change
