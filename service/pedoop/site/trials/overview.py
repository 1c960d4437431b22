"""A trial at a glance."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from fastapi import Response

from pedoop.conduct.access.roles import DECISION_AUDIENCE
from pedoop.conduct.decisions import decision_views, rulings
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import trial_views
from pedoop.design.decisions import Decision, DecisionBase, GraduationDecision, NextDoseDecision
from pedoop.design.patients.patient import Patient
from pedoop.design.tally import tally
from pedoop.reports.follow_up import pending_table
from pedoop.site.patients.outcomes import everyone
from pedoop.site.trials import next_step
from pedoop.site.visit import Visit

_Kind = TypeVar("_Kind", bound=DecisionBase)
_DONE = {
    "created": "The trial was created.",
    "amended": "The design was amended.",
    "ruling": "The ruling was recorded.",
    "stop": "The trial was stopped.",
    "resume": "The trial was resumed.",
    "phase_two": "Phase II is open with the doses below.",
    "close_arm": "The arm was closed.",
    "reopen_arm": "The arm was reopened.",
}


def _current(latest: Mapping[str, Decision], kind: type[_Kind]) -> _Kind | None:
    return next((found for found in latest.values() if isinstance(found, kind) and not found.stale), None)


def _next_step(
    visit: Visit, trial: trial_views.Trial, patients: Sequence[Patient], latest: Mapping[str, Decision]
) -> next_step.NextStep | None:
    if trial.state in ("stopped", "completed"):
        return next_step.when_ended(trial)
    if not trial.arms:
        answer, graduation = _current(latest, NextDoseDecision), _current(latest, GraduationDecision)
        return next_step.in_phase_one(trial, patients, answer, graduation)
    if not visit.actor.sees(2):
        return None
    return next_step.in_phase_two(trial, patients, ended=arms.has_ended(*visit.asking))


def overview(visit: Visit) -> Response:
    """Comparative results are only linked to, so that opening a trial unblinds nobody by accident."""
    trial, on_record = trial_views.trial(*visit.asking), everyone(visit)
    patients = [patient for patient in on_record if not patient.void]
    latest: dict[str, Decision] = {
        kind: decision_views.decision(*visit.asking, trial.latest_decisions[kind])
        for kind, audience in DECISION_AUDIENCE.items()
        if audience == "phase_one" and kind in trial.latest_decisions
    }
    first, doses = [patient for patient in patients if patient.phase == 1], trial.design.doses
    enrolled = [sum(patient.dose == dose for patient in first) for dose in doses]
    backfilled = [sum(patient.dose == dose and patient.backfill for patient in first) for dose in doses]
    current = _current(latest, NextDoseDecision)
    return visit.trial_page(
        "trials/overview",
        trial=trial,
        latest=latest,
        overruled=bool(current and rulings.overrules(trial.ruling, current)),
        done=_DONE.get(visit.request.query_params.get("done", "")),
        step=_next_step(visit, trial, patients, latest),
        voided=[patient.id for patient in on_record if patient.void and patient.arm],
        phase_one=len(first),
        phase_two=len(patients) - len(first),
        pending=sum(patient.awaits_outcome for patient in patients),
        awaited=pending_table(trial.design, first, current.waiting_for) if current else None,
        has_backfill=any(backfilled),
        doses=list(zip(doses, enrolled, backfilled, tally(first, doses), strict=True)),
    )
