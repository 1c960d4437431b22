"""A trial's simulations: their list, and each one's progress and results."""

from contextlib import suppress
from functools import partial

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.jobs import simulations, trial_simulations
from pedoop.conduct.jobs.simulations import Simulation
from pedoop.methods import TITLES
from pedoop.site.simulations.study_form import CURVES
from pedoop.site.visit import Visit
from pedoop.web.simulations import csv_response, report_response

REFRESH_SECONDS = 3


def _job(visit: Visit) -> Simulation:
    return trial_simulations.get(*visit.asking, visit.request.path_params["simulation_id"])


def listing(visit: Visit) -> Response:
    sheet = visit.sheet(partial(trial_simulations.listing, *visit.asking), newest_first=True)
    return visit.trial_page("simulations/listing", sheet=sheet, TITLES=TITLES)


def progress(visit: Visit) -> Response:
    job = _job(visit)
    unfinished = job.state in ("queued", "running")
    reloads = unfinished and "still" not in visit.request.query_params
    response = visit.trial_page(
        "simulations/simulation",
        job=job,
        version=trial_simulations.design_version(job.id),
        unfinished=unfinished,
        reloads=REFRESH_SECONDS if reloads else None,
        TITLES=TITLES,
        CURVES=CURVES,
    )
    if reloads:
        response.headers["Refresh"] = str(REFRESH_SECONDS)
    return response


def cancel(visit: Visit) -> Response:
    job = _job(visit)
    with suppress(Conflict):  # It has ended meanwhile, and its page says how.
        simulations.cancel(visit.database, visit.actor, job.id)
    return visit.redirect(visit.link("simulations", job.id))


def resume(visit: Visit) -> Response:
    job = _job(visit)
    simulations.resume(visit.database, visit.actor, job.id)
    return visit.redirect(visit.link("simulations", job.id))


def report(visit: Visit) -> Response:
    return report_response(visit.database, visit.actor, _job(visit).id)


def csv(visit: Visit) -> Response:
    return csv_response(visit.database, visit.actor, _job(visit).id)
