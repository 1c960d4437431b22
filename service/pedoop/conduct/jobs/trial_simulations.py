"""The simulations that were started for a trial.

They are ordinary jobs. Their ids say which trial and which version of its design each is for, as in
`5f1c09aa72d04be1-v2-9b1c64e07a52d3f8c410`. A simulation reads no patient, and changes nothing in the trial.
"""

from typing import Any

from pedoop.common.errors import Conflict, NotFound
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.jobs import simulations
from pedoop.conduct.jobs.simulations import Simulation, SimulationSummary
from pedoop.conduct.ledger import read_trial
from pedoop.design.canonical import digest
from pedoop.design.studies.study import Study
from pedoop.store import simulations as stored
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page


class TrialSimulation(SimulationSummary):
    """A job in a trial's list."""

    study: Study
    design_version: int


def _prefix(trial_id: str) -> str:
    return f"{digest(trial_id)[:16]}-v"


def design_version(job_id: str) -> int:
    return int(job_id.split("-")[1].removeprefix("v"))


def start(database: Database, actor: Actor, trial_id: str, version: int | None, study: Study) -> Simulation:
    """`version` is that of the design which the caller saw. Asking again gives the same job."""
    actor.require(Permission.STEER, trial_id)
    trial = read_trial(database, actor, trial_id)
    if (version, study.design) != (trial.design_version, trial.design):
        raise Conflict(
            f"The design has been amended since you opened this page, and is now at version "
            f"{trial.design_version}. Check the form, and send it again"
        )
    return simulations.submit(database, actor, study, f"{_prefix(trial_id)}{version}-")[0]


def get(database: Database, actor: Actor, trial_id: str, simulation_id: str) -> Simulation:
    actor.require(Permission.STEER, trial_id)
    if not simulation_id.startswith(_prefix(trial_id)):
        raise NotFound(f"There is no simulation '{simulation_id}'", "simulation_id")
    return simulations.get(database, actor, simulation_id)


def _listed(row: dict[str, Any]) -> TrialSimulation:
    return TrialSimulation.model_validate(row | {"design_version": design_version(row["id"])})


def listing(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[TrialSimulation]:
    """Oldest first."""
    actor.require(Permission.STEER, trial_id)
    query = stored.listing_by_prefix(_prefix(trial_id), simulations.confined_to(actor))
    with database.read() as connection:
        return page(connection, query, window, _listed)
