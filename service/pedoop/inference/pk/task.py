"""What a sampling worker is asked, and what it answers."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from math import exp, log
from typing import NamedTuple

import numpy as np

from pedoop.common.base import MAX_PATIENTS
from pedoop.design.canonical import digest
from pedoop.design.settings.priors import Gamma, Priors
from pedoop.design.trial import Design
from pedoop.inference.pk.profiles import Profiles
from pedoop.inference.scales import Array, Scales

CAPACITIES = (32, 128, 320, 800, MAX_PATIENTS)


class ModelVariant(NamedTuple):
    """All that a compiled model depends on. The rest is data."""

    oral: bool
    capacity: int

    @classmethod
    def for_patients(cls, patients: int, oral: bool) -> "ModelVariant":
        return cls(oral, next(capacity for capacity in CAPACITIES if capacity >= patients))


class Absorption(NamedTuple):
    """The priors of an oral drug's log ka ~ N(m, ω²): m ~ N(mean, variance) and ω ~ HalfNormal(spread)."""

    mean: float
    variance: float
    spread: float

    def given(self, count: int, total: float, log_omega: float) -> tuple[float, float]:
        """The mean and variance of m, given ω and the `total` of `count` patients' log ka."""
        precision = exp(-2 * log_omega)
        variance = 1 / (count * precision + 1 / self.variance)
        return (total * precision + self.mean / self.variance) * variance, variance


class PkPriors(NamedTuple):
    """On the model's scale."""

    gammas: tuple[Gamma, ...]
    """Of αV − 1, αk − 1, λV, λk and σ."""
    absorption: Absorption | None

    @classmethod
    def of(cls, design: Design) -> "PkPriors":
        priors: Priors = design.priors
        shapes, rates = (
            (priors.volume_shape, priors.elimination_shape),
            (priors.volume_rate, priors.elimination_rate),
        )
        absorption = None
        if design.drug and design.drug.absorption_half_life:
            described = log(log(2) * Scales.of(design).time / design.drug.absorption_half_life)
            mean = round(described + priors.absorption_mean.mean, 6) + 0.0
            absorption = Absorption(mean, priors.absorption_mean.variance, float(priors.absorption_spread))
        return cls((*shapes, *rates, priors.sigma), absorption)

    @property
    def table(self) -> Array:
        """(2, 5) the gammas' shapes, then their rates."""
        return np.array([(prior.shape, prior.rate) for prior in self.gammas], dtype=float).T


@dataclass(frozen=True)
class Problem:
    """Everything that the PK posterior depends on."""

    profiles: Profiles
    priors: PkPriors

    @property
    def oral(self) -> bool:
        return self.priors.absorption is not None

    @property
    def variant(self) -> ModelVariant:
        return ModelVariant.for_patients(self.profiles.patients, self.oral)

    @cached_property
    def key(self) -> str:
        arrays = (*self.profiles, self.priors.table)
        return digest([self.priors.absorption, *(hashlib.sha256(a.tobytes()).hexdigest() for a in arrays)])

    @property
    def seed(self) -> int:
        return int(self.key[:12], 16)


TaskKey = tuple[str, int, int, bool]


class Task(NamedTuple):
    problem: Problem
    seed: int
    round: int
    """Each round gives further, independent chains."""
    either_order: bool = False
    """Never restrict an oral fit to the order of its two rates that the design describes."""

    @property
    def key(self) -> TaskKey:
        return self.problem.key, self.seed, self.round, self.either_order


class Draws(NamedTuple):
    """One round's draws, on the model's scale."""

    population: Array
    """(draws, 5) αV, λV, αk, λk and σ, chain after chain."""
    patients: Array
    """(patients, 3) each one's most probable V, k and ka, given the population's posterior mean."""
    effective: float
    """The smallest effective sample size among the population's parameters."""
    r_hat: float | None = None
    divergences: int | None = None
    metropolis: bool = False
    """Whether any of the draws came from the sampler in `metropolis`."""

    @property
    def theta(self) -> Array:
        return self.population[:, :4]

    @property
    def bytes(self) -> int:
        return self.population.nbytes + self.patients.nbytes

    def plus(self, other: "Draws") -> "Draws":
        population = np.concatenate([self.population, other.population])
        if self.r_hat is None or other.r_hat is None:
            return Draws(population, self.patients, self.effective + other.effective)
        divergences = (self.divergences or 0) + (other.divergences or 0)
        r_hat, effective = max(self.r_hat, other.r_hat), self.effective + other.effective
        return Draws(
            population, self.patients, effective, r_hat, divergences, self.metropolis or other.metropolis
        )
