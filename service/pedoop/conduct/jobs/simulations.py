"""Simulation studies as jobs: asking for one, reading it and cancelling it."""

from datetime import datetime
from typing import Literal

from sqlalchemy import Connection, RowMapping

from pedoop import __version__
from pedoop.common.base import Model, sent_unless
from pedoop.common.errors import Busy, Conflict, NotFound
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.design.canonical import digest
from pedoop.design.studies.study import Study
from pedoop.design.studies.study_results import (
    Difference,
    MethodResult,
    MethodSummary,
    StudyResult,
    TrueDoses,
)
from pedoop.design.studies.tuning import TuningResult
from pedoop.simulation.tuning.space import Space
from pedoop.store import simulations as stored
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page

MAX_UNFINISHED = 50


class SimulationSummary(Model):
    """A simulation job."""

    id: str
    state: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float
    """The share of its work that is done, from 0 to 1."""
    error: str | None
    """Why it failed."""
    created_at: datetime
    created_by: str


class Simulation(SimulationSummary):
    """A simulation job, with its study and what it found."""

    study: Study
    results: tuple[MethodResult, ...] | None = None
    """By scenario, then by method. This and the fields below are null until the state is `done`."""
    differences: tuple[Difference, ...] | None = None
    """Each later method against the study's first."""
    true_doses: tuple[TrueDoses, ...] | None = None
    """For each scenario that has `efficacy`."""
    summary: tuple[MethodSummary, ...] | None = None
    """How well each method that names an OBD chooses it, over all scenarios."""
    notes: tuple[str, ...] | None = None
    """What was assumed, such as the PK that was generated. Show them with the figures."""
    software: dict[str, str] | None = None
    """Versions, by package."""
    result: TuningResult | None = sent_unless(None)
    """What the search found, if the study has `tune`. `results` and `differences` then stay null."""


def confined_to(actor: Actor) -> str | None:
    """A study need belong to no trial, so a key that is confined to trials sees only its own."""
    actor.require(Permission.STEER)
    return None if actor.trials is None else actor.key_id


def _find(connection: Connection, actor: Actor, simulation_id: str) -> RowMapping:
    row = stored.find(connection, simulation_id, confined_to(actor))
    if row is None:
        raise NotFound(f"There is no simulation '{simulation_id}'", "simulation_id")
    return row


def _load(connection: Connection, actor: Actor, simulation_id: str) -> Simulation:
    row = _find(connection, actor, simulation_id)
    known = {**row, **(row["result"] or {})}
    if "tune" not in row["study"]:
        del known["result"]
    return Simulation.model_validate({name: known.get(name) for name in Simulation.model_fields})


def _check_room(connection: Connection) -> None:
    if stored.unfinished(connection) >= MAX_UNFINISHED:
        raise Busy(f"{MAX_UNFINISHED} simulations are waiting already; cancel one, or try later")


def _resume(connection: Connection, job: RowMapping) -> bool:
    """Whether it had been cancelled or had failed, and so is queued again."""
    if job["state"] not in ("cancelled", "failed"):
        return False
    _check_room(connection)
    stored.requeue(connection, job["id"])
    return True


def submit(database: Database, actor: Actor, study: Study, prefix: str = "") -> tuple[Simulation, bool]:
    """The job, and whether this queued it. The same study again resumes it if it was cancelled or failed.

    Its id begins with `prefix`.
    """
    actor.require(Permission.STEER)
    if study.tune:
        Space(study)  # refuses a search that cannot be run
    simulation_id = prefix + digest([study, actor.key_id, __version__])[:20]
    with database.write(exclusive=True) as connection:
        known = stored.find(connection, simulation_id, None)
        queued = known is None or _resume(connection, known)
        if known is None:
            _check_room(connection)
            who = {"key_id": actor.key_id, "created_by": actor.name}
            stored.add(connection, id=simulation_id, study=study.plain(), total=study.total, **who)
        return _load(connection, actor, simulation_id), queued


def resume(database: Database, actor: Actor, simulation_id: str) -> None:
    """Queue again a job that was cancelled or has failed. Any other stays as it is."""
    with database.write(exclusive=True) as connection:
        _resume(connection, _find(connection, actor, simulation_id))


def get(database: Database, actor: Actor, simulation_id: str) -> Simulation:
    with database.read() as connection:
        return _load(connection, actor, simulation_id)


def finished(
    database: Database, actor: Actor, simulation_id: str
) -> tuple[Study, StudyResult | TuningResult]:
    with database.read() as connection:
        row = _find(connection, actor, simulation_id)
    if (state := row["state"]) != "done":
        remedy = "wait until it is done" if state in ("queued", "running") else "post its study again"
        raise Conflict(f"The simulation has no result: its state is {state}; {remedy}", "simulation_id")
    study = Study.model_validate(row["study"])
    return study, (TuningResult if study.tune else StudyResult).model_validate(row["result"])


def list_simulations(database: Database, actor: Actor, window: Window) -> Page[SimulationSummary]:
    with database.read() as connection:
        return page(connection, stored.listing(confined_to(actor)), window, SimulationSummary.model_validate)


def cancel(database: Database, actor: Actor, simulation_id: str) -> Simulation:
    with database.write() as connection:
        stored.cancel(connection, simulation_id)
        job = _load(connection, actor, simulation_id)  # a refusal here undoes the cancellation
        if job.state != "cancelled":
            raise Conflict(f"The simulation has ended already: its state is {job.state}", "simulation_id")
        return job
