"""Recording a patient's outcomes, and correcting, voiding or renaming the patient."""

from typing import Any

from pedoop.common.errors import Conflict, Invalid
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger, audience_of
from pedoop.conduct.patients import backfill_deviations, deviations, orders
from pedoop.conduct.patients.enrolment import (
    check_strata,
    dose_of_arm,
    is_on_another_dose,
    known_dose,
    validated,
)
from pedoop.conduct.patients.pk_series import Outcome
from pedoop.design.patients.changes import PatientChange, Renaming
from pedoop.design.patients.patient import Patient
from pedoop.rules.cohorts import next_cohort
from pedoop.store import assignments

_WORDS = {
    "dlt": "DLT outcome",
    "dlt_time": "time of the DLT",
    "follow_up": "follow-up",
    "evaluable": "evaluability",
    "why_not_evaluable": "evaluability",
    "backfill": "backfill mark",
    "first_dose_at": "first dose",
    "first_dose_on": "first dose",
}


def without_dlt(patient: Patient) -> dict[str, Any]:
    """What goes with a DLT that is withdrawn: its time, and its mark on an adverse event."""
    unmarked = [event.model_copy(update={"dlt": False}) for event in patient.adverse_events]
    return {"dlt_time": None, "adverse_events": unmarked}


def update(ledger: Ledger, patient_id: str, change: PatientChange) -> Outcome:
    """Fill in pending outcomes; with a reason, change known values. Accepted in every state of the trial."""
    ledger.require(Permission.RECORD)
    old = ledger.patient(patient_id)
    changed = {name: value for name, value in change.stated().items() if value != getattr(old, name)}
    if not changed:
        return Outcome(old, False)
    new = validated(dict(old) | changed | _placement(ledger, old, changed))
    if "strata" in changed:
        check_strata(ledger, new)
    known = [name for name in changed if overwrites(old, new, name)]
    if known and change.reason is None:
        if "void" in changed:
            raise Conflict(f"{'Voiding' if new.void else 'Restoring'} '{old.id}' needs a reason", "reason")
        if known == ["adverse_events"]:
            message = f"Changing or dropping an adverse event of '{old.id}' needs a reason"
            raise Conflict(f"{message}; adding one does not", "reason")
        names = " and ".join(dict.fromkeys(_WORDS.get(name, name.replace("_", " ")) for name in known))
        raise Conflict(f"Changing the recorded {names} of '{old.id}' needs a reason", "reason")
    retries.refuse_late_retry(
        ledger, old.id, new.model_dump(mode="json", include=set(changed)), change.reason
    )
    if old.void and not new.void:
        _check_restorable(ledger, new)
    ledger.save_patient(new)
    action = "patient.corrected" if known else "patient.outcome_recorded"
    if "void" in changed:
        action = "patient.voided" if new.void else "patient.restored"
    _record(ledger, action, old, new, change.reason)
    if new.backfill and old.escalation_cohort:
        _rejoin_around(ledger, old.escalation_cohort, change.reason)
    return Outcome(new, True)


def _rejoin_around(ledger: Ledger, emptied: int, reason: str | None) -> None:
    """Unmarked backfill may have split a cohort in two. The later part then stands as the earlier does."""
    numbers = {patient.escalation_cohort for patient in ledger.roster.values() if not patient.void}
    if emptied in numbers:
        return
    first = ledger.cohort(max((number for number in numbers if number < emptied), default=0))
    rest = ledger.cohort(min((number for number in numbers if number > emptied), default=0))
    whole = [*first, *rest]
    fits = sum(patient.counts for patient in whole) <= ledger.design.escalation.cohort_size
    if first and fits and len({patient.dose for patient in whole}) == 1:
        shared = {name: getattr(first[0], name) for name in ("cohort", *orders.FIELDS)}
        for old in [ledger.patient(patient.id) for patient in rest]:
            new = old.model_copy(update=shared)
            ledger.save_patient(new)
            _record(ledger, "patient.corrected", old, new, reason)


