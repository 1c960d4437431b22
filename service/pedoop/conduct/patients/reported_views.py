"""What is only reported of patients, as now on record."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.ledger import reading
from pedoop.conduct.snapshot import Snapshot
from pedoop.design.decisions import Decision, Inputs
from pedoop.design.patients.patient import REPORTED_ONLY, Patient
from pedoop.design.trial_history import AuditEntry
from pedoop.store import audit, patients
from pedoop.store.database import Database


def _ids(patient: Patient) -> tuple[str, ...]:
    return *patient.former_ids, patient.id


def _after(renamings: Iterable[AuditEntry], patient_id: str) -> str:
    """What these renamings, in their order, made of an id."""
    for entry in renamings:
        if (entry.before or {})["id"] == patient_id:
            patient_id = entry.subject or patient_id
    return patient_id


class _Trail:
    """The audit entries that a key's holder may read, by patient. An id can pass from one to another."""

    def __init__(self, snapshot: Snapshot, actor: Actor, enrolled: Iterable[Patient]) -> None:
        self._snapshot, self._audiences = snapshot, actor.audiences
        new_ids = {id_ for patient in enrolled for id_ in _ids(patient)[1:]}
        self._renamings = [entry for entry in self._about(new_ids) if entry.action == "patient.renamed"]

    def _about(self, ids: Iterable[str]) -> list[AuditEntry]:
        connection, trial = self._snapshot.connection, self._snapshot.trial.id
        entries = (entry for id_ in set(ids) for entry in audit.with_reasons(connection, trial, id_))
        return sorted((e for e in entries if e.audience in self._audiences), key=lambda e: e.sequence)

    def holder(self, candidates: Sequence[Patient], patient_id: str, decision: Decision) -> Patient:
        """The one who had this id when the decision was made; or who has it now, if that is still current."""
        if len(candidates) == 1:
            return candidates[0]
        since = (e for e in self._renamings if datetime.fromisoformat(e.at) > decision.created_at)
        now = _after(since, patient_id) if decision.stale else patient_id
        return min(candidates, key=lambda patient: patient.id != now)

    def why_not_evaluable(self, patient: Patient) -> str | None:
        """The patient's own field, or else the reason of the latest entry that made them not evaluable."""
        if patient.why_not_evaluable:
            return patient.why_not_evaluable
        for entry in reversed(self._about(_ids(patient))):
            if (entry.after or {}).get("evaluable") is False:
                later = (renaming for renaming in self._renamings if renaming.sequence > entry.sequence)
                if _after(later, entry.subject or "") == patient.id:
                    return f"{entry.reason} (from the audit trail)"
        return None


def why_not_evaluable(database: Database, actor: Actor, trial_id: str, patient: Patient) -> str | None:
    """Of a patient whom `actor` has been shown. None if they are evaluable, or no reason is on record."""
    if patient.evaluable:
        return None
    with reading(database, actor, trial_id) as snapshot:
        return _Trail(snapshot, actor, snapshot.roster.values()).why_not_evaluable(patient)


def _left_out(inputs: Inputs, then: Patient) -> list[str]:
    """The fields that the decision did not rest on. That a weighed patient had no follow-up, it did."""
    left_out = {
        "response": inputs.kind == "next_dose" and then.response is None,
        "follow_up": not (inputs.design.weighs and then.awaits_dlt),
        "dlt_time": then.dlt and then.dlt_time is None,
    }
    return [*REPORTED_ONLY, *(name for name, holds in left_out.items() if holds)]


def as_now_reported(snapshot: Snapshot, actor: Actor, decision: Decision, inputs: Inputs) -> list[Patient]:
    """The patients of a decision that `actor` may read, with what its inputs leave out, under their old ids.

    The adverse events are all as now on record. One that titration rested on is in the inputs.
    """
    enrolled = patients.reported(snapshot.connection, snapshot.trial.id)
    trail = _Trail(snapshot, actor, enrolled)
    # Renaming only adds to a patient's ids, so those that they had then begin those that they have now.
    successors: dict[tuple[int, tuple[str, ...]], list[Patient]] = {}
    for patient in enrolled:
        for length in range(1, len(_ids(patient)) + 1):
            successors.setdefault((patient.phase, _ids(patient)[:length]), []).append(patient)
    completed = []
    for then in inputs.patients:
        now = trail.holder(successors[then.phase, _ids(then)], then.id, decision)
        why = None if then.evaluable else trail.why_not_evaluable(now)
        fields = {name: getattr(now, name) for name in _left_out(inputs, then)} | {"why_not_evaluable": why}
        completed.append(then.model_copy(update=fields))
    return completed
