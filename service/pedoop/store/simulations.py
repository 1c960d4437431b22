"""Simulation jobs. A replica works on one while it holds its lease, and writes only while it does."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Double, RowMapping, Select, cast, func, insert, or_, select, update

from pedoop.store.database import now
from pedoop.store.tables import simulations

_UNFINISHED = simulations.c.state.in_(("queued", "running"))
_SUMMARY = ("id", "state", "error", "created_at", "created_by")
_NO_LEASE = {"lease_owner": None, "lease_until": None}


def listing(key_id: str | None) -> Select:
    """Newest first: all of them, or those of one key."""
    progress = (cast(simulations.c.done, Double) / simulations.c.total).label("progress")
    query = select(*simulations.c[_SUMMARY], progress).order_by(
        simulations.c.created_at.desc(), simulations.c.id
    )
    return query if key_id is None else query.where(simulations.c.key_id == key_id)


def listing_by_prefix(prefix: str, key_id: str | None) -> Select:
    """Oldest first: those of `listing` whose id begins so, each with its study."""
    begins = simulations.c.id.startswith(prefix, autoescape=True)
    query = listing(key_id).add_columns(simulations.c.study).where(begins)
    return query.order_by(None).order_by(simulations.c.created_at, simulations.c.id)


def find(connection: Connection, simulation_id: str, key_id: str | None) -> RowMapping | None:
    query = listing(key_id).add_columns(simulations.c.study, simulations.c.result)
    return connection.execute(query.where(simulations.c.id == simulation_id)).mappings().first()


def unfinished(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_UNFINISHED)).scalar_one()


def add(connection: Connection, **row: Any) -> None:
    connection.execute(insert(simulations), row | {"state": "queued", "done": 0, "created_at": now()})


def requeue(connection: Connection, simulation_id: str) -> None:
    query = update(simulations).where(simulations.c.id == simulation_id)
    connection.execute(query, {"state": "queued", "error": None})


def cancel(connection: Connection, simulation_id: str) -> None:
    """Taking the lease away is what tells the replica at work to stop."""
    query = update(simulations).where(simulations.c.id == simulation_id, _UNFINISHED)
    connection.execute(query, {"state": "cancelled"} | _NO_LEASE)


def claimable() -> Select:
    """The oldest unfinished job that nobody holds."""
    free = or_(simulations.c.lease_until.is_(None), simulations.c.lease_until < now())
    query = select(simulations.c.id, simulations.c.study, simulations.c.checkpoint).where(_UNFINISHED, free)
    return query.order_by(simulations.c.created_at).limit(1)


def claim(connection: Connection, owner: str, lease: timedelta) -> RowMapping | None:
    job = connection.execute(claimable().with_for_update(skip_locked=True)).mappings().first()
    if job is not None:
        values = {"state": "running", "lease_owner": owner, "lease_until": now() + lease}
        connection.execute(update(simulations).where(simulations.c.id == job["id"]), values)
    return job


def save(
    connection: Connection, simulation_id: str, owner: str, lease: timedelta | None, **values: Any
) -> bool:
    """Write `values` and renew the lease, or give it up. False, and no write, if `owner` has lost it."""
    held = update(simulations).where(simulations.c.id == simulation_id, simulations.c.lease_owner == owner)
    values |= _NO_LEASE if lease is None else {"lease_until": now() + lease}
    return connection.execute(held, values).rowcount == 1