def overwrites(old: Patient, new: Patient, name: str) -> bool:
    """Whether the change of this field loses something that was known."""
    if name == "follow_up":
        return old.follow_up is not None and (new.follow_up is None or new.follow_up < old.follow_up)
    if name == "strata":
        return not (old.strata or {}).items() <= (new.strata or {}).items()
    if name != "adverse_events":
        return getattr(old, name) is not None
    listed = set(new.adverse_events)
    return not all(
        event in listed or any(event.is_kept_in(later) for later in listed) for event in old.adverse_events
    )


def _record(ledger: Ledger, action: str, old: Patient, new: Patient, reason: str | None) -> None:
    fields = {name for name, value in new if value != getattr(old, name)}
    before, after = (patient.model_dump(mode="json", include=fields) for patient in (old, new))
    ledger.record(action, new.id, before=before, after=after, reason=reason, audience=audience_of(old))


def _check_restorable(ledger: Ledger, patient: Patient) -> None:
    """The patient's dose or arm may have been removed while they were void."""
    if patient.arm is not None and patient.arm not in ledger.trial.arms:
        raise Conflict(f"The patient's arm, {patient.arm}, is no longer one of phase II's", "void")
    if patient.dose is not None and patient.dose not in ledger.design.doses:
        raise Conflict(f"{ledger.design.unknown_dose(patient.dose)}; correct the dose first", "void")


def rename(ledger: Ledger, patient_id: str, renaming: Renaming) -> Patient:
    """The patient keeps their place, arm and data."""
    ledger.require(Permission.RECORD)
    old, holder = ledger.find(patient_id), ledger.find(renaming.id)
    if holder and (old == holder or (old is None and patient_id in holder.former_ids)):
        return holder
    old = ledger.patient(patient_id)
    if holder:
        state = "a void patient's" if holder.void else "in use"
        raise Conflict(f"The id '{holder.id}' is {state}; rename that patient first, or choose another", "id")
    if renaming.id not in old.former_ids and any(
        ((entry.before or {})["id"], entry.subject) == (old.id, renaming.id)
        for entry in retries.sent_before(ledger, renaming.reason, "patient.renamed")
    ):
        message = f"This repeats the renaming of another patient, who had the id '{old.id}' before"
        raise Conflict(f"{message}; if it is meant, give a new reason", "reason")
    new = old.model_copy(update={"id": renaming.id, "former_ids": (*old.former_ids, old.id)})
    ledger.save_renamed(old.id, new)
    _record(ledger, "patient.renamed", old, new, renaming.reason)
    return new


def _cohort_joined(ledger: Ledger, patient: Patient, dose: float) -> int:
    """By a patient who was marked as backfill in error: the one that was next when they were enrolled."""
    cohort = patient.cohort or next_cohort(ledger.design, ledger.enrolled_before(patient), dose)
    if is_on_another_dose(ledger, cohort, dose):
        message = (
            f"As an escalation patient '{patient.id}' would be in cohort {cohort}, which is on another dose"
        )
        raise Conflict(f"{message}; give their cohort too", "cohort")
    return cohort


def _placement(ledger: Ledger, patient: Patient, changed: dict[str, Any]) -> dict[str, Any]:
    """Check a corrected dose, cohort, role or arm, and return what follows from it."""
    for name, phase in (("dose", 1), ("cohort", 1), ("backfill", 1), ("arm", 2)):
        if name in changed and patient.phase != phase:
            raise Invalid(f"Only a phase {'I' * phase} patient's {name} can be corrected", name)
        if name in changed and changed[name] is None:
            raise Invalid(f"The {name} can be corrected, but not removed", name)
    if changed.keys() & {"dose", "backfill"}:
        new = patient.model_copy(update=changed)
        dose = known_dose(ledger, new.dose)
        if new.backfill:
            return backfill_deviations.as_corrected(ledger, patient, dose)
        joined = {"cohort": _cohort_joined(ledger, new, dose)} if patient.backfill else {}
        return joined | deviations.as_corrected(ledger, patient, new.model_copy(update=joined), dose)
    if "arm" not in changed:
        return {}
    if assignments.find(ledger.connection, ledger.trial.id, patient.id):
        raise Conflict(
            "An arm that the service drew cannot change; if another dose was given, record the doses given",
            "arm",
        )
    return {"dose": dose_of_arm(ledger, changed["arm"])}
