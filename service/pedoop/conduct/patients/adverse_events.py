"""Adding adverse events to a patient's list, and correcting or removing one."""

from collections.abc import Sequence
from typing import Any

from pedoop.common.errors import Conflict
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients import corrections
from pedoop.conduct.patients.enrolment import validated
from pedoop.conduct.patients.pk_series import Outcome, record_change
from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.changes import PatientChange
from pedoop.design.patients.patient import Patient

_ALIKE = "An event with this term, grade and onset is on record"
_CORRECT_IT = "Correct that one in the patient's list of events, with a reason"


def add(ledger: Ledger, patient_id: str, sent: Sequence[AdverseEvent]) -> Outcome:
    """An event on record is passed over, or has what was not known of it filled in."""
    ledger.require(Permission.RECORD)
    old = ledger.patient(patient_id)
    events = list(old.adverse_events)
    for position, event in enumerate(sent):
        alike = [at for at, known in enumerate(events) if known.key == event.key]
        same = [at for at in alike if events[at].is_kept_in(events[at].completed_by(event))]
        if same:
            events[same[0]] = events[same[0]].completed_by(event)
        elif alike:
            raise Conflict(f"{_ALIKE} with other details. {_CORRECT_IT}", f"adverse_events.{position}")
        else:
            events.append(event)
    new = validated(dict(old) | {"adverse_events": events})
    if new == old:
        return Outcome(old, False)
    before, after = set(old.adverse_events), set(new.adverse_events)
    replaced = [event for event in old.adverse_events if event not in after]
    added = [event for event in new.adverse_events if event not in before]
    return record_change(ledger, new, "adverse_events", replaced, added, None)


def _dlt_of(patient: Patient, event: AdverseEvent) -> dict[str, Any]:
    """The outcome that marking an event as the DLT records. A time on record stays."""
    timed = patient.dlt_time is None and event.time is not None and event.time >= 0
    return {"dlt": True} | ({"dlt_time": event.time} if timed else {})


def replace(
    ledger: Ledger, patient_id: str, old: AdverseEvent | None, new: AdverseEvent | None, reason: str | None
) -> Outcome:
    """Put `new` in the place of `old`; either may be missing. The patient's other events stay as they are."""
    ledger.require(Permission.RECORD)
    patient = ledger.patient(patient_id)
    marks = _dlt_of(patient, new) if new and new.dlt and not (old and old.dlt) else {}
    if old is None:
        marked = corrections.update(ledger, patient_id, PatientChange(**marks, reason=reason))
        added = add(ledger, patient_id, [new] if new else [])
        return Outcome(added.patient, marked.changed or added.changed)
    if old not in patient.adverse_events:
        raise Conflict("Someone has just changed this event. Open it again from the patient's page")
    others = [event for event in patient.adverse_events if event != old]
    if new and new.key != old.key and any(event.key == new.key for event in others):
        raise Conflict(f"{_ALIKE} already. Remove one of the two", "adverse_events")
    events = (*others, new) if new else tuple(others)
    return corrections.update(
        ledger, patient_id, PatientChange(**marks, adverse_events=events, reason=reason)
    )
