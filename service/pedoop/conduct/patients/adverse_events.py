"""Adding adverse events to a patient's list."""

from collections.abc import Sequence

from pedoop.common.errors import Conflict
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients.enrolment import validated
from pedoop.conduct.patients.pk_series import Outcome, record_change
from pedoop.design.patients.adverse_events import AdverseEvent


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
            raise Conflict(
                "An event with this term, grade and onset is on record with other details. To correct it, "
                "send the patient's whole list by PATCH, with a reason",
                f"adverse_events.{position}",
            )
        else:
            events.append(event)
    new = validated(dict(old) | {"adverse_events": events})
    if new == old:
        return Outcome(old, False)
    before, after = set(old.adverse_events), set(new.adverse_events)
    replaced = [event for event in old.adverse_events if event not in after]
    added = [event for event in new.adverse_events if event not in before]
    return record_change(ledger, new, "adverse_events", replaced, added, None)
