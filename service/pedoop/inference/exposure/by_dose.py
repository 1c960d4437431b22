"""The non-compartmental analysis of a trial: each patient's, and its summaries by dose and study day."""

from collections.abc import Sequence
from math import exp, expm1, log, sqrt
from statistics import median

from pedoop.design.evidence import Evidence, LogExposures
from pedoop.design.patients.dosing import is_amount_of
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.patients.profiles import (
    DaySummary,
    DoseProfiles,
    GeometricMean,
    MedianAndRange,
    PatientProfiles,
    Profile,
    TrialExposure,
)
from pedoop.design.trial import Design
from pedoop.inference.exposure.intervals import Intervals
from pedoop.inference.exposure.patients import exposure_of
from pedoop.inference.exposure.profiles import profiles_of
from pedoop.inference.exposure.summary import estimates

_LOG_NORMAL = (
    "pre_dose",
    "cmax",
    "trough",
    "auc_last",
    "auc_interval",
    "auc_inf",
    "half_life",
    "accumulation",
)


def patient_profiles(design: Design, patient: PatientFacts) -> PatientProfiles:
    intervals = Intervals(design, patient) if patient.concentrations and patient.given() else None
    found = exposure_of(design, patient, intervals)
    return PatientProfiles(
        patient=patient.id,
        dose=patient.dose,
        exposure=found.value,
        source=found.source,
        why_missing=found.why_missing,
        profiles=profiles_of(design, patient, intervals),
    )


def _geometric_mean(values: Sequence[float | None], cautions: int = 0) -> GeometricMean | None:
    patients, mean, squares = LogExposures.of([log(value) for value in values if value])
    if not patients:
        return None
    cv = sqrt(expm1(min(squares / (patients - 1), 700))) if patients > 1 else None
    return GeometricMean(patients=patients, mean=exp(mean), cv=cv, cautions=cautions)


def _median(times: Sequence[float]) -> MedianAndRange | None:
    if not times:
        return None
    return MedianAndRange(patients=len(times), median=median(times), lowest=min(times), highest=max(times))


def _day(design: Design, dose: float, occasion: tuple[int, int], of: dict[str, Profile]) -> DaySummary:
    kept = {id_: profile for id_, profile in of.items() if is_amount_of(design, dose, profile.amount)}
    profiles = kept.values()
    return DaySummary(
        day=occasion[0],
        dose_of_day=occasion[1],
        end_day=min((profile.end_day for profile in profiles if profile.end_day), default=None),
        patients=len(kept),
        other_amount=tuple(id_ for id_ in of if id_ not in kept),
        tmax=_median([profile.tmax for profile in profiles if profile.tmax is not None]),
        tlast=_median([p.tlast for p in profiles if p.auc_last and p.tlast]),
        **{
            name: _geometric_mean(
                [getattr(p, name) for p in profiles], sum(name in p.cautions for p in profiles)
            )
            for name in _LOG_NORMAL
        },
    )


def _days(design: Design, dose: float, patients: Sequence[PatientProfiles]) -> tuple[DaySummary, ...]:
    """A patient counts once on each occasion, by their first profile in it."""
    occasions: dict[tuple[int, int], dict[str, Profile]] = {}
    for patient in patients:
        for profile in patient.profiles:
            occasions.setdefault((profile.day, profile.dose_of_day), {}).setdefault(patient.patient, profile)
    return tuple(_day(design, dose, occasion, occasions[occasion]) for occasion in sorted(occasions))


def trial_exposure(design: Design, patients: Sequence[PatientFacts]) -> TrialExposure:
    """Of patients who are not void, with their samples."""
    rows = {patient.id: patient_profiles(design, patient) for patient in patients}
    evidence = Evidence.of(design, patients, lambda patient: rows[patient.id].exposure)
    doses = []
    for dose, estimate in zip(design.doses, estimates(design, evidence), strict=True):
        group = [rows[patient.id] for patient in patients if patient.dose == dose and patient.dosed]
        doses.append(
            DoseProfiles(
                dose=dose,
                patients=len(group),
                observed=_geometric_mean([row.exposure for row in group]),
                exposure=estimate,
                days=_days(design, dose, group),
            )
        )
    settings = design.exposure
    return TrialExposure(
        metric=settings.metric,
        unit=settings.unit(design.units),
        limit=settings.limit,
        patients=tuple(rows.values()),
        doses=tuple(doses),
    )
