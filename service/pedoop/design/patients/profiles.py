"""What the samples show without a model. Everything is in the design's own units."""

from typing import Literal

from pedoop.common.base import Model
from pedoop.design.estimates import ExposureEstimate


class Profile(Model):
    """The non-compartmental parameters of one sampled dosing interval. Null is unknown."""

    start: float
    """The time of its dose."""
    day: int
    """The study day of its dose."""
    dose_of_day: int
    """1, or 2 for the second dose of a regimen with several a day, and so on."""
    amount: float
    """Of its dose."""
    length: float | None
    """Of the dosing interval; null for a single dose."""
    end_day: int | None
    """The study day on which the interval ends, which is that of its trough."""
    samples: int
    """The times after the dose that have a sample."""
    pre_dose: float | None
    """The concentration just before the dose."""
    cmax: float | None
    tmax: float | None
    """From the dose."""
    trough: float | None
    """The concentration at the interval's end."""
    auc_last: float | None
    """To the last sample above the limit of quantification."""
    tlast: float | None
    """That sample's time from the dose."""
    auc_interval: float | None
    auc_inf: float | None
    """Of the first dose only, since a later one's includes what is left of those before."""
    half_life: float | None
    accumulation: float | None
    """The AUC over the first dose's, both for the shorter of the two intervals."""
    half_life_points: int | None
    """How many samples the terminal slope is fitted to."""
    why_missing: dict[str, str]
    """For each null parameter, a clause that says why."""
    cautions: dict[str, str]
    """For each parameter that is given but fails a limit of quality, a clause that says which."""


class PatientProfiles(Model):
    """One patient's exposure, and the dosing intervals that they were sampled in."""

    patient: str
    dose: float | None
    """Null on the control arm."""
    exposure: float | None
    """The design's metric in its window: the value that decisions use."""
    source: Literal["reported", "samples"] | None
    why_missing: str | None
    """A clause that says why there is no exposure."""
    profiles: tuple[Profile, ...]


class GeometricMean(Model):
    """Of the patients who have a value."""

    patients: int
    mean: float
    cv: float | None
    """√(exp(s²) − 1), where s² is the variance of the logarithms: 0.25 is 25%. Null for one patient."""
    cautions: int = 0
    """How many of the values fail a limit of quality."""


class MedianAndRange(Model):
    """Of the patients who have a value."""

    patients: int
    median: float
    lowest: float
    highest: float


class DaySummary(Model):
    """The profiles of one study day at one dose. Null where no patient has the parameter."""

    day: int
    dose_of_day: int
    end_day: int | None
    patients: int
    other_amount: tuple[str, ...]
    """The patients who are left out, because the amount that they took that day was not this dose."""
    pre_dose: GeometricMean | None
    cmax: GeometricMean | None
    tmax: MedianAndRange | None
    trough: GeometricMean | None
    auc_last: GeometricMean | None
    tlast: MedianAndRange | None
    auc_interval: GeometricMean | None
    auc_inf: GeometricMean | None
    half_life: GeometricMean | None
    accumulation: GeometricMean | None


class DoseProfiles(Model):
    """The exposures and the profiles at one dose."""

    dose: float
    patients: int
    """Those who were given the drug, evaluable or not."""
    observed: GeometricMean | None
    """Of the patients' exposures."""
    exposure: ExposureEstimate | None
    """The dose-exposure model's estimate; null until some patient, at any dose, has an exposure."""
    days: tuple[DaySummary, ...]


class TrialExposure(Model):
    """The non-compartmental analysis of a trial."""

    metric: Literal["auc", "cmax"]
    unit: str
    """Of an exposure."""
    limit: float | None
    patients: tuple[PatientProfiles, ...]
    """In order of enrolment."""
    doses: tuple[DoseProfiles, ...]
