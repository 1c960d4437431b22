"""The non-compartmental parameters of each dosing interval that a patient was sampled in."""

from collections.abc import Callable
from math import inf

from pedoop.design.patients.dosing import is_amount_of
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.patients.profiles import Profile
from pedoop.design.trial import Design
from pedoop.inference.exposure.curve import NEAR, NO_SLOPE, Curve, Slope, Unknown, well_sampled
from pedoop.inference.exposure.intervals import Intervals
from pedoop.wording import study_day

_LEAST_R_SQUARED = 0.9
_FEWEST_HALF_LIVES = 2


def _slope(curve: Curve) -> Slope:
    if curve.slope is None:
        raise Unknown(NO_SLOPE)
    return curve.slope


def _pre_dose(curve: Curve, number: int) -> float:
    if curve.before:
        return curve.before
    if not number:
        raise Unknown("it is the first dose")
    raise Unknown("no sample is just before the dose" if curve.before is None else "it is below the limit")


def _auc_interval(curve: Curve) -> float:
    if curve.length == inf:
        raise Unknown("a single dose has no dosing interval")
    return well_sampled([curve.area(0, curve.length)])


def _auc_inf(curve: Curve, number: int) -> float:
    if number:
        raise Unknown("it is not the first dose")
    return curve.area(0, inf).total


def _accumulation(intervals: Intervals, number: int, curve: Curve, first: Curve) -> float:
    if not number:
        raise Unknown("it is the first dose")
    if not is_amount_of(intervals.design, intervals.doses[0].amount, intervals.doses[number].amount):
        raise Unknown("the amount is not the first dose's")
    length = min(curve.length, first.length)
    later = well_sampled([curve.area(0, length)])
    try:
        return later / well_sampled([first.area(0, length)])
    except Unknown:
        raise Unknown("the first dose has no AUC") from None


def _cautions(curve: Curve, has_auc_inf: bool) -> dict[str, str]:
    cautions = {}
    if (slope := _slope(curve)).r_squared < _LEAST_R_SQUARED:
        cautions["half_life"] = f"the terminal slope's R² is below {_LEAST_R_SQUARED}"
    elif slope.span < _FEWEST_HALF_LIVES * slope.half_life:
        cautions["half_life"] = f"the terminal slope spans under {_FEWEST_HALF_LIVES} half-lives"
    if has_auc_inf:
        try:
            well_sampled([curve.area(0, inf)])
        except Unknown as doubt:
            cautions["auc_inf"] = str(doubt)
        else:
            cautions |= {"auc_inf": cautions["half_life"]} if cautions else {}
    return cautions


def _representable(value: float) -> float:
    if value == inf:
        raise Unknown("the samples are out of range")
    return value


def _profile(intervals: Intervals, number: int, curve: Curve, first: Curve) -> Profile:
    parameters: dict[str, Callable[[], float]] = {
        "pre_dose": lambda: _pre_dose(curve, number),
        "cmax": lambda: curve.peak().value,
        "tmax": lambda: curve.peak().time,
        "trough": curve.trough,
        "auc_last": lambda: curve.area(0, curve.measured[-1].time if curve.measured else 0).total,
        "auc_interval": lambda: _auc_interval(curve),
        "auc_inf": lambda: _auc_inf(curve, number),
        "half_life": lambda: _slope(curve).half_life,
        "accumulation": lambda: _accumulation(intervals, number, curve, first),
    }
    values: dict[str, float | None] = {}
    why_missing = {}
    for name, work_out in parameters.items():
        try:
            values[name] = _representable(work_out())
        except Unknown as reason:
            values[name], why_missing[name] = None, str(reason)
    dose, sloped = intervals.doses[number], values["half_life"] is not None
    day, dose_of_day = intervals.occasion(number)
    return Profile(
        start=dose.time,
        day=day,
        dose_of_day=dose_of_day,
        amount=dose.amount,
        length=curve.length if curve.length < inf else None,
        end_day=study_day(intervals.design, dose.time + curve.length)[0] if curve.length < inf else None,
        samples=len(curve.samples),
        tlast=curve.measured[-1].time if curve.measured else None,
        half_life_points=_slope(curve).points if sloped else None,
        why_missing=why_missing,
        cautions=_cautions(curve, values["auc_inf"] is not None) if sloped else {},
        **values,
    )


def sampled_curves(intervals: Intervals) -> dict[int, Curve]:
    """By interval. A pre-dose sample belongs to the profile that it begins, and makes none of its own."""
    curves = {number: curve for number in intervals.sampled if (curve := intervals.curve(number)).samples}
    troughs = {n for n, curve in curves.items() if curve.samples[0].time >= (1 - NEAR) * curve.length}
    return {
        number: curve
        for number, curve in curves.items()
        if not (number in troughs and number + 1 in curves and number + 1 not in troughs)
    }


def profiles_of(
    design: Design, patient: PatientFacts, intervals: Intervals | None = None
) -> tuple[Profile, ...]:
    """`intervals` are the patient's, if they are at hand already."""
    if patient.dose is None or not patient.dosed or not patient.concentrations:
        return ()
    intervals = intervals or Intervals(design, patient)
    curves = sampled_curves(intervals)
    first = curves.get(0) or intervals.curve(0)
    return tuple(_profile(intervals, number, curve, first) for number, curve in curves.items())
