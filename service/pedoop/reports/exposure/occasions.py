"""Which samples go in which panel: one for each day with a profile, and one for the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pedoop.design.patients.dosing import as_dosed, is_amount_of
from pedoop.design.patients.patient import Patient, Sample
from pedoop.design.trial import Design
from pedoop.design.units import rounded
from pedoop.inference.exposure.intervals import Intervals
from pedoop.inference.exposure.profiles import sampled_curves
from pedoop.inference.pk.profiles import usable

Occasion = tuple[int, int]
"""A study day, and which of its doses."""


class Trace(NamedTuple):
    """One patient's part of a panel."""

    patient: Patient
    """With assumed doses written out."""
    start: float
    """The time of the dose that it follows."""
    end: float
    used: list[Sample]
    unused: list[Sample]
    """Excluded, or from before the first dose."""
    other_amount: bool = False


def _split(patient: Patient, samples: Sequence[Sample]) -> tuple[list[Sample], list[Sample]]:
    used = {id(sample) for sample in usable(patient)}
    return [s for s in samples if id(s) in used], [s for s in samples if id(s) not in used]


def _profiles(design: Design, patient: Patient) -> Iterator[tuple[Occasion, Trace]]:
    """The profiles that have two samples or more after the dose."""
    intervals = Intervals(design, patient)
    for number, curve in sampled_curves(intervals).items():
        if len(curve.samples) < 2:
            continue
        dose = intervals.doses[number]
        first, end = dose.time - intervals.pre_dose_reach(number), dose.time + curve.samples[-1].time
        next_dose = intervals.times[number + 1 : number + 2]
        samples = [
            sample
            for sample in patient.concentrations
            if first <= sample.time
            and rounded(sample.time) <= rounded(end)
            and not (sample.post_dose and sample.time in next_dose)
        ]
        other = not is_amount_of(design, patient.dose or 0, dose.amount)
        trace = Trace(patient, dose.time, min([end, *next_dose]), *_split(patient, samples), other)
        if trace.used:
            yield intervals.occasion(number), trace


def traces(design: Design, patients: Sequence[Patient], most: int) -> dict[Occasion | None, list[Trace]]:
    """Of the `most` occasions with the most patients, in order. Under None are all other samples."""
    dosed = [patient for patient in (as_dosed(design, patient) for patient in patients) if usable(patient)]
    repeated = any(len(patient.given()) > 1 for patient in dosed)
    profiles = [dict(_profiles(design, patient)) if repeated else {} for patient in dosed]
    counts = Counter(occasion for own in profiles for occasion in own)
    occasions = sorted(sorted(counts, key=lambda occasion: (-counts[occasion], occasion))[:most])
    found: dict[Occasion | None, list[Trace]] = {
        occasion: [own[occasion] for own in profiles if occasion in own] for occasion in occasions
    }
    for patient, own in zip(dosed, profiles, strict=True):
        drawn = {id(s) for key in occasions if key in own for s in (*own[key].used, *own[key].unused)}
        used, unused = _split(patient, [s for s in patient.concentrations if id(s) not in drawn])
        if used:
            found.setdefault(None, []).append(
                Trace(patient, patient.given()[0].time, used[-1].time, used, unused)
            )
    return found
