"""What a key's holder may read of a trial's decisions. Readings of comparative results are audited."""

from collections.abc import Sequence
from functools import partial

from pedoop.conduct.access.roles import DECISION_AUDIENCE, Actor, Permission
from pedoop.conduct.ledger import edit, reading
from pedoop.conduct.snapshot import marked
from pedoop.design.decisions import Decision, Inputs, Kind
from pedoop.rules.graduation import COMPARATIVE_RULE
from pedoop.store import decisions
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window
from pedoop.store.trials import StoredTrial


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
        found = decisions.page(
            snapshot.connection, trial_id, kinds, window, partial(shown, snapshot.trial, actor)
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
