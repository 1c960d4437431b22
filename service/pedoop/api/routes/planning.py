"""What a design would do, before the data are in."""

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, Fitter, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.decisions import design_check
from pedoop.conduct.decisions.pathways import pathways
from pedoop.design.planning import DesignCheck, DesignCheckRequest, Pathways, PathwaysRequest
from pedoop.reports.check import check_report
from pedoop.web.reports import ReportResponse

router = guarded_router("Planning")


@router.post("/trials/{trial_id}/pathways")
@needs(Permission.NEXT_DOSE)
def explore_pathways(
    trial_id: TrialId, database: Db, engine: Fitter, actor: Caller, ahead: PathwaysRequest | None = None
) -> Pathways:
    """For every outcome of the next one to three cohorts, the dose that would follow. Nothing is stored."""
    return pathways(database, engine, actor, trial_id, ahead.cohorts if ahead else None)


@router.post("/design-check")
@needs(Permission.STEER)
def check_design(asked: DesignCheckRequest, engine: Fitter, actor: Caller) -> DesignCheck:
    """A design's prior toxicity and efficacy per dose, and its first cohorts' pathways. Nothing is stored."""
    return design_check.check_for(actor, engine, asked)


@router.post("/design-check/report", response_class=ReportResponse)
@needs(Permission.STEER)
def report_design_check(asked: DesignCheckRequest, engine: Fitter, actor: Caller) -> ReportResponse:
    """The same check as one self-contained HTML page, with plots."""
    return ReportResponse(check_report(design_check.check_for(actor, engine, asked)))
