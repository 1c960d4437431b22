"""How one simulated trial went."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pedoop.design.tally import Tally


@dataclass
class TrialResult:
    """Doses are levels, from 0."""

    tallies: Sequence[Tally]
    """One for each dose, over both phases."""
    control: Tally = field(default_factory=Tally)
    mtd: int | None = None
    graduated: Sequence[int] = ()
    admissible: Sequence[int] = ()
    obd: int | None = None
    stopped_for_toxicity: bool = False
    no_dose_left: bool = False
    """In a study of two phases: no dose graduated, or phase II closed them all."""
