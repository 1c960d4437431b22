"""What a key's holder may read of a trial. Blinding is applied here, for the API and the site alike."""

from datetime import datetime

from pedoop.common.base import Model
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import read_trial, reading
from pedoop.conduct.snapshot import is_stale
from pedoop.design.trial import Design
from pedoop.design.trial_history import DesignVersion, Ruling, State, Stop
from pedoop.store import trials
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
    """The committee's ruling in force. While there is one and the trial runs, its dose is the one to give."""
    closed_arms: tuple[str, ...] = ()
    """The arms that a person has closed. A viewer is shown none."""


_AS_STORED = Trial.model_fields.keys() & StoredTrial.model_fields.keys()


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
        {name: getattr(stored, name) for name in _AS_STORED}
        | {
            "arms": stored.arms,
            "stop": stop_shown(stored, actor),
            "closed_arms": stored.closed_arms if actor.sees(2) else (),
            "latest_decisions": latest,
            "stale_decisions": [id_ for kind, id_ in latest.items() if is_stale(stored, kind, id_)],
        }
    )


def trial(database: Database, actor: Actor, trial_id: str) -> Trial:
    return trial_of(read_trial(database, actor, trial_id), actor)


def list_designs(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[DesignVersion]:
    with reading(database, actor, trial_id) as snapshot:
        return page(
            snapshot.connection, trials.design_versions(trial_id), window, DesignVersion.model_validate
        )
