"""How long a committee's ruling is in force. News never replaces it with a higher dose."""

from pedoop.conduct.decisions import unsampled
from pedoop.conduct.snapshot import Snapshot
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.design.trial_history import Ruling
from pedoop.rules import titration
from pedoop.rules.cohorts import next_cohort
from pedoop.rules.escalation import Risks


def why_lapsed(snapshot: Snapshot, ruling: Ruling) -> str | None:
    """Why the trial's last ruling does not hold on the present data, if it does not."""
    trial, design, dose = snapshot.trial, snapshot.trial.design, ruling.dose
    if trial.phase_two_doses:
        return "Phase II has opened."
    if dose is None:
        return None
    if dose not in design.doses:
        return "The ruled dose is no longer in the design."
    patients = [patient for patient in snapshot.roster.values() if not patient.void]
    since = [p for p in patients if p.counts and p.escalation_cohort >= (ruling.cohort or 1)]
    titrated = design.escalation.titration and _has_its_one_patient(design, patients, ruling, dose)
    if titrated or sum(patient.dose == dose for patient in since) >= design.escalation.cohort_size:
        return "The ruled cohort is full."
    if trial.ruling is None and next_cohort(design, patients, dose) != ruling.cohort:
        return "The trial has moved on since it lapsed."
    return _why_too_high(snapshot, ruling, dose, snapshot.evidence(patients))


def _has_its_one_patient(design: Design, patients: list[Patient], ruling: Ruling, dose: float) -> bool:
    """While titration runs. Every write asks this, so it loads no samples."""
    now = Evidence.of(design, patients)
    return titration.is_running(design, now) and now.treated[design.doses.index(dose)] > ruling.treated


def _why_too_high(snapshot: Snapshot, ruling: Ruling, dose: float, now: Evidence) -> str | None:
    trial, design = snapshot.trial, snapshot.trial.design
    ruled, latest = map(snapshot.next_dose, (ruling.decision, trial.latest_decisions["next_dose"]))
    fitted = latest.provenance.design_version == trial.design_version
    risks = Risks.of(latest.doses) if fitted and unsampled.has_same_evidence(latest, design, now) else None
    bad_news = unsampled.has_bad_news(ruled, design, now)
    for hazard, clause in unsampled.hazards(design, now, dose, risks).items():
        if bad_news or hazard not in ruling.risks:
            return f"{clause}."
    amended = ruled.provenance.design_version != trial.design_version
    if (bad_news or amended) and unsampled.calls_for_less(design, now, dose, risks):
        return "The outcomes or the design have changed, and the rules now call for a lower dose."
    return None
