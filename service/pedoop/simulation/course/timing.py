"""When simulated patients arrive, and when their outcomes are known. Times are in the design's unit."""

from collections.abc import Iterator
from math import ceil, log1p, log2, log10
from typing import NamedTuple

import numpy as np

from pedoop.design.studies.study import Study, Timing

_NEARLY = 1e-9
_MOST_TICKS = 1e6


class Outcome(NamedTuple):
    """What becomes of one patient, and how long after their first dose each part is known."""

    dlt: bool | None
    """None for a drop-out, who has no outcome."""
    response: bool | None
    dlt_after: float = 1
    """The DLT's onset, the end of the window, or the moment of dropping out."""
    response_after: float = 1


def gaps(timing: Timing, rng: np.random.Generator) -> Iterator[float]:
    """The times between one arrival and the next, without end."""
    while True:
        unit = rng.uniform(0, 2, 64) if timing.arrivals == "uniform" else rng.standard_exponential(64)
        yield from (timing.arrival_gap * unit).tolist()


def onset(risk: float, late_share: float, percentile: float) -> float:
    """The share of the window that passes before a DLT, at this percentile of the patients who have one.

    The Weibull curve is F(t) = 1 − (1 − risk)^(t^k), with the k that gives F(½) = risk · (1 − late_share).
    """
    risk, early = (min(max(chance, _NEARLY), 1 - _NEARLY) for chance in (risk, 1 - late_share))
    shape = log2(log1p(-risk) / log1p(-risk * early))
    return float((log1p(-risk * min(percentile, 1)) / log1p(-risk)) ** (1 / shape))


def tick(study: Study, timing: Timing) -> float:
    """The power of ten in which durations are counted, so that they add up exactly.

    A trial that treated one patient at a time would last under a million of them. So the squares of the most
    trials that a study can have stay well within 64 bits.
    """
    design, window = study.design, study.design.escalation.window or 0
    first = max(design.escalation.max_patients, 6 * len(design.doses)) / (1 - timing.dropout)
    patients = first + (design.randomization.max_patients if study.phases == 2 else 0)
    longest = patients * (timing.arrival_gap + window) + 2 * (timing.response_time or window)
    return float(10 ** ceil(log10(longest / _MOST_TICKS)))
