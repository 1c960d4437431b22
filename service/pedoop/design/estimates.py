"""What a fit of the model says. Everything is in the design's own units."""

from pedoop.common.base import Model


class Notice(Model):
    """A warning that the reader of a decision should weigh."""

    code: str
    """Stable, for programs."""
    message: str


class Interval(Model):
    """A probability's posterior mean and central 95% interval."""

    mean: float
    lower: float
    upper: float


class Exposure(Model):
    """The population AUC's posterior median and central 95% interval, in concentration · time."""

    median: float
    lower: float
    upper: float


class DoseEstimate(Model):
    """The posterior at one dose."""

    dose: float
    toxicity: Interval
    prob_overdose: float
    """Pr(DLT probability > overdose_limit)."""
    prob_tolerable: float
    """Pr(DLT probability < toxicity_limit)."""
    auc: Exposure | None = None
    """Null for `doop`."""
    efficacy: Interval | None = None
    """Null where responses play no part."""
    prob_effective: float | None = None
    """Pr(response probability > efficacy_floor)."""


class PhiProbability(Model):
    """The posterior probability of one value of φ."""

    value: float
    probability: float


class PatientPk(Model):
    """One patient's most probable PK parameters, given the population's posterior mean."""

    patient: str
    volume: float
    """In dose units per concentration unit."""
    elimination_rate: float
    """Per time unit."""
    absorption_rate: float | None = None
    """Per time unit. Null unless the route is oral."""


class PkSummary(Model):
    """The fit to the concentrations."""

    sigma_mean: float
    """Posterior mean of σ, the standard deviation of a log concentration."""
    patients: tuple[PatientPk, ...] = ()
    """Those with a sample in the fit."""


class Diagnostics(Model):
    """How far the computation can be trusted. Null where nothing was sampled."""

    sampler: str
    """`nutpie` or `metropolis`; `prior` without concentrations; `quadrature` where nothing is drawn."""
    draws: int | None = None
    r_hat: float | None = None
    """The largest among the population parameters."""
    divergences: int | None = None
    effective_draws: float | None = None
    """After weighting by the outcomes."""
    monte_carlo_error: float | None = None
    """The largest standard error of a probability that is compared with a cutoff."""
    samples_used: int = 0
    seed: int | None = None


class Fit(Model):
    """The joint posterior, summarised."""

    doses: tuple[DoseEstimate, ...]
    phi: tuple[PhiProbability, ...] | None = None
    pk: PkSummary | None = None
    warnings: tuple[Notice, ...] = ()
    diagnostics: Diagnostics
