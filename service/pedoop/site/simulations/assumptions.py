"""What the form holds at first: what the design needs assumed, or an earlier study. No true probability."""

from typing import Any

from pedoop.common.base import LARGEST, SMALLEST
from pedoop.design.studies.study import Study
from pedoop.design.trial import Design
from pedoop.design.units import rounded
from pedoop.inference.exposure.typical import typical_exposure
from pedoop.methods import method_of
from pedoop.site.simulations.study_form import CURVES, SCENARIOS

ARRIVAL_DAYS = 10


def needs_timing(design: Design) -> bool:
    """Whether it has a setting that acts only while outcomes are awaited."""
    return design.weighs or design.escalation.backfill is not None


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
