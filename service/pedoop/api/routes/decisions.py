"""Asking for decisions, and reading them back."""

from typing import Annotated, cast

from fastapi import Query, Response

from pedoop.api.guard import created_if, guarded_router, needs, retried
from pedoop.api.services import Caller, Db, DecisionId, Fitter, Paging, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.decisions import decision_views, rulings
from pedoop.conduct.decisions.decide import decide
from pedoop.conduct.ledger import edit
from pedoop.design.decisions import (
    Decision,
    GraduationDecision,
    Inputs,
    Kind,
    NextDoseDecision,
    ProbabilitiesDecision,
    SelectionDecision,
)
from pedoop.design.trial_history import Ruling
from pedoop.store.paging import Page

router = guarded_router("Decisions")


class DecisionPage(Page[Decision]):
    """Part of a trial's decisions."""


@router.post("/trials/{trial_id}/next-dose")
@needs(Permission.NEXT_DOSE)
def decide_next_dose(trial_id: TrialId, database: Db, engine: Fitter, actor: Caller) -> NextDoseDecision:
    """Which dose the next cohort gets. Unchanged data give the same decision; a `stop` stops the trial."""
    return cast(NextDoseDecision, decide(database, engine, actor, trial_id, "next_dose"))


@router.post("/trials/{trial_id}/graduation")
@needs(Permission.STEER)
def decide_graduation(trial_id: TrialId, database: Db, engine: Fitter, actor: Caller) -> GraduationDecision:
    """Which doses go on to phase II. A final graduation of no dose stops the trial."""
    return cast(GraduationDecision, decide(database, engine, actor, trial_id, "graduation"))


@router.post("/trials/{trial_id}/randomization-probabilities")
@needs(Permission.PROBABILITIES)
def decide_probabilities(
    trial_id: TrialId, database: Db, engine: Fitter, actor: Caller
) -> ProbabilitiesDecision:
    """The probabilities in force, for a randomization system that draws for itself."""
    return cast(ProbabilitiesDecision, decide(database, engine, actor, trial_id, "probabilities"))


@router.post("/trials/{trial_id}/selection")
@needs(Permission.UNBLINDED)
def decide_selection(trial_id: TrialId, database: Db, engine: Fitter, actor: Caller) -> SelectionDecision:
    """The admissible doses and the optimal biological dose. A final selection completes the trial."""
    return cast(SelectionDecision, decide(database, engine, actor, trial_id, "selection"))


@router.get("/trials/{trial_id}/decisions")
@needs(Permission.READ)
def list_decisions(
    trial_id: TrialId,
    database: Db,
    actor: Caller,
    window: Paging,
    kind: Annotated[Kind | None, Query(description="Only decisions of this kind.")] = None,
) -> DecisionPage:
    """Stored decisions, oldest first. Blinded roles get those of phase I only."""
    return DecisionPage(**dict(decision_views.list_decisions(database, actor, trial_id, window, kind)))


@router.get("/trials/{trial_id}/decisions/{decision_id}")
@needs(Permission.READ)
def get_decision(trial_id: TrialId, decision_id: DecisionId, database: Db, actor: Caller) -> Decision:
    """A stored decision. `stale` says whether it may still be acted on."""
    return decision_views.decision(database, actor, trial_id, decision_id)


@router.get("/trials/{trial_id}/decisions/{decision_id}/inputs")
@needs(Permission.READ)
def get_decision_inputs(trial_id: TrialId, decision_id: DecisionId, database: Db, actor: Caller) -> Inputs:
    """The design and the data as they stood at the decision."""
    return decision_views.decision_with_inputs(database, actor, trial_id, decision_id)[1]


@router.post("/trials/{trial_id}/rulings", status_code=201, responses=retried(Ruling))
@needs(Permission.STEER)
def record_ruling(
    trial_id: TrialId, new: rulings.NewRuling, response: Response, database: Db, actor: Caller
) -> Ruling:
    """Record what the committee decided on a current next dose. Enrolment is then compared with it."""
    with edit(database, actor, trial_id) as ledger:
        ruling, created = rulings.record(ledger, new)
    created_if(response, created)
    return ruling


@router.get("/trials/{trial_id}/rulings")
@needs(Permission.READ)
def list_rulings(trial_id: TrialId, database: Db, actor: Caller, window: Paging) -> Page[Ruling]:
    """The committee's rulings, oldest first. The trial names the one in force."""
    return rulings.list_rulings(database, actor, trial_id, window)
