"""Enrolling patients, and recording or correcting their outcomes."""

from typing import Any

from pydantic import ValidationError

from pedoop.conduct import arms, deviations, lifecycle
from pedoop.conduct.events import Outcome, unseen
from pedoop.conduct.ledger import Ledger, audience_of
from pedoop.design.base import MAX_PATIENTS
from pedoop.design.canonical import canonical, digest
from pedoop.design.changes import PatientChange, Renaming
from pedoop.design.errors import Conflict, Invalid, invalid
from pedoop.design.patient import PK_FIELDS, Patient, PatientData
from pedoop.design.trial import arm_doses, arm_name
from pedoop.rules.cohorts import next_cohort
from pedoop.store import assignments, patients

_LATE = "A patient who was treated before that can be entered late, with a reason"


class EnteredLate(Conflict):
    """The trial or the phase takes no new patient, but would take this one with a reason."""


def enrol(ledger: Ledger, sent: PatientData) -> Outcome:
    """Add a patient with whatever is known. The same request again changes nothing."""
    series = {name: tuple(unseen(ledger.design, name, (), getattr(sent, name))) for name in PK_FIELDS}
    sent = sent.model_copy(update=series)
    request = digest(canonical(sent, without={"reason"}))
    facts = {name: value for name, value in sent if name != "reason"}
    if stored := ledger.find(sent.id):
        if stored.void:
            raise Conflict(
                f"Patient '{sent.id}' is void; restore that record, or rename it to free the id", "id"
            )
        retry = request == patients.request_hash(ledger.connection, ledger.trial.id, sent.id)
        if not retry and _differs(stored, facts):
            message = f"Patient '{sent.id}' is enrolled with other data; send changes to that patient's route"
            raise Conflict(message, "id")
        return Outcome(stored, False)
    renamed = None if sent.reason else ledger.formerly(sent.id)
    if renamed and request == patients.request_hash(ledger.connection, ledger.trial.id, renamed.id):
        message = f"This request enrolled the patient who is now '{renamed.id}'"
        raise Conflict(f"{message}; if this is a different patient, give a reason", "reason")
    place = _in_phase_one(ledger, sent) if sent.arm is None else _in_phase_two(ledger, sent, sent.arm)
    patient = _validated(facts | place)
    ledger.add_patient(patient, request, sent.reason)
    return Outcome(patient, True)


def _differs(stored: Patient, facts: dict[str, Any]) -> bool:
    derived = {"cohort", "dose"} if facts["arm"] else {"cohort"}
    return any(
        value != getattr(stored, name)
        for name, value in facts.items()
        if value is not None or name not in derived
    )


def _validated(fields: dict[str, Any]) -> Patient:
    try:
        return Patient.model_validate(fields)
    except ValidationError as error:
        raise invalid(error) from None


def _known_dose(ledger: Ledger, dose: float | None) -> float:
    if dose is None:
        raise Invalid("A patient needs a dose, or in phase II an arm", "dose")
    if dose not in ledger.design.doses:
        raise Invalid(ledger.design.unknown_dose(dose), "dose")
    return dose


def _require_enrolling(ledger: Ledger, phase: int) -> None:
    try:
        lifecycle.require_enrolling(ledger.trial, phase)
    except Conflict as closed:
        raise EnteredLate(f"{closed}. {_LATE}", "reason") from None


def _cohort_for(ledger: Ledger, dose: float) -> int:
    """Where nobody new can have been treated, a patient belongs to the last cohort that had this dose."""
    if ledger.trial.state != "phase_one":
        treated = [p.cohort for p in ledger.roster.values() if p.dose == dose and p.cohort and not p.void]
        if treated:
            return max(treated)
    return min(next_cohort(ledger.design, ledger.recent(), dose)[0], MAX_PATIENTS)


def _in_phase_one(ledger: Ledger, sent: PatientData) -> dict[str, Any]:
    dose = _known_dose(ledger, sent.dose)
    if sent.reason is None:
        _require_enrolling(ledger, phase=1)
    cohort = sent.cohort or _cohort_for(ledger, dose)
    fellows = ledger.cohort(cohort)
    if fellows and all(patient.dose != dose for patient in fellows):
        message = f"Cohort {cohort} is on another dose; give a new cohort number, or leave it out"
        raise Conflict(message, "cohort")
    return {"cohort": cohort} | deviations.at_enrolment(
        ledger, dose, cohort, treated_earlier=sent.dlt is not None
    )


def _dose_of_arm(ledger: Ledger, arm: str) -> float | None:
    doses = {arm_name(dose): dose for dose in arm_doses(ledger.design, ledger.trial.phase_two_doses)}
    if arm not in doses:
        raise Invalid(f"There is no arm '{arm}'; the arms are {', '.join(doses)}", "arm")
    return doses[arm]


