"""A trial rebuilt from its audit trail alone, one entry at a time."""

from datetime import datetime
from typing import Any

from pedoop.design.patients.patient import PK_FIELDS, Patient
from pedoop.design.trial_history import AuditEntry, Ruling
from pedoop.store.trials import StoredTrial

_TRIAL_CHANGES = {"trial.stopped", "trial.resumed", "trial.completed", "trial.reopened", "arm.reopened"}
_TRIAL_CHANGES |= {"trial.phase_two_opened", "trial.phase_two_replaced"}
_PATIENT_CHANGES = {"patient.corrected", "patient.outcome_recorded", "patient.voided", "patient.restored"}


class Replay:
    """Starts from the `trial.created` entry. The trail does not hold the seed, only its hash."""

    def __init__(self, created: AuditEntry) -> None:
        after = created.after or {}
        self.seed_hash: str = after["seed_hash"]
        self.trial = StoredTrial(
            id=created.trial,
            title=after["title"],
            design=after["design"],
            seed="",
            rules_version=0,
            created_at=datetime.fromisoformat(created.at),
            created_by=created.actor,
        )
        self.designs = [(1, self.trial.design, created.reason, created.actor)]
        """Each version's number, design, reason and author."""
        self.patients: dict[str, Patient] = {}
        self.rulings: list[Ruling] = []
        self.drawn_for: dict[int, str] = {}
        """By its number, the present id of each draw's patient."""

    def apply(self, entry: AuditEntry) -> None:
        """Entries that change nothing, such as a reading, are passed over."""
        after, subject = entry.after or {}, entry.subject or ""
        topic = entry.action.partition(".")[0]
        if entry.action == "trial.amended":
            self._set(design=after["design"], design_version=after["version"])
            self.designs.append((after["version"], self.trial.design, entry.reason, entry.actor))
        elif entry.action in _TRIAL_CHANGES or (entry.action == "arm.closed" and subject):
            self._set(**after)
        elif entry.action == "arm.closed":
            self._set(closures=[*(c for c in self.trial.closures if c.dose != after["dose"]), after])
        elif entry.action in ("decision.made", "decision.reissued"):
            self._set(latest_decisions=self.trial.latest_decisions | {after["kind"]: subject})
        elif entry.action == "patient.enrolled":
            self.patients[subject] = Patient.model_validate(after)
        elif entry.action in _PATIENT_CHANGES:
            self._change(subject, after)
        elif entry.action == "patient.assigned":
            self.drawn_for[int(after["number"])] = subject
        elif entry.action == "patient.renamed":
            self._rename((entry.before or {})["id"], after)
        elif entry.action == "ruling.recorded":
            self.rulings.append(Ruling.model_validate(after))
            self._set(ruling=self.rulings[-1])
        elif entry.action == "ruling.lapsed":
            self._set(ruling=None)
        elif entry.action == "ruling.reinstated":
            self._set(ruling=self.rulings[-1])
        elif topic in (*PK_FIELDS, "adverse_events"):
            replaced = (entry.before or {}).get(topic, [])
            kept = [event for event in self.patients[subject].plain()[topic] if event not in replaced]
            self._change(subject, {topic: kept + after[topic]})

    def _set(self, **fields: Any) -> None:
        self.trial = StoredTrial.model_validate(dict(self.trial) | fields)

    def _change(self, patient_id: str, fields: dict[str, Any]) -> None:
        self.patients[patient_id] = Patient.model_validate(dict(self.patients[patient_id]) | fields)

    def _rename(self, former: str, fields: dict[str, Any]) -> None:
        self._change(former, fields)
        self.patients = {patient.id: patient for patient in self.patients.values()}
        self.drawn_for = {n: fields["id"] if id_ == former else id_ for n, id_ in self.drawn_for.items()}
        self.trial = self.trial.with_renamed(former, fields["id"])
