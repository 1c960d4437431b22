"""A run of a patient's doses as one period."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pedoop.design.patients.dosing import Dose


class Period(NamedTuple):
    """Doses that are alike, with no long gap between them."""

    doses: Sequence[Dose]

    @property
    def start(self) -> float:
        return self.doses[0].time

    @property
    def end(self) -> float:
        """The time of its last dose."""
        return self.doses[-1].time

    @property
    def every(self) -> float | None:
        """The mean time from one dose to the next."""
        return (self.end - self.start) / (len(self.doses) - 1) if len(self.doses) > 1 else None

    @property
    def even(self) -> bool:
        return len({float(f"{gap:.6g}") for gap in gaps(self.doses)}) <= 1


def gaps(doses: Sequence[Dose]) -> list[float]:
    return [later.time - earlier.time for earlier, later in pairwise(doses)]


def periods(doses: Sequence[Dose], longest_gap: float) -> list[Period]:
    """A new period begins with another amount or duration, and after a gap longer than `longest_gap`."""
    runs: list[list[Dose]] = []
    for dose in doses:
        if runs and dose.parts == runs[-1][-1].parts and dose.time - runs[-1][-1].time <= longest_gap:
            runs[-1].append(dose)
        else:
            runs.append([dose])
    return [Period(run) for run in runs]
