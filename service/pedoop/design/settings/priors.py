"""The model's priors. They apply on the model's own scale, after the drug's scales."""

from itertools import pairwise
from math import exp, log
from typing import Annotated

from pydantic import Field, model_validator

from pedoop.common.base import MAX_DOSES, Model, OpenProbability, refuse

Parameter = Annotated[float, Field(strict=True, ge=1e-4, le=1e6)]


class Gamma(Model):
    """A gamma distribution, with mean shape / rate."""

    shape: Parameter
    rate: Parameter


class Normal(Model):
    """A normal distribution."""

    mean: Annotated[float, Field(strict=True, ge=-100, le=100)]
    variance: Parameter


class LogNormal(Model):
    """A log-normal distribution, by the mean and variance of the logarithm."""

    log_mean: Annotated[float, Field(strict=True, ge=-20, le=20)]
    log_variance: Annotated[float, Field(strict=True, ge=1e-4, le=25)]


class Choice(Model):
    """A distribution on a finite set of values above 1."""

    values: Annotated[
        tuple[Annotated[float, Field(strict=True, gt=1, le=100)], ...], Field(min_length=1, max_length=20)
    ]
    weights: Annotated[tuple[Parameter, ...], Field(max_length=20)] | None = None
    """In proportion to each value's probability. Equal if left out."""

    @model_validator(mode="after")
    def _consistent(self) -> "Choice":
        if len(set(self.values)) < len(self.values):
            refuse("values", "Each value may appear only once")
        if self.weights is not None and len(self.weights) != len(self.values):
            refuse("weights", f"Give one weight for each of the {len(self.values)} values")
        return self

    def probabilities(self) -> tuple[float, ...]:
        weights = self.weights or (1.0,) * len(self.values)
        return tuple(weight / sum(weights) for weight in weights)


def equivalence_interval(target: float) -> tuple[float, float]:
    """The DLT probabilities that count as on target: ± 0.05, or less for a target near 0 or 1."""
    margin = min(0.05, target / 2, (1 - target) / 2)
    return target - margin, target + margin


class Crm(Model):
    """The power CRM: a dose's DLT probability is its skeleton value to the power exp(a)."""

    skeleton: Annotated[tuple[OpenProbability, ...], Field(max_length=MAX_DOSES)] | None = None
    """Prior guesses, one per dose. By default spaced for target ± 0.05, with the middle dose on target."""
    prior_sd: Annotated[float, Field(strict=True, ge=0.05, le=5)] = 1.34
    """The standard deviation of a, which is normal with mean 0. In the R package dfcrm, 1.34 is the variance:
    to match that, give 1.1576."""

    def skeleton_problem(self, doses: int) -> str | None:
        """Why the skeleton cannot serve this many doses, if it cannot."""
        if self.skeleton is not None and len(self.skeleton) != doses:
            return f"Give one probability for each of the {doses} doses, not {len(self.skeleton)}"
        if any(low >= high for low, high in pairwise(self.skeleton or ())):
            return "The skeleton must increase with the dose"
        return None

    def log_logs(self, target: float, doses: int) -> list[float]:
        """log(−log skeleton), on which scale `a` is a shift and many doses do not underflow.

        The default is Lee and Cheung's: where one dose is at the top of the interval around the target, the
        dose below is at its bottom.
        """
        if self.skeleton:
            return [log(-log(value)) for value in self.skeleton]
        target = min(target, 1 - 1e-9)
        low, high = equivalence_interval(target)
        step = log(log(high) / log(low))
        return [log(-log(target)) + (level - (doses - 1) // 2) * step for level in range(doses)]

    def filled(self, target: float, doses: int) -> dict[str, object]:
        default = [float(f"{exp(-exp(value)):.12g}") for value in self.log_logs(target, doses)]
        return self.plain() | {"skeleton": self.skeleton or default}


_Mean = Annotated[float, Field(strict=True, ge=-20, le=20)]
_Spread = Annotated[float, Field(strict=True, ge=0.01, le=5)]


class Blrm(Model):
    """The bivariate normal prior of (a, b), where logit p = a + e^b · log(dose / reference_dose)."""

    mean: tuple[_Mean, _Mean] | None = None
    """By default the logit of the target, and 0."""
    sd: tuple[Annotated[float, Field(strict=True, ge=0.01, le=100)], _Spread] = (2, 1)
    correlation: Annotated[float, Field(strict=True, ge=-0.99, le=0.99)] = 0

    def means(self, target: float) -> tuple[float, float]:
        return self.mean or (log(target / (1 - target)), 0.0)

    def filled(self, target: float, doses: int) -> dict[str, object]:
        return self.plain() | {"mean": self.means(target)}


class Priors(Model):
    """Any prior may be given other parameters; the rest keep the paper's."""

    volume_shape: Gamma = Gamma(shape=4, rate=1)
    """Of αV − 1, where patients' volumes are Gamma(αV, λV)."""
    volume_rate: Gamma = Gamma(shape=1, rate=1)
    """Of λV."""
    elimination_shape: Gamma = Gamma(shape=3, rate=1)
    """Of αk − 1, where patients' elimination rates are Gamma(αk, λk)."""
    elimination_rate: Gamma = Gamma(shape=1, rate=1)
    """Of λk."""
    sigma: Gamma = Gamma(shape=3, rate=3)
    """Of σ, the standard deviation of a log concentration."""
    absorption_mean: Normal = Normal(mean=0, variance=1)
    """Oral route: of m − log(ln 2 / absorption_half_life), where log ka is N(m, ω²)."""
    absorption_spread: Parameter = 1
    """Oral route: the scale of ω's half-normal prior."""
    toxicity_intercept: Normal = Normal(mean=-3, variance=100)
    """Of β0."""
    toxicity_slope: LogNormal = LogNormal(log_mean=-1, log_variance=2)
    """Of β1."""
    emax: LogNormal = LogNormal(log_mean=-1, log_variance=0.5)
    """Of Emax."""
    ed50: Gamma = Gamma(shape=20, rate=0.5)
    """Of ED50, for `pedoop`."""
    phi: Choice = Choice(values=(2, 3, 4, 5))
    """Of φ, for `pedoop`."""
    doop_ed50: Gamma = Gamma(shape=10, rate=0.1)
    """Of ED50, for `doop`."""
    doop_hill: Gamma = Gamma(shape=0.1, rate=0.1)
    """Of γ, for `doop`."""
    blrm: Blrm = Blrm()
    """For `blrm`."""
    crm: Crm = Crm()
    """For `crm`."""
