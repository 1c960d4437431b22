"""What a key's holder may read of a trial. Blinding is applied here, for the API and the site alike."""

from collections.abc import Sequence
from datetime import datetime

from pedoop.conduct.access import DECISION_AUDIENCE, Actor, Permission
from pedoop.conduct.ledger import edit, no_such_patient, reading
from pedoop.conduct.snapshot import is_stale, marked
from pedoop.design.base import Model
from pedoop.design.decisions import Decision, Inputs, Kind
from pedoop.design.patient import Patient
from pedoop.design.records import AssignmentRecord, AuditEntry, DesignVersion, Ruling, State, Stop
from pedoop.design.trial import Design
from pedoop.rules.graduation import COMPARATIVE_RULE
from pedoop.store import assignments, audit, decisions, patients, rulings, trials
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page
from pedoop.store.trials import StoredTrial

WITHHELD = "Not shown to this role"


class TrialSummary(Model):
    """A trial in a list."""

    id: str
    title: str | None
    state: State
    design_version: int
    created_at: datetime


class Trial(TrialSummary):
    """A trial, with its current design."""

    design: Design
    """With every default filled in."""
    created_by: str
    stop: Stop | None
    arms: tuple[str, ...]
    """Phase II's arms; empty until it opens."""
    latest_decisions: dict[str, str]
    """The id of the decision last given, by kind."""
    stale_decisions: tuple[str, ...]
    """Those of them that are stale. Ask again."""
    ruling: Ruling | None = None
    """The committee's ruling in force. While there is one, its dose is the one to give."""
    closed_arms: tuple[str, ...] = ()
    """The arms that a person has closed. A viewer is shown none."""


def list_trials(database: Database, actor: Actor, window: Window) -> Page[TrialSummary]:
    actor.require(Permission.READ)
    with database.read() as connection:
        return page(connection, trials.listing(actor.trials), window, TrialSummary.model_validate)


def stop_shown(stored: StoredTrial, actor: Actor) -> Stop | None:
    """Why and by whom a trial was stopped in phase II tells of its arms."""
    if stored.stop and stored.phase_two_doses and not actor.sees(2):
        return Stop(reason=WITHHELD, by=WITHHELD, at=stored.stop.at)
    return stored.stop


def trial_of(stored: StoredTrial, actor: Actor) -> Trial:
    kinds = actor.decision_kinds
    latest = {kind: id_ for kind, id_ in stored.latest_decisions.items() if kind in kinds}
    return Trial.model_validate(
        {name: value for name, value in stored if name in Trial.model_fields}
        | {
            "arms": stored.arms,
            "stop": stop_shown(stored, actor),
            "closed_arms": stored.closed_arms if actor.sees(2) else (),
            "latest_decisions": latest,
            "stale_decisions": [id_ for kind, id_ in latest.items() if is_stale(stored, kind, id_)],
        }
    )


def trial(database: Database, actor: Actor, trial_id: str) -> Trial:
    with reading(database, actor, trial_id) as snapshot:
        return trial_of(snapshot.trial, actor)


def list_rulings(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Ruling]:
    with reading(database, actor, trial_id) as snapshot:
        return page(snapshot.connection, rulings.listing(trial_id), window, rulings.read)


def list_designs(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[DesignVersion]:
    with reading(database, actor, trial_id) as snapshot:
        return page(
            snapshot.connection, trials.design_versions(trial_id), window, DesignVersion.model_validate
        )


def list_patients(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Patient]:
    with reading(database, actor, trial_id) as snapshot:
        query = patients.listing(trial_id, phase=actor.only_phase)
        return page(snapshot.connection, query, window, patients.read)


def patient(database: Database, actor: Actor, trial_id: str, patient_id: str) -> Patient:
    with reading(database, actor, trial_id) as snapshot:
        found = patients.find(snapshot.connection, trial_id, patient_id)
        if found is None or not actor.sees(found.phase):
            raise no_such_patient(snapshot, actor, patient_id)
    return found


def shown(stored: StoredTrial, actor: Actor, decision: Decision) -> Decision:
    """Marked if it is stale, and without ξ for a blinded role."""
    unblinded = actor.may(Permission.UNBLINDED)
    reasons = tuple(reason for reason in decision.reasons if unblinded or reason.rule != COMPARATIVE_RULE)
    return marked(stored, decision).model_copy(update={"reasons": reasons})


def _note_reading(database: Database, actor: Actor, trial_id: str, read: Sequence[Decision]) -> None:
    if ids := [decision.id for decision in read if DECISION_AUDIENCE[decision.kind] == "unblinded"]:
        with edit(database, actor, trial_id) as ledger:
            ledger.record_reading(*ids)


def list_decisions(
    database: Database, actor: Actor, trial_id: str, window: Window, kind: Kind | None = None
) -> Page[Decision]:
    """Oldest first."""
    kinds = [allowed for allowed in actor.decision_kinds if kind in (None, allowed)]
    with reading(database, actor, trial_id) as snapshot:
        query = decisions.listing(trial_id, kinds)
        found = page(
            snapshot.connection, query, window, lambda row: shown(snapshot.trial, actor, decisions.read(row))
        )
    _note_reading(database, actor, trial_id, found.items)
    return found


def decision(database: Database, actor: Actor, trial_id: str, decision_id: str) -> Decision:
    with reading(database, actor, trial_id) as snapshot:
        found = snapshot.decision(decision_id)
        if found.kind not in actor.decision_kinds:
            actor.require(Permission.UNBLINDED)
        found = shown(snapshot.trial, actor, found)
    _note_reading(database, actor, trial_id, [found])
    return found


def decision_with_inputs(
    database: Database, actor: Actor, trial_id: str, decision_id: str
) -> tuple[Decision, Inputs]:
    """A stored decision, and the data as they stood when it was made."""
    found = decision(database, actor, trial_id, decision_id)
    with database.read() as connection:
        return found, decisions.inputs(connection, trial_id, decision_id)


def list_assignments(
    database: Database, actor: Actor, trial_id: str, window: Window
) -> Page[AssignmentRecord]:
    with reading(database, actor, trial_id, Permission.UNBLINDED) as snapshot:
        found = page(snapshot.connection, assignments.listing(trial_id), window, assignments.read)
    if found.items:
        with edit(database, actor, trial_id) as ledger:
            numbers = {"first": found.items[0].number, "last": found.items[-1].number}
            ledger.record("assignments.read", after=numbers, audience="unblinded")
    return found


def list_audit(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[AuditEntry]:
    """Oldest first."""
    with reading(database, actor, trial_id) as snapshot:
        query = audit.entries(trial_id, actor.audiences)
        return page(snapshot.connection, query, window, AuditEntry.model_validate)


def list_service_audit(database: Database, actor: Actor, window: Window) -> Page[AuditEntry]:
    actor.require(Permission.KEYS)
    with database.read() as connection:
        return page(
            connection, audit.entries(audit.SERVICE, actor.audiences), window, AuditEntry.model_validate
        )
