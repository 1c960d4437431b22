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


class ExposureEstimate(Model):
    """The design's exposure at one dose, from the patients' own exposures alone."""

    median: float
    """Of the typical patient's exposure (e^μ)."""
    lower: float
    """With `upper`, its central 95% interval."""
    upper: float
    prob_above_limit: float | None
    """That a new patient exceeds `exposure.limit`; null without one."""
    new_patient_lower: float
    """With `new_patient_upper`, where 95% of new patients are predicted to lie."""
    new_patient_upper: float
    patients: int
    """Those at this dose who have an exposure. With none, the estimate is a prediction."""


class DoseEstimate(Model):
    """The posterior at one dose."""

    dose: float
    toxicity: Interval
    prob_overdose: float
    """Pr(DLT probability > overdose_limit)."""
    prob_tolerable: float
    """Pr(DLT probability < toxicity_limit)."""
    prob_target: float | None = None
    """Pr(underdose_limit < DLT probability ≤ overdose_limit). Only `blrm` has it."""
    auc: Exposure | None = None
    """The paper's estimate, which is proportional to the dose by construction. Only `pedoop` has it."""
    exposure: ExposureEstimate | None = None
    """Null until some patient has an exposure."""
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
