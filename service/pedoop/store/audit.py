"""The audit trail: one hash chain for each trial, and one for the service's keys."""

from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, bindparam, exists, false, insert, or_, select

from pedoop.design.trial_history import FIRST_LINK, Audience, AuditEntry
from pedoop.store.database import now
from pedoop.store.paging import Page, Paged, Window
from pedoop.store.tables import audit

SERVICE = ""
"""The chain that belongs to no trial."""
_STOPS = ("trial.stopped", "trial.resumed", "trial.reopened")
_OF_TRIAL = audit.c.trial == bindparam("trial")
_HEAD = select(audit.c.sequence, audit.c.hash).where(_OF_TRIAL).order_by(audit.c.sequence.desc()).limit(1)
_ADD = insert(audit)
_WITH_REASONS = (
    select(audit)
    .where(_OF_TRIAL, audit.c.subject == bindparam("subject"), audit.c.reason.is_not(None))
    .order_by(audit.c.sequence)
)


class Head(NamedTuple):
    sequence: int = 0
    hash: str = FIRST_LINK


class Signature(NamedTuple):
    actor: str
    key: str
    role: str


def head(connection: Connection, trial: str) -> Head:
    """The end of a chain. Every change to a trial moves it."""
    row = connection.execute(_HEAD, {"trial": trial}).first()
    return Head(*row) if row else Head()


class Trail:
    """Appends to one chain. The transaction must hold that chain's lock."""

    def __init__(self, connection: Connection, trial: str, signature: Signature) -> None:
        self._connection, self._trial, self._signature = connection, trial, signature
        self.head = head(connection, trial)

    def record(
        self,
        action: str,
        subject: str | None = None,
        *,
        before: dict[str, Any] | None = None,
        after: dict[str, Any] | None = None,
        reason: str | None = None,
        audience: Audience = "phase_one",
    ) -> None:
        entry = AuditEntry(
            trial=self._trial,
            sequence=self.head.sequence + 1,
            at=f"{now():%Y-%m-%dT%H:%M:%S.%f}Z",
            **self._signature._asdict(),
            action=action,
            subject=subject,
            before=before,
            after=after,
            reason=reason,
            audience=audience,
            previous_hash=self.head.hash,
            hash="",
        )
        self.head = Head(entry.sequence, entry.expected_hash())
        self._connection.execute(_ADD, entry.plain() | {"hash": self.head.hash})


@cache
def _entries(audiences: frozenset[Audience]) -> Paged:
    query = select(audit).where(_OF_TRIAL, or_(false(), *(audit.c.audience == one for one in audiences)))
    if "phase_two" not in audiences:
        # Why a trial stopped in phase II tells of its arms, whatever audience the entry was given.
        other = audit.alias()
        opened = exists().where(
            other.c.trial == bindparam("trial"),
            other.c.action == "trial.phase_two_opened",
            other.c.sequence < audit.c.sequence,
        )
        query = query.where(~(audit.c.action.in_(_STOPS) & opened))
    return Paged(query.order_by(audit.c.sequence))


def entries(trial: str, audiences: Collection[Audience]) -> Select:
    return _entries(frozenset(audiences)).whole.params(trial=trial)


def page(
    connection: Connection, trial: str, audiences: Collection[Audience], window: Window
) -> Page[AuditEntry]:
    return _entries(frozenset(audiences)).page(connection, window, AuditEntry.model_validate, trial=trial)


def by_reason(
    connection: Connection, trial: str, key: str, reason: str, actions: Collection[str]
) -> list[AuditEntry]:
    """A key's entries of these actions that give this very reason."""
    query = select(audit).filter_by(trial=trial, key=key, reason=reason).where(audit.c.action.in_(actions))
    return [AuditEntry.model_validate(row) for row in connection.execute(query).mappings()]


def with_reasons(connection: Connection, trial: str, subject: str) -> list[AuditEntry]:
    """The entries about `subject` that give a reason, oldest first."""
    rows = connection.execute(_WITH_REASONS, {"trial": trial, "subject": subject})
    return [AuditEntry.model_validate(row) for row in rows.mappings()]


def latest(connection: Connection, trial: str, actions: Collection[str]) -> AuditEntry | None:
    query = select(audit).filter_by(trial=trial).where(audit.c.action.in_(actions))
    row = connection.execute(query.order_by(audit.c.sequence.desc()).limit(1)).mappings().first()
    return AuditEntry.model_validate(row) if row else None
