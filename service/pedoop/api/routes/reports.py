"""Decisions as pages for a safety committee."""

from typing import Annotated

from fastapi import Query

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, DecisionId, Fitter, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.decisions.reporting import decision_report
from pedoop.design.planning import MAX_COHORTS
from pedoop.web.reports import ReportResponse

router = guarded_router("Decisions")


@router.get("/trials/{trial_id}/decisions/{decision_id}/report", response_class=ReportResponse)
@needs(Permission.READ)
def get_decision_report(
    trial_id: TrialId,
    decision_id: DecisionId,
    database: Db,
    engine: Fitter,
    actor: Caller,
    cohorts: Annotated[
        int | None,
        Query(ge=1, le=MAX_COHORTS, description="How far a next dose's pathways reach; usually 2."),
    ] = None,
) -> ReportResponse:
    """A decision as one self-contained HTML page, with the data as they stood. A stale one says so."""
    return ReportResponse(decision_report(database, engine, actor, trial_id, decision_id, cohorts))
