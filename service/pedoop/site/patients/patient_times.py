"""A patient's doses and samples, as their page lists them."""

from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from pedoop.design.patients.dosing import as_dosed, doses_of, follows_regimen
from pedoop.design.patients.patient import Patient, Sample
from pedoop.design.trial import Design
from pedoop.reports.dosing_log import Period, gaps, periods

_LONGEST_UNFOLDED = 8


class Dosing(NamedTuple):
    assumed: bool
    periods: Sequence[Period]
    """Empty for a log that is short enough to read as it is."""


class TimedSample(NamedTuple):
    recorded: Sample
    time: float
    """Where the model has it: a sample that is timed from its dose moves with that dose."""


def dosing_of(design: Design, patient: Patient) -> Dosing:
    assumed = follows_regimen(design, patient)
    if not assumed and len(patient.administrations) <= _LONGEST_UNFOLDED:
        return Dosing(assumed, ())
    doses = doses_of(as_dosed(design, patient).given())
    # Doses are seldom taken to the minute, but a missed one doubles the usual gap.
    return Dosing(assumed, periods(doses, 1.75 * median_low(gaps(doses) or [0])))


def timed_samples(design: Design, patient: Patient) -> list[TimedSample]:
    recorded = patient.concentrations
    # `as_dosed` can reorder the samples, so each carries its position as its number.
    numbered = tuple(sample.model_copy(update={"number": at}) for at, sample in enumerate(recorded))
    dosed = as_dosed(design, patient.model_copy(update={"concentrations": numbered}))
    return [TimedSample(recorded[sample.number], sample.time) for sample in dosed.concentrations]
