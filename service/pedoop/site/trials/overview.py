"""A trial at a glance."""

from fastapi import Response

from pedoop.conduct.access.roles import DECISION_AUDIENCE
from pedoop.conduct.decisions import decision_views
from pedoop.conduct.trials import trial_views
from pedoop.design.tally import tally
from pedoop.reports.follow_up import pending_table
from pedoop.site.patients.outcomes import everyone
from pedoop.site.visit import Visit


def overview(visit: Visit) -> Response:
    """Comparative results are only linked to, so that opening a trial unblinds nobody by accident."""
    trial, on_record = trial_views.trial(*visit.asking), everyone(visit)
    patients = [patient for patient in on_record if not patient.void]
    latest = {
        kind: decision_views.decision(*visit.asking, trial.latest_decisions[kind])
        for kind, audience in DECISION_AUDIENCE.items()
        if audience == "phase_one" and kind in trial.latest_decisions
    }
    first, doses = [patient for patient in patients if patient.phase == 1], trial.design.doses
    enrolled = [sum(patient.dose == dose for patient in first) for dose in doses]
    backfilled = [sum(patient.dose == dose and patient.backfill for patient in first) for dose in doses]
    given = latest.get("next_dose")
    current = given if given and given.kind == "next_dose" and not given.stale else None
    return visit.trial_page(
        "trials/overview",
        trial=trial,
        latest=latest,
        voided=[patient.id for patient in on_record if patient.void and patient.arm],
        phase_one=len(first),
        phase_two=len(patients) - len(first),
        pending=sum(patient.awaits_outcome for patient in patients),
        awaited=pending_table(trial.design, first, current.waiting_for) if current else None,
        has_backfill=any(backfilled),
        doses=list(zip(doses, enrolled, backfilled, tally(first, doses), strict=True)),
    )
