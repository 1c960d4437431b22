"""From the design's units to the scale on which the priors are stated."""

from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedoop.design.trial import Design

Array = NDArray[np.float64]

# The drug that the paper's priors describe.
HALF_LIFE = log(2) / 4
VOLUME = 5.0
ED50 = 40.0
TOP_DOSE = 120.0

FAR = 10
"""A volume or a half-life this many times from the described one is not that of the described drug."""
WHOLE = 1 - 1e-9
"""A pending patient with more weight than this counts as DLT-free."""


class PkDraws(NamedTuple):
    """Draws of the PK population, given the concentrations."""

    theta: Array | None
    """(draws, 4): αV, λV, αk and λk on the model's scale. None for a model without PK."""
    log_weights: Array | None = None
    """None if the draws weigh alike."""


@dataclass(frozen=True)
class Scales:
    """One model unit of each quantity, in the design's units. Divide by it on the way in."""

    time: float
    """τ = half_life / (ln 2 / 4)."""
    concentration: float
    """ε = ed50 / 40."""
    dose: float
    """υ·ε, where υ = volume / 5."""

    @classmethod
    def of(cls, design: Design) -> "Scales":
        """Without a `drug`, the model's units are h, mg/L and mg."""
        units, drug, ed50 = design.units, design.drug, design.ed50
        if drug is None or ed50 is None:
            return cls(1 / units.size("time"), 1 / units.size("concentration"), 1 / units.size("dose"))
        concentration = ed50 / ED50
        return cls(
            drug.half_life / HALF_LIFE, concentration, drug.volume * units.litre() / VOLUME * concentration
        )

    @property
    def volume(self) -> float:
        return self.dose / self.concentration

    @property
    def auc(self) -> float:
        return self.time * self.concentration


def log_doses(design: Design, *, with_pk: bool) -> Array:
    """The logarithms of the design's doses on the model's scale; without PK, of 120 · dose / top dose."""
    unit = Scales.of(design).dose if with_pk else design.top_dose / TOP_DOSE
    return np.log(np.array(design.doses) / unit)


def log_exposure(theta: Array) -> Array:
    """log(AUC / dose) = log(λV·λk / ((αV−1)(αk−1))) for each row (αV, λV, αk, λk) of `theta`."""
    return np.log(theta[:, 1] / (theta[:, 0] - 1)) + np.log(theta[:, 3] / (theta[:, 2] - 1))
