"""How one simulated trial went."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pedoop.design.tally import Tally


class Phase(NamedTuple):
    """Whom one phase treated. There is an entry for each dose, and then one for the control."""

    treated: Sequence[int]
    """Drop-outs included."""
    tallies: Sequence[Tally]

    @classmethod
    def of(cls, tallies: Sequence[Tally]) -> "Phase":
        """A phase in which every patient has an outcome."""
        return cls([tally.patients for tally in tallies], tallies)


@dataclass(frozen=True)
class TrialResult:
    """Doses are levels, from 0. Durations run from the first patient's dose, and need timing."""

    phase_one: Phase
    phase_two: Phase | None = None
    mtd: int | None = None
    graduated: Sequence[int] = ()
    admissible: Sequence[int] = ()
    obd: int | None = None
    stopped_for_toxicity: bool = False
    no_dose_left: bool = False
    """With two phases: no dose graduated, or phase II closed them all. Or a phase I that uses responses
    ended early."""
    backfill_patients: int = 0
    phase_one_duration: float = 0
    """To phase I's last DLT outcome."""
    duration: float = 0
    """The same; or, where phase II was to follow, to the trial's last outcome of either kind."""
