"""A patient's exposure: the one reported, or else the one that their samples give."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from math import inf
from typing import Literal, NamedTuple

from pedoop.design.evidence import Evidence
from pedoop.design.patients.dosing import allowed_delay, follows_regimen, is_amount_of, nearest
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.exposure.curve import ENDS_EARLY, TOO_FEW, Curve, Unknown, well_sampled
from pedoop.inference.exposure.intervals import JUST_AFTER, Intervals

_NOT_AS_ASSIGNED = "the doses on record are not the assigned ones"


class PatientExposure(NamedTuple):
    value: float | None
    source: Literal["reported", "samples"] | None = None
    why_missing: str | None = None
    """A clause, such as "over 20% of the AUC would be extrapolated"."""


Measured = Sequence[tuple[PatientFacts, PatientExposure]]
"""Patients, each with their exposure."""


class _Part(NamedTuple):
    """The part of the window that follows one dose, in times from that dose."""

    curve: Curve
    start: float
    end: float


def _window(intervals: Intervals, due: Sequence[float]) -> tuple[float, float]:
    """`due` are the times of the doses, from the first."""
    settings, regimen = intervals.design.exposure, intervals.design.regimen

    def at_its_dose(time: float) -> float:
        """Without a regimen, a window that names a later dose's planned time means that dose."""
        number = max(bisect_right(due, time) - 1, 0)
        within = 1e-9 * time if regimen else JUST_AFTER * intervals.length(number)
        return nearest(due[1:], time, within) or time

    start = at_its_dose(settings.start) if settings.start else 0.0
    if settings.end is not None:
        end = at_its_dose(settings.end)
        return (start, end) if start < end else (settings.start, settings.end)
    following = bisect_right(due, start)
    if following < len(due):
        return start, due[following]
    end = due[-1] + intervals.length(len(intervals.doses) - 1)
    if end <= start:
        raise Unknown(ENDS_EARLY)
    return start, end


def _check_doses(intervals: Intervals, dose: float, due: Sequence[float], end: float) -> None:
    """Each dose that is `due` before the window's `end` was given, in its amount and near its time."""
    design, times = intervals.design, intervals.times
    amounts = {given.amount for given in intervals.doses[: len(due)]}
    if len(times) < len(due) or not all(is_amount_of(design, dose, amount) for amount in amounts):
        raise Unknown(_NOT_AS_ASSIGNED)
    if design.regimen and len(times) > 1:
        gap = design.regimen.shortest_gap
        leeway = min(allowed_delay(design.regimen), gap / 2) * intervals.day
        moved = any(
            abs(time - times[0] - planned) >= leeway for time, planned in zip(times, due, strict=False)
        )
        if moved or (len(times) > len(due) and times[len(due)] - times[0] <= end - leeway):
            raise Unknown(_NOT_AS_ASSIGNED)


def _parts(intervals: Intervals, patient: PatientFacts, dose: float) -> list[_Part]:
    design = intervals.design
    due = intervals.planned if design.regimen else [time - intervals.times[0] for time in intervals.times]
    start, end = _window(intervals, due)
    due = due[: bisect_left(due, end)]
    if not follows_regimen(design, patient):
        _check_doses(intervals, dose, due, end)
    elif len(intervals.doses) < len(due):
        raise Unknown(ENDS_EARLY)
    ends = [*due[1:], end]
    return [
        _Part(intervals.curve(number), max(start - due[number], 0), ends[number] - due[number])
        for number in range(bisect_right(due, start) - 1, len(due))
    ]


def _cmax(parts: Sequence[_Part]) -> float:
    """The window's last dose must have its peak sampled, since the drug may accumulate."""
    *earlier, last = parts
    seen = (p.value for part in earlier for p in part.curve.samples if p.time >= part.start)
    return max(last.curve.peak(last.start, last.end).value, max(seen, default=0))


def _from_samples(design: Design, parts: Sequence[_Part]) -> float:
    if design.exposure.metric == "cmax":
        return _cmax(parts)
    if (total := well_sampled([part.curve.area(part.start, part.end) for part in parts])) == inf:
        raise Unknown(TOO_FEW)
    return total


def exposure_of(design: Design, patient: PatientFacts, intervals: Intervals | None = None) -> PatientExposure:
    """`intervals` are the patient's, if they are at hand already."""
    if patient.dose is None or not patient.dosed:
        return PatientExposure(None, why_missing="the drug was not given")
    if patient.exposure is not None:
        return PatientExposure(patient.exposure, "reported")
    if not patient.concentrations:
        return PatientExposure(None, why_missing="there are no samples, and none is reported")
    try:
        parts = _parts(intervals or Intervals(design, patient), patient, patient.dose)
        return PatientExposure(_from_samples(design, parts), "samples")
    except Unknown as reason:
        return PatientExposure(None, why_missing=str(reason))


def measure(design: Design, patients: Iterable[PatientFacts]) -> Measured:
    return [(patient, exposure_of(design, patient)) for patient in patients]


def measured_evidence(design: Design, measured: Measured) -> Evidence:
    values = {id(patient): found.value for patient, found in measured}
    return Evidence.of(design, (patient for patient, _ in measured), lambda patient: values[id(patient)])


def evidence_of(design: Design, patients: Iterable[PatientFacts]) -> Evidence:
    """The evidence, with the exposure of everyone who has one. The patients must have their samples."""
    return Evidence.of(design, patients, lambda patient: exposure_of(design, patient).value)
