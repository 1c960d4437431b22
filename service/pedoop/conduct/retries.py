"""Telling a request that arrives again, after something else has happened, from a new one: by its reason."""

from typing import Any

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import Ledger
from pedoop.design.trial_history import AuditEntry
from pedoop.store import audit


def sent_before(ledger: Ledger, reason: str | None, *actions: str) -> list[AuditEntry]:
    """What this key did earlier with the same reason. A request that repeats one of these is a retry."""
    if reason is None:
        return []
    return audit.by_reason(ledger.connection, ledger.trial.id, ledger.actor.key_id, reason, actions)


def is_new_reason(ledger: Ledger, reason: str | None, patient_id: str) -> bool:
    """Whether there is one, and nobody was enrolled under this id with it before."""
    entries = sent_before(ledger, reason, "patient.enrolled", "patient.assigned")
    return reason is not None and all(entry.subject != patient_id for entry in entries)


def refuse_late_retry(ledger: Ledger, patient_id: str, values: dict[str, Any], reason: str | None) -> None:
    """A correction that arrives again must not undo one that was made since, for another reason."""
    if reason is None:
        return
    repeats = overtaken = False
    for entry in audit.with_reasons(ledger.connection, ledger.trial.id, patient_id):
        after = entry.after or {}
        if entry.reason != reason:
            overtaken |= repeats and not after.keys().isdisjoint(values)
        elif entry.key == ledger.actor.key_id and values.items() <= after.items():
            repeats, overtaken = True, False
    if overtaken:
        message = f"This repeats an earlier correction of '{patient_id}', which has been changed since"
        raise Conflict(f"{message}; if it is meant, give a new reason", "reason")
