"""What every method's decision says of the exposures: each dose's estimate, and the warnings."""

from collections.abc import Iterator, Sequence
from math import exp, log
from statistics import median

from pedoop.design.estimates import ExposureEstimate, Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patients.dosing import doses_of
from pedoop.design.trial import Design
from pedoop.inference.exposure.dose_exposure import DoseExposure, dose_exposure
from pedoop.inference.exposure.patients import Measured
from pedoop.wording import patient_list, percent, short

_JUMP, _PLATEAU = 1.5, 0.5
"""Slopes of log exposure against log dose; 1 is proportional."""
_OUTLIER = 20  # times the other patients' exposure for each unit of dose


def estimates(design: Design, evidence: Evidence) -> Sequence[ExposureEstimate | None]:
    if (model := dose_exposure(design, evidence)) is None:
        return [None] * evidence.levels
    limit = design.exposure.limit
    lower, middle, upper = (model.quantile(share) for share in (0.025, 0.5, 0.975))
    least, most = (model.quantile(share, new_patient=True) for share in (0.025, 0.975))
    above = model.prob_above(limit).tolist() if limit else [None] * evidence.levels
    return [
        ExposureEstimate(
            median=middle[level],
            lower=lower[level],
            upper=upper[level],
            prob_above_limit=above[level],
            new_patient_lower=least[level],
            new_patient_upper=most[level],
            patients=measured.patients,
        )
        for level, measured in enumerate(evidence.log_exposures)
    ]


def _rise(design: Design, model: DoseExposure, lower: int, upper: int) -> str:
    low, high = design.doses[lower], design.doses[upper]
    fold = exp(model.weights @ (model.means[:, upper] - model.means[:, lower]))
    return (
        f"From {design.label(low)} to {design.label(high)} the dose is multiplied by {short(high / low)}, "
        f"and the typical {design.exposure.name} by about {short(fold)}"
    )


def about_shape(design: Design, evidence: Evidence) -> Iterator[Notice]:
    """Between the two highest doses that have exposures."""
    levels = [level for level, measured in enumerate(evidence.log_exposures) if measured.patients]
    if len(levels) < 2 or (model := dose_exposure(design, evidence)) is None:
        return
    lower, upper = levels[-2:]
    if (chance := model.prob_slope_above(_JUMP, lower, upper)) > 0.5:
        yield Notice(
            code="exposure_jump",
            message=f"{_rise(design, model, lower, upper)}. The chance that exposure rises much "
            f"faster than the dose is {percent(chance)}, so a higher dose could be far more toxic than "
            "its size suggests.",
        )
    elif (chance := 1 - model.prob_slope_above(_PLATEAU, lower, upper)) > 0.5:
        yield Notice(
            code="exposure_plateau",
            message=f"{_rise(design, model, lower, upper)}. The chance that exposure has levelled off is "
            f"{percent(chance)}, so a higher dose may add little.",
        )


def about_outliers(design: Design, measured: Measured) -> Iterator[Notice]:
    """One value in the wrong unit would widen every prediction."""
    per_dose = {p.id: log(found.value) - log(p.dose) for p, found in measured if found.value and p.dose}
    usual = median(per_dose.values()) if len(per_dose) > 2 else None
    if odd := [
        id_ for id_, value in per_dose.items() if usual is not None and abs(value - usual) > log(_OUTLIER)
    ]:
        yield Notice(
            code="exposure_outlier",
            message=f"For their dose, the {design.exposure.name} of {patient_list(odd)} is over "
            f"{_OUTLIER} times higher or lower than the usual one. Check that it is in "
            f"{design.exposure.unit(design.units)}.",
        )


def about_windows(design: Design, measured: Measured) -> Iterator[Notice]:
    """Without a regimen or an end, each patient's own doses set the window."""
    if design.regimen or design.exposure.end or design.exposure.metric != "auc":
        return
    sampled = [patient for patient, found in measured if found.source == "samples"]
    once = [patient.id for patient in sampled if len(doses_of(patient.given())) == 1]
    if 0 < len(once) < len(sampled):
        yield Notice(
            code="exposure_windows_differ",
            message=f"The AUC runs to infinity for {patient_list(once)}, with one dose on record, but over "
            "one dosing interval for the others. Give the design a regimen or an exposure.end.",
        )


def about_missing(design: Design, measured: Measured) -> Iterator[Notice]:
    causes: dict[str, list[str]] = {}
    for patient, found in measured:
        if found.why_missing and patient.dose is not None and patient.counts:
            causes.setdefault(found.why_missing, []).append(patient.id)
    if causes:
        listed = "; ".join(f"{patient_list(ids)} ({cause})" for cause, ids in list(causes.items())[:10])
        message = f"There is no {design.exposure.name} for {listed}. Their outcomes count all the same."
        yield Notice(code="exposure_missing", message=message)
