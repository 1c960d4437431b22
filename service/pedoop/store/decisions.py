"""Decisions with their inputs. They are only ever added."""

from collections.abc import Collection

from sqlalchemy import Connection, RowMapping, Select, func, insert, select

from pedoop.design.decisions import Decision, Inputs, Kind, as_decision
from pedoop.store.tables import decisions


def listing(trial_id: str, kinds: Collection[Kind] | None = None) -> Select:
    query = select(decisions.c.decision).where(decisions.c.trial_id == trial_id).order_by(decisions.c.number)
    return query if kinds is None else query.where(decisions.c.kind.in_(kinds))


def read(row: RowMapping) -> Decision:
    return as_decision(row["decision"])


def find(connection: Connection, trial_id: str, decision_id: str) -> Decision | None:
    row = connection.execute(listing(trial_id).where(decisions.c.id == decision_id)).mappings().first()
    return read(row) if row else None


def made_on(connection: Connection, trial_id: str, data_hashes: Collection[str]) -> dict[str, str]:
    """The ids of the decisions made on these inputs, by hash."""
    query = select(decisions.c.id, decisions.c.data_hash).where(decisions.c.trial_id == trial_id)
    rows = connection.execute(query.where(decisions.c.data_hash.in_(list(data_hashes))))
    return {row.data_hash: row.id for row in rows}


def inputs(connection: Connection, trial_id: str, decision_id: str) -> Inputs:
    query = select(decisions.c.inputs).where(decisions.c.trial_id == trial_id, decisions.c.id == decision_id)
    return Inputs.model_validate(connection.execute(query).scalar_one())


def add(connection: Connection, decision: Decision, basis: Inputs) -> None:
    stored = connection.execute(
        select(func.count()).where(decisions.c.trial_id == decision.trial)
    ).scalar_one()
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
