"""The PK that a scenario generates: one IV bolus into one compartment, with every sample quantified."""

from dataclasses import dataclass
from math import log

import numpy as np

from pedoop.design.studies.study import TruePk
from pedoop.design.trial import Design
from pedoop.inference.scales import HALF_LIFE, VOLUME, Array, Scales

_VOLUME_SHAPE, _ELIMINATION_SHAPE = 5.0, 4.0
_HALF_LIVES = (0.25, 0.5, 1, 2, 3, 5)


@dataclass(frozen=True)
class Population:
    """A scenario's PK with its defaults filled in, in litres and the design's time unit."""

    volume: tuple[float, float]
    elimination: tuple[float, float]
    sigma: float
    times: Array
    model: str
    litre: float
    scales: Scales
    is_auc: bool
    """Whether an exposure is an AUC, or else a peak."""

    @classmethod
    def of(cls, design: Design, stated: TruePk) -> "Population":
        scales, litre = Scales.of(design), design.units.litre()
        volume, half_life = VOLUME * scales.volume / litre, HALF_LIFE * scales.time
        return cls(
            stated.volume or (_VOLUME_SHAPE, _VOLUME_SHAPE / volume),
            stated.elimination or (_ELIMINATION_SHAPE, _ELIMINATION_SHAPE * half_life / log(2)),
            stated.sigma,
            np.array(stated.times) if stated.times else half_life * np.array(_HALF_LIVES),
            stated.model,
            litre,
            scales,
            design.exposure.metric == "auc",
        )


class Profiles:
    """The concentrations that each of one trial's patients would have, at whatever dose they get."""

    def __init__(self, population: Population, patients: int, rng: np.random.Generator) -> None:
        """They are drawn for so many `patients` at a time."""
        self._population, self._at_a_time, self._rng = population, patients, rng
        self._rate, self._volume, self._before_elimination, self._uniform = self._draw()
        self.times = population.times / population.scales.time
        """On the model's scale."""

    def _draw(self) -> tuple[Array, Array, Array, Array]:
        population, patients, rng = self._population, self._at_a_time, self._rng
        shapes, rates = np.array([population.volume, population.elimination]).T
        litres, rate = (rng.standard_gamma(shapes, (patients, 2)) / rates).T[:, :, None]
        volume = litres * population.litre
        noise = population.sigma * rng.standard_normal((patients, len(population.times)))
        return rate, volume, np.log(volume / population.scales.volume) - noise, rng.random((patients, 1))

    def _reach(self, who: slice) -> None:
        while len(self._rate) < (who.stop or 0):
            drawn = self._rate, self._volume, self._before_elimination, self._uniform
            self._rate, self._volume, self._before_elimination, self._uniform = map(
                np.concatenate, zip(drawn, self._draw(), strict=True)
            )

    def _rates(self, who: slice, dose: float) -> Array:
        if self._population.model == "linear":
            return self._rate[who]
        exponent = 1 - self._uniform[who] ** (1 / dose)  # Beta(1, dose), by its quantile function
        return (1 + self._rate[who]) ** exponent

    def log_exposures(self, who: slice, dose: float) -> Array:
        """Of dose / (V·k) for an AUC, or dose / V for a peak, in the design's units."""
        self._reach(who)
        divisor = self._volume[who] * (self._rates(who, dose) if self._population.is_auc else 1)
        return np.log(dose / divisor[:, 0])

    def log_ratios(self, who: slice, dose: float, log_exposures: Array | None = None) -> Array:
        """log(dose / concentration) on the model's scale, (patients, times).

        Given `log_exposures`, each patient's volume is the one that gives theirs.
        """
        self._reach(who)
        population, level, rate = self._population, self._before_elimination[who], self._rates(who, dose)
        if log_exposures is not None:
            level = level + (self.log_exposures(who, dose) - log_exposures)[:, None]
        if population.model == "pedoop-w-as-printed":
            peak = dose / self._volume[who]
            level = level + np.log(peak) - peak
        return level + rate * population.times