def _in_phase_two(ledger: Ledger, sent: PatientData, arm: str) -> dict[str, Any]:
    lifecycle.require_phase(ledger.trial, 2)
    dose = _dose_of_arm(ledger, arm)
    if sent.dose not in (None, dose):
        raise Invalid(f"The dose contradicts arm {arm}; give the arm alone", "dose")
    if sent.cohort is not None:
        raise Invalid("Phase II has no cohorts; leave it out", "cohort")
    if sent.reason is None:
        _require_enrolling(ledger, phase=2)
        # A patient who comes with a DLT outcome was treated earlier. A closure that nobody had been told of
        # must not keep that outcome off the record.
        counted, standing = arms.open_arms(ledger, announced_only=sent.dlt is not None)
        if not standing.open[[item.dose for item in counted].index(dose)]:
            raise arms.refusal(ledger, f"Arm {arm} is closed to new patients. {_LATE}", "arm")
    return {"phase": 2, "dose": dose}


def update(ledger: Ledger, patient_id: str, change: PatientChange) -> Outcome:
    """Fill in pending outcomes; with a reason, change known values. Accepted in every state of the trial."""
    old = ledger.patient(patient_id)
    changed = {name: value for name, value in change.stated().items() if value != getattr(old, name)}
    if not changed:
        return Outcome(old, False)
    known = [name for name in changed if getattr(old, name) is not None]
    new = _validated(dict(old) | changed | _placement(ledger, old, changed))
    if known and change.reason is None:
        if "void" in changed:
            raise Conflict(f"{'Voiding' if new.void else 'Restoring'} '{old.id}' needs a reason", "reason")
        names = " and ".join("DLT outcome" if name == "dlt" else name for name in known)
        raise Conflict(f"Changing the recorded {names} of '{old.id}' needs a reason", "reason")
    if old.void and not new.void:
        _check_restorable(ledger, new)
    ledger.save_patient(new)
    action = "patient.corrected" if known else "patient.outcome_recorded"
    if "void" in changed:
        action = "patient.voided" if new.void else "patient.restored"
    _record(ledger, action, old, new, change.reason)
    return Outcome(new, True)


def _record(ledger: Ledger, action: str, old: Patient, new: Patient, reason: str | None) -> None:
    fields = {name for name, value in new if value != getattr(old, name)}
    before, after = (patient.model_dump(mode="json", include=fields) for patient in (old, new))
    ledger.record(action, new.id, before=before, after=after, reason=reason, audience=audience_of(old))


def _check_restorable(ledger: Ledger, patient: Patient) -> None:
    """The patient's dose or arm may have been removed while they were void."""
    if patient.arm is not None and patient.arm not in ledger.trial.arms:
        raise Conflict(f"The patient's arm, {patient.arm}, is no longer one of phase II's", "void")
    if patient.dose is not None and patient.dose not in ledger.design.doses:
        raise Conflict(f"{ledger.design.unknown_dose(patient.dose)}; correct the dose too", "void")


def rename(ledger: Ledger, patient_id: str, renaming: Renaming) -> Patient:
    """The patient keeps their place, arm and data."""
    old, holder = ledger.find(patient_id), ledger.find(renaming.id)
    if holder and (old == holder or (old is None and patient_id in holder.former_ids)):
        return holder
    old = ledger.patient(patient_id)
    if holder:
        state = "a void patient's" if holder.void else "in use"
        raise Conflict(f"The id '{holder.id}' is {state}; rename that patient first, or choose another", "id")
    new = old.model_copy(update={"id": renaming.id, "former_ids": (*old.former_ids, old.id)})
    ledger.save_renamed(old.id, new)
    _record(ledger, "patient.renamed", old, new, renaming.reason)
    return new


def _placement(ledger: Ledger, patient: Patient, changed: dict[str, Any]) -> dict[str, Any]:
    """Check a corrected dose, cohort or arm, and return what follows from it."""
    for name, phase in (("dose", 1), ("cohort", 1), ("arm", 2)):
        if name in changed and patient.phase != phase:
            raise Invalid(f"Only a phase {'I' * phase} patient's {name} can be corrected", name)
        if name in changed and changed[name] is None:
            raise Invalid(f"The {name} can be corrected, but not removed", name)
    if "dose" in changed:
        return deviations.at_corrected_dose(ledger, patient, _known_dose(ledger, changed["dose"]))
    if "arm" not in changed:
        return {}
    if assignments.find(ledger.connection, ledger.trial.id, patient.id):
        raise Conflict(
            "An arm that the service drew cannot change; record what was given as administrations", "arm"
        )
    return {"dose": _dose_of_arm(ledger, changed["arm"])}
