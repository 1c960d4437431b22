"""Where a new phase I patient can be treated without that being a deviation."""

from typing import NamedTuple

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions import decision_views, unsampled
from pedoop.conduct.ledger import Ledger, edit
from pedoop.conduct.patients import backfill_deviations, deviations
from pedoop.design.decisions import NextDoseDecision
from pedoop.design.evidence import Evidence
from pedoop.rules import cohorts
from pedoop.store.database import Database


class OpenCohort(NamedTuple):
    number: int
    dose: float
    places: int


class Openings(NamedTuple):
    decision: NextDoseDecision | None = None
    """The last next dose given, marked if it is stale."""
    dose: float | None = None
    """The one that stands ruled, or that a current decision recommends."""
    places: int = 0
    backfill: tuple[float, ...] = ()
    """The doses that a current decision opens, and that no ruling closes."""
    cohort: OpenCohort | None = None
    """One that has begun and may be filled. Its first patient has made the decision stale."""


def _calls_for_asking(ledger: Ledger, decision: NextDoseDecision | None, now: Evidence) -> bool:
    """Filling a cohort may be no deviation after a DLT or an amendment, but nobody is invited to."""
    if decision is None:
        return any(row.dlt for row in now.rows)
    amended = decision.provenance.design_version != ledger.trial.design_version
    return amended or unsampled.has_bad_news(decision, ledger.design, now)


def _open_cohort(ledger: Ledger, now: Evidence) -> OpenCohort | None:
    if now.current is None or not (places := cohorts.free_places(ledger.design, now)):
        return None
    dose = ledger.design.doses[now.current]
    number = ledger.next_cohort(dose)
    judged = deviations.at_enrolment(ledger, dose, number, treated_earlier=False)
    named = judged["recommended_dose"] == dose and not judged["deviation"]
    return OpenCohort(number, dose, places) if named else None


def _openings(ledger: Ledger) -> Openings:
    design, ruling = ledger.design, ledger.review_ruling()
    now = ledger.evidence(patient for patient in ledger.roster.values() if patient.phase == 1)
    latest = ledger.trial.latest_decisions.get("next_dose")
    decision = decision_views.shown(ledger.trial, ledger.actor, ledger.next_dose(latest)) if latest else None
    assert decision is None or decision.kind == "next_dose"
    current = decision if decision and not decision.stale else None
    dose = ruling.dose if ruling else current.dose if current else None
    opened = current.backfill_doses if current else ()
    return Openings(
        decision,
        dose,
        cohorts.places(design, now, design.doses.index(dose)) if dose else 0,
        tuple(lower for lower in opened if not backfill_deviations.at_enrolment(ledger, lower)["deviation"]),
        None if _calls_for_asking(ledger, decision, now) else _open_cohort(ledger, now),
    )


def openings(database: Database, actor: Actor, trial_id: str) -> Openings:
    """Judged as an enrolment would be, in a dry run. There are none unless phase I is running."""
    with edit(database, actor, trial_id) as ledger:
        ledger.require(Permission.RECORD)
        ledger.discard()
        return _openings(ledger) if ledger.trial.state == "phase_one" else Openings()
