"""Sending a finished simulation's results, for the API and the site alike."""

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.jobs import simulations
from pedoop.design.studies.tuning import TuningResult
from pedoop.reports.studies.study import study_report
from pedoop.reports.studies.tuning import tuning_report
from pedoop.simulation.results.export import result_csv
from pedoop.store.database import Database
from pedoop.web.reports import ReportResponse


def csv_response(database: Database, actor: Actor, simulation_id: str) -> Response:
    _, result = simulations.finished(database, actor, simulation_id)
    if isinstance(result, TuningResult):
        raise Conflict("A search has no CSV; read the job's result, or its report", "simulation_id")
    headers = {"Content-Disposition": f'attachment; filename="simulation-{simulation_id}.csv"'}
    return Response(result_csv(result), headers=headers, media_type="text/csv")


def report_response(database: Database, actor: Actor, simulation_id: str) -> ReportResponse:
    study, result = simulations.finished(database, actor, simulation_id)
    if isinstance(result, TuningResult):
        return ReportResponse(tuning_report(study, result))
    return ReportResponse(study_report(study, result))
