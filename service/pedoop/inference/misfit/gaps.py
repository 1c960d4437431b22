"""The gaps in a patient's record of doses during which the concentrations did not fall."""

from collections.abc import Iterator
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedoop.common.base import MAX_ADMINISTRATIONS
from pedoop.design.patients.patient import Administration, PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.pk.profiles import usable
from pedoop.inference.scales import Array

_CHANGE = 1.5  # A concentration that moved by less than this factor has neither risen nor fallen.
_WASHED_OUT = 4  # One that fell by this factor was not kept up by doses.
_MOST_HALF_LIVES = 3  # for which the described drug is trusted to extend a curve
_ROUNDING = 1 + 1e-9
# As shares of the interval between doses. No schedule samples at just these, so units cannot tip a tie.
LATE_TROUGH = 0.09  # A trough may be taken this long after the dose was due.
_NEAR_END = 1 / sqrt(2)


class Gap(NamedTuple):
    patient: int
    """The position among the fitted patients."""
    dose: int
    """The position of the last administration before the gap, among those given."""
    sample: int
    """The position of the first sample taken after another dose was due, among those usable."""
    rose: bool
    """Whether the concentrations are well above an earlier trough, and not merely as high."""
    due: tuple[float, ...]
    """The times of the doses that would fill it."""


class History(NamedTuple):
    """One patient's doses and usable samples, in the design's units."""

    patient: int
    given: tuple[Administration, ...]
    times: Array
    logs: Array
    """Of each concentration, or of its limit."""
    measured: NDArray[np.bool_]
    latest: NDArray[np.intp]
    """The administration that each sample follows."""
    since: Array
    """The time from its start to the sample."""
    infusing: NDArray[np.bool_]

    @classmethod
    def of(cls, position: int, patient: PatientFacts) -> "History":
        given, samples = patient.given(), usable(patient)
        starts = np.array([item.time for item in given])
        ends = np.maximum.accumulate([item.time + (item.duration or 0) for item in given])
        times, measured = np.array([s.time for s in samples]), np.array([bool(s.value) for s in samples])
        before, after = starts.searchsorted(times, "left"), starts.searchsorted(times, "right")
        latest = np.where([sample.post_dose for sample in samples], after, before) - 1
        logs = np.log([sample.value or sample.below or 0 for sample in samples])
        infusing = times <= ends[latest] * _ROUNDING
        return cls(position, given, times, logs, measured, latest, times - starts[latest], infusing)

    def late(self, interval: float) -> NDArray[np.bool_]:
        """The samples taken after another dose was due, but for troughs that ran a little late."""
        rose = (np.diff(self.logs, prepend=np.inf) > log(_CHANGE)) & (np.diff(self.latest, prepend=-1) == 0)
        return (self.since > interval * np.where(rose, _ROUNDING, 1 + LATE_TROUGH)) & ~self.infusing

    def gaps(self, design: Design, interval: float) -> Iterator[Gap]:
        """Those that doses at this interval might explain."""
        late = self.late(interval)
        if not late.any():
            return
        trough, further_fall = self._trough(design, interval, int(late.argmax()))
        above = self.logs - trough
        for dose in np.unique(self.latest[late & self.measured]).tolist():
            within = np.flatnonzero(late & self.measured & (self.latest == dose))
            level = np.median(above[within])
            if level + further_fall > -log(_CHANGE):
                last = within[above[within] + further_fall > -log(_WASHED_OUT)][-1]
                if due := self._due(dose, interval, self.times[last]):
                    yield Gap(self.patient, dose, int(within[0]), bool(log(_CHANGE) < level < np.inf), due)

    def _trough(self, design: Design, interval: float, count: int) -> tuple[float, float]:
        """The log concentration longest after a dose, by the first `count` samples, or −inf without any.

        Where those ended early in the day, also how much further the described drug would have fallen.
        """
        since, logs, end = self.since[:count], self.logs[:count], min(interval, design.units.day)
        if not count:
            return -np.inf, 0
        last = since >= _NEAR_END * since.max()
        if design.drug is None or since.max() > _NEAR_END * end:
            return logs[last].mean(), 0
        half_lives = (end - since[last].mean()) / design.drug.half_life
        return logs[last].mean(), log(2) * min(half_lives, _MOST_HALF_LIVES)

    def _due(self, dose: int, interval: float, until: float) -> tuple[float, ...]:
        """A dose that falls just before a lone sample is put off until then, since that is a trough."""
        start, following = self.given[dose].time, self.given[dose + 1 :]
        end = min(until, following[0].time - interval / 2 if following else np.inf) / _ROUNDING
        if end - start > MAX_ADMINISTRATIONS * interval:
            return ()
        due, times = np.arange(start + interval, end, interval), np.append(self.times, [np.inf, np.inf])
        after = times.searchsorted(due / _ROUNDING)
        lone = (times[after] < due + LATE_TROUGH * interval) & (times[after + 1] > due + _NEAR_END * interval)
        due = np.where(lone | (times[after] < due * _ROUNDING), times[after], due)
        return tuple(due[due < until].tolist())
