"""What the form holds at first: what the design needs assumed, or an earlier study. No true probability."""

from math import inf, log
from typing import Any

import numpy as np

from pedoop.common.base import LARGEST, SMALLEST
from pedoop.design.estimates import PatientPk
from pedoop.design.patients.dosing import planned_times
from pedoop.design.patients.patient import Administration, PatientFacts
from pedoop.design.studies.study import Study
from pedoop.design.trial import Design, Drug
from pedoop.design.units import rounded
from pedoop.inference.curves import log_concentration
from pedoop.methods import method_of
from pedoop.site.simulations.study_form import CURVES, SCENARIOS

ARRIVAL_DAYS = 10
_HALF_LIVES = 30
"""After so many, none of a dose is left."""
_WITHIN_A_STRETCH = np.geomspace(1e-7, 1, 400)


def needs_timing(design: Design) -> bool:
    """Whether it has a setting that acts only while outcomes are awaited."""
    return design.weighs or design.escalation.backfill is not None


def typical_exposure(design: Design, drug: Drug) -> float:
    """Per unit of dose, of a patient who has the drug's stated PK and follows the regimen."""
    (start, end), absorption = design.window, drug.absorption_half_life
    duration = design.regimen.duration if design.regimen else None
    if end == inf:
        end = start + _HALF_LIVES * max(drug.half_life, absorption or 0)
    doses = planned_times(design, end)
    given = tuple(Administration(time=time, amount=1, duration=duration) for time in doses)
    pk = PatientPk(
        patient="typical",
        volume=drug.volume * design.units.litre(),
        elimination_rate=log(2) / drug.half_life,
        absorption_rate=log(2) / absorption if absorption else None,
    )
    # The curve is smooth but where a dose begins or an infusion ends.
    turns = np.unique(np.clip([start, end, *doses, *np.add(doses, duration or 0)], start, end))
    times = (turns[:-1, None] + np.diff(turns)[:, None] * _WITHIN_A_STRETCH).ravel()
    patient = PatientFacts.model_construct(id="typical", dose=1, administrations=given)
    curve = np.exp(log_concentration(patient, pk, times))
    return float(np.trapezoid(curve, times) if design.exposure.metric == "auc" else curve.max())


def _by_level(design: Design, by_dose: dict[float, float]) -> dict[str, float | None]:
    return {str(level): by_dose.get(dose) for level, dose in enumerate(design.doses)}


def _medians(design: Design) -> dict[float, float]:
    if design.drug is None or not method_of(design).needs_exposures:
        return {}
    per_dose = typical_exposure(design, design.drug)
    medians = {dose: float(f"{per_dose * dose:.3g}") for dose in design.doses}
    return medians if all(SMALLEST <= median <= LARGEST for median in medians.values()) else {}


def assumed(design: Design) -> dict[str, Any]:
    """By the paths of the form's controls. What it leaves out is at the study's default."""
    return {
        "check_arms": "each_patient",
        "timing": {"arrival_gap": rounded(ARRIVAL_DAYS * design.units.day)} if needs_timing(design) else {},
        "exposure": {"medians": _by_level(design, _medians(design))},
        "pk": {},
    }


def as_before(design: Design, study: Study) -> dict[str, Any]:
    """The same, from an earlier study. After an amendment, what no longer applies is left out."""
    old, data, record = study.design, study.plain(), assumed(design)
    if old.units != design.units:
        return record

    def column(values: list[float] | None) -> dict[str, float | None]:
        return _by_level(design, dict(zip(old.doses, values or (), strict=False)))

    first = data["scenarios"][0]
    record |= {name: data[name] for name in ("phases", "trials", "seed", "check_arms")}
    record |= {"methods": dict.fromkeys(study.compared, True), "pk": first["pk"]}
    record["correlation"] = first["correlation"]
    record["scenarios"] = {
        at: scenario | {curve: column(scenario[curve]) for curve in CURVES}
        for at, scenario in zip(SCENARIOS, data["scenarios"], strict=False)
    }
    if first["timing"] or needs_timing(old):
        record["timing"] = first["timing"] or {}
    if first["exposure"] and (old.exposure.metric, old.window) == (design.exposure.metric, design.window):
        record["exposure"] = first["exposure"] | {"medians": column(first["exposure"]["medians"])}
    return record
