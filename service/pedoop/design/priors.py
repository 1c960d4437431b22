"""The model's priors. They apply on the model's own scale, after the drug's scales."""

from typing import Annotated

from pydantic import Field, model_validator

from pedoop.common.base import Model, refuse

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
