"""The logistic and the power model on dense grids, written from their formulas alone.

They share no code with the product. A trial is each dose's (patients, DLTs), and each pending patient's
(level, weight).
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from pedoop.design.evidence import Evidence, Observation


class Cells(NamedTuple):
    """A posterior as cells, across each of which a dose's rate is spread evenly on a rising scale."""

    weights: np.ndarray
    rates: np.ndarray
    """(doses, cells)"""
    scaled: np.ndarray
    widths: np.ndarray
    scale: object

    @property
    def mean(self):
        return self.rates @ self.weights

    def above(self, limits):
        """Of one limit, or of one for each dose."""
        at = np.reshape(self.scale(np.asarray(limits, dtype=float)), (-1, 1))
        return np.clip((self.scaled - at) / self.widths + 0.5, 0, 1) @ self.weights

    def holds(self, interval, rate=2e-3, chance=1.5e-3):
        """Whether the 2.5% and 97.5% points are these, to within an error of the rate and of the chance."""
        return all(
            (self.above(np.maximum(ends - rate, 1e-300)) > tail - chance)[ends > rate].all()
            and (self.above(np.minimum(ends + rate, 1 - 1e-16)) < tail + chance)[ends < 1 - rate].all()
            for ends, tail in zip(np.asarray(interval), (0.975, 0.025), strict=True)
        )


def _log_likelihood(log_rates, counts, partial):
    """`log_rates(level)` gives log p and log(1 − p)."""
    total = 0
    for level, (patients, dlts) in enumerate(counts):
        weights = Counter(weight for at, weight in partial if at == level)
        if patients or weights:
            log_p, log_q = log_rates(level)
            total = total + dlts * log_p + (patients - dlts) * log_q
            for w, times in weights.items():
                total = total + times * (log_q if w == 1 else np.log(1 - w + w * np.exp(log_q)))
    return total


def _middles(low, high, cells):
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


def logistic(x, mean, sd, correlation, counts, partial=(), shifts=(0,), size=(300, 120)):
    """logit p = a + e^b · (x + shift), with (a, b) bivariate normal, and the `shifts` equally likely.

    Each row of b gets its own range of a. All ranges shrink three times to where the mass is.
    """
    low, high, cells = -12.0, 12.0, size[1]
    shifts = np.array(shifts, dtype=float)[:, None, None]
    for rows in (60, 60, size[0]):
        z = _middles(low, high, rows)[None, :, None]
        slope, centre = np.exp(np.minimum(mean[1] + sd[1] * z, 14)), mean[0] + correlation * sd[0] * z
        spread = sd[0] * np.sqrt(1 - correlation**2)
        left, right = centre - 40 * spread + 0 * shifts, centre + 40 * spread + 0 * shifts
        for columns in (80, 80, 80, cells if rows != 60 else 80):
            a, width = _middles(left, right, columns), (right - left) / columns

            def log_rates(level, a=a, slope=slope):
                logit = a + slope * (x[level] + shifts)
                return log_expit(logit), log_expit(-logit)

            logs = _log_likelihood(log_rates, counts, partial) - (z**2 + ((a - centre) / spread) ** 2) / 2
            kept = logs > logs.max(axis=2, keepdims=True) - 14
            left = np.where(kept, a, np.inf).min(axis=2, keepdims=True) - width
            right = np.where(kept, a, -np.inf).max(axis=2, keepdims=True) + width
        weights = np.exp(logs - logs.max()) * width
        by_row, step = weights.sum(axis=(0, 2)), (high - low) / rows
        low, high = z.ravel()[by_row > 1e-7 * by_row.max()][[0, -1]] + (-step, step)
    logits = np.array([(a + slope * (at + shifts)).ravel() for at in x])
    widths = np.broadcast_to(width, a.shape).ravel()
    return Cells(
        weights.ravel() / weights.sum(), expit(logits), logits, widths, lambda p: np.log(p / (1 - p))
    )


def power(skeleton, sd, counts, partial=()):
    """p = skeleton ^ exp(a), with a ~ N(0, sd²)."""
    reach, cells = max(8 * sd, 10), 40_000
    a = _middles(-reach, reach, cells)
    log_p = np.log(skeleton)[:, None] * np.exp(a)
    logs = _log_likelihood(lambda at: (log_p[at], np.log(-np.expm1(log_p[at]))), counts, partial)
    logs = logs - (a / sd) ** 2 / 2
    weights = np.exp(logs - logs.max())
    return Cells(
        weights / weights.sum(),
        np.exp(log_p),
        -np.log(-log_p),
        2 * reach / cells,
        lambda p: -np.log(-np.log(p)),
    )


def _pending(levels, weights, each=1):
    return tuple(sorted((level, weight) for level in levels for weight in weights for _ in range(each)))


_NOBODY = ((0, 0),) * 5
_USUAL = ((3, 0), (3, 0), (6, 1), (3, 2), (0, 0))
TRIALS = {
    "nobody": (_NOBODY, ()),
    "15 patients": (_USUAL, ()),
    "three pending": (_USUAL, _pending([2], (0.2, 0.5, 0.9))),
    "weights near 0 and 1": (_USUAL, _pending([1, 3], (1e-9, 0.001, 0.999, 1 - 1e-8, 1))),
    "only three pending": (_NOBODY, _pending([0], (0.3, 0.6, 0.9))),
    "only 100 pending": (_NOBODY, _pending([4], (0.5, 0.9999), 50)),
    "100 barely followed": (((1, 1), *_NOBODY[1:]), _pending(range(5), (0.01, 0.05), 10)),
    "100 pending above six DLTs": (((6, 6), *_NOBODY[1:]), _pending([3], (0.3, 0.99), 50)),
    "100 nearly followed above six DLTs": (((6, 6), *_NOBODY[1:]), _pending([3], (0.9999,), 100)),
    "2,000 patients": (((100, 4), (300, 30), (1000, 290), (500, 220), (100, 55)), ()),
    "2,000 at one dose": (((0, 0), (0, 0), (2000, 640), (0, 0), (0, 0)), ()),
    "2,000, most of them pending": (
        ((0, 0), (0, 0), (700, 700), (0, 0), (0, 0)),
        _pending([2], (0.95,), 1300),
    ),
    "30 doses": (((1, 0),) * 17 + ((6, 1), (6, 3)) + ((0, 0),) * 11, _pending([16, 17], (0.25, 0.75))),
    "30 doses, and only DLTs at the lowest": (((30, 30),) + ((0, 0),) * 29, ()),
}


def doses_of(name):
    return (15, 30, 60, 90, 120) if len(TRIALS[name][0]) == 5 else tuple(1.2**level for level in range(30))


def evidence_of(name):
    counts, partial = TRIALS[name]
    known = [Observation(at, 1, i < dlts) for at, (n, dlts) in enumerate(counts) for i in range(n)]
    return Evidence(len(counts), (*known, *(Observation(at, 2, None, weight=w) for at, w in partial)))


def stated(doses):
    """The means, and the intervals (2, doses), of a fit's doses."""
    mean, *interval = np.array([(d.toxicity.mean, d.toxicity.lower, d.toxicity.upper) for d in doses]).T
    return mean, np.array(interval)
