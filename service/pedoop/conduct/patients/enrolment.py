"""Enrolling a patient: in a cohort, on an arm, or late."""

from typing import Any

from pydantic import ValidationError

from pedoop.common.base import MAX_PATIENTS
from pedoop.common.errors import Conflict, Invalid, invalid
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients import backfill_deviations, deviations
from pedoop.conduct.patients.pk_series import Outcome, check_assumed_doses, unseen
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import lifecycle
from pedoop.design.canonical import canonical, digest
from pedoop.design.patients.patient import PK_FIELDS, REPORTED_ONLY, Patient, PatientData, in_time_order
from pedoop.design.settings import strata
from pedoop.design.trial import arm_doses, arm_name
from pedoop.store import patients

_LATE = "A patient who was treated before that can be entered late, with a reason"
_ADDED_LATER = {"exposure", "follow_up", "dlt_time", "strata", *REPORTED_ONLY}
"""A request that leaves these out does not contradict a patient who has them by now."""


class EnteredLate(Conflict):
    """The trial or the phase takes no new patient, but would take this one with a reason."""


def enrol(ledger: Ledger, sent: PatientData) -> Outcome:
    """Add a patient with whatever is known. The same request again changes nothing."""
    ledger.require(Permission.RECORD)
    series = {name: in_time_order(unseen(ledger.design, name, (), getattr(sent, name))) for name in PK_FIELDS}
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
            message = f"Patient '{sent.id}' is enrolled already, with other data"
            raise Conflict(f"{message}. Correct that patient's record, or use another id", "id")
        return Outcome(stored, False)
    renamed = ledger.formerly(sent.id)
    if (
        renamed
        and request == patients.request_hash(ledger.connection, ledger.trial.id, renamed.id)
        and not retries.is_new_reason(ledger, sent.reason, sent.id)
    ):
        message = f"This request enrolled the patient who is now '{renamed.id}'"
        raise Conflict(f"{message}; if this is a different patient, give a new reason", "reason")
    place = _in_phase_one(ledger, sent) if sent.arm is None else _in_phase_two(ledger, sent, sent.arm)
    patient = validated(facts | place)
    check_assumed_doses(ledger.design, patient)
    check_strata(ledger, patient)
    ledger.add_patient(patient, request, sent.reason)
    return Outcome(patient, True)


def _differs(stored: Patient, facts: dict[str, Any]) -> bool:
    derived = {"cohort", "dose"} if facts["arm"] else {"cohort"}
    return any(
        value != getattr(stored, name)
        for name, value in facts.items()
        if value or name not in derived | _ADDED_LATER
    )


def validated(fields: dict[str, Any]) -> Patient:
    try:
        return Patient.model_validate(fields)
    except ValidationError as error:
        raise invalid(error) from None


def check_strata(ledger: Ledger, patient: Patient) -> None:
    """Only a draw needs every factor: a patient who has been treated must get on record without."""
    factors = ledger.design.randomization.strata
    if factors and (problem := strata.problem(factors, patient.strata, whole=False)):
        raise Invalid(*problem)


def known_dose(ledger: Ledger, dose: float | None) -> float:
    if dose is None:
        raise Invalid("A patient needs a dose, or in phase II an arm", "dose")
    if dose not in ledger.design.doses:
        raise Invalid(ledger.design.unknown_dose(dose), "dose")
    return dose


def _require_enrolling(ledger: Ledger, phase: int) -> None:
    try:
        lifecycle.require_enrolling(ledger.trial, phase)
    except Conflict:
        state = ledger.trial.state
        closed = "Phase I is over" if state == "phase_two" else f"The trial is {state}"
        raise EnteredLate(f"{closed}, and takes no new patient. {_LATE}", "reason") from None


def _cohort_for(ledger: Ledger, dose: float) -> int:
    """Where nobody new can have been treated, a patient belongs to the last cohort that had this dose."""
    if ledger.trial.state != "phase_one":
        treated = [p.escalation_cohort for p in ledger.roster.values() if p.dose == dose and not p.void]
        if any(treated):
            return max(treated)
    return min(ledger.next_cohort(dose), MAX_PATIENTS)


def is_on_another_dose(ledger: Ledger, cohort: int, dose: float) -> bool:
    fellows = ledger.cohort(cohort)
    return bool(fellows) and all(patient.dose != dose for patient in fellows)


def _in_phase_one(ledger: Ledger, sent: PatientData) -> dict[str, Any]:
    dose = known_dose(ledger, sent.dose)
    if sent.reason is None:
        _require_enrolling(ledger, phase=1)
    if sent.backfill:
        late = sent.reason is not None and sent.dlt is not None
        return backfill_deviations.at_enrolment(ledger, dose, late=late)
    cohort = sent.cohort or _cohort_for(ledger, dose)
    if is_on_another_dose(ledger, cohort, dose):
        message = f"Cohort {cohort} is on another dose; give a new cohort number, or none"
        raise Conflict(message, "cohort")
    return {"cohort": cohort} | deviations.at_enrolment(
        ledger, dose, cohort, treated_earlier=sent.dlt is not None
    )


def dose_of_arm(ledger: Ledger, arm: str) -> float | None:
    doses = {arm_name(dose): dose for dose in arm_doses(ledger.design, ledger.trial.phase_two_doses)}
    if arm not in doses:
        raise Invalid(f"There is no arm '{arm}'; the arms are {', '.join(doses)}", "arm")
    return doses[arm]


def _in_phase_two(ledger: Ledger, sent: PatientData, arm: str) -> dict[str, Any]:
    lifecycle.require_phase(ledger.trial, 2)
    dose = dose_of_arm(ledger, arm)
    if sent.dose not in (None, dose):
        raise Invalid(f"The dose contradicts arm {arm}; give the arm alone", "dose")
    if sent.cohort is not None:
        raise Invalid("Phase II has no cohorts; leave it out", "cohort")
    if sent.reason is None:
        _require_enrolling(ledger, phase=2)
        # A patient who comes with a DLT outcome was treated earlier. A closure that nobody had been told of
        # must not keep that outcome off the record.
        counted, status = arms.open_arms(ledger, announced_only=sent.dlt is not None)
        if not status.open[[item.dose for item in counted].index(dose)]:
            raise arms.refusal(ledger, f"Arm {arm} is closed to new patients. {_LATE}", "arm")
    return {"phase": 2, "dose": dose}
