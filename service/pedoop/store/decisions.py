"""Decisions with their inputs. They are only ever added."""

from collections.abc import Callable, Collection
from functools import cache

from sqlalchemy import Connection, RowMapping, Select, bindparam, false, func, insert, or_, select

from pedoop.design.decisions import Decision, Inputs, Kind, as_decision
from pedoop.store.paging import Page, Paged, Window
from pedoop.store.tables import decisions

_OF_TRIAL = decisions.c.trial_id == bindparam("trial")
_ALL = select(decisions.c.decision).where(_OF_TRIAL).order_by(decisions.c.number)
_FIND = _ALL.where(decisions.c.id == bindparam("id"))
_INPUTS = _FIND.with_only_columns(decisions.c.inputs)
_MADE_ON = select(decisions.c.id, decisions.c.data_hash).where(
    _OF_TRIAL, decisions.c.data_hash.in_(bindparam("hashes"))
)
_COUNT = select(func.count()).where(_OF_TRIAL)


def listing(trial_id: str) -> Select:
    return _ALL.params(trial=trial_id)


@cache
def _of_kinds(kinds: frozenset[Kind]) -> Paged:
    return Paged(_ALL.where(or_(false(), *(decisions.c.kind == kind for kind in kinds))))


def page(
    connection: Connection,
    trial_id: str,
    kinds: Collection[Kind],
    window: Window,
    shown: Callable[[Decision], Decision],
) -> Page[Decision]:
    return _of_kinds(frozenset(kinds)).page(connection, window, lambda row: shown(read(row)), trial=trial_id)


def read(row: RowMapping) -> Decision:
    return as_decision(row["decision"])


def find(connection: Connection, trial_id: str, decision_id: str) -> Decision | None:
    row = connection.execute(_FIND, {"trial": trial_id, "id": decision_id}).mappings().first()
    return read(row) if row else None


def made_on(connection: Connection, trial_id: str, data_hashes: Collection[str]) -> dict[str, str]:
    """The ids of the decisions made on these inputs, by hash."""
    rows = connection.execute(_MADE_ON, {"trial": trial_id, "hashes": list(data_hashes)})
    return {row.data_hash: row.id for row in rows}


def inputs(connection: Connection, trial_id: str, decision_id: str) -> Inputs:
    return Inputs.model_validate(
        connection.execute(_INPUTS, {"trial": trial_id, "id": decision_id}).scalar_one()
    )


def add(connection: Connection, decision: Decision, basis: Inputs) -> None:
    stored = connection.execute(_COUNT, {"trial": decision.trial}).scalar_one()
    row = {
        "trial_id": decision.trial,
        "id": decision.id,
        "number": stored + 1,
        "kind": decision.kind,
        "data_hash": decision.provenance.data_hash,
        "decision": decision.plain(),
        "inputs": basis.plain(),
    }
    connection.execute(insert(decisions), row)
