"""Simulation studies, as background jobs."""

from typing import Annotated, Any

from fastapi import Path, Response

from pedoop.api.guard import guarded_router, needs, retried
from pedoop.api.services import Caller, Db, Paging
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.jobs import simulations
from pedoop.conduct.jobs.simulations import Simulation, SimulationSummary
from pedoop.design.studies.study import Study
from pedoop.store.paging import Page
from pedoop.web import problems
from pedoop.web.reports import ReportResponse
from pedoop.web.simulations import csv_response, report_response

router = guarded_router("Simulations")
SimulationId = Annotated[str, Path(description="The simulation's id.", examples=["9b1c64e07a52d3f8c410"])]


def _once_done(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}} | problems.documented(409)


@router.post("/simulations", status_code=202, responses=retried(Simulation))
@needs(Permission.STEER)
def start_simulation(study: Study, response: Response, database: Db, actor: Caller) -> Simulation:
    """Queue a study. The same one from the same key is the same job, resumed if cancelled or failed.

    A study with `tune` searches for the design's best settings, and the job's `result` holds what it found.
    """
    job, queued = simulations.submit(database, actor, study)
    response.status_code = 202 if queued else 200
    response.headers["Location"] = f"/simulations/{job.id}"
    return job


@router.get("/simulations")
@needs(Permission.STEER)
def list_simulations(database: Db, actor: Caller, window: Paging) -> Page[SimulationSummary]:
    """Newest first. A key that is confined to trials sees only its own simulations."""
    return simulations.list_simulations(database, actor, window)


@router.get("/simulations/{simulation_id}")
@needs(Permission.STEER)
def get_simulation(simulation_id: SimulationId, database: Db, actor: Caller) -> Simulation:
    """A simulation's progress and, once it is done, its results."""
    return simulations.get(database, actor, simulation_id)


@router.delete("/simulations/{simulation_id}")
@needs(Permission.STEER)
def cancel_simulation(simulation_id: SimulationId, database: Db, actor: Caller) -> Simulation:
    """Cancel a simulation that is queued or running. Its record and its progress are kept."""
    return simulations.cancel(database, actor, simulation_id)


@router.get("/simulations/{simulation_id}/csv", response_class=Response, responses=_once_done("text/csv"))
@needs(Permission.STEER)
def get_simulation_csv(simulation_id: SimulationId, database: Db, actor: Caller) -> Response:
    """The results, one figure a row. Rows with a `baseline` are paired differences from that method."""
    return csv_response(database, actor, simulation_id)


@router.get(
    "/simulations/{simulation_id}/report", response_class=ReportResponse, responses=_once_done("text/html")
)
@needs(Permission.STEER)
def get_simulation_report(simulation_id: SimulationId, database: Db, actor: Caller) -> ReportResponse:
    """The results as one self-contained HTML page, with plots that compare the methods or the designs."""
    return report_response(database, actor, simulation_id)
