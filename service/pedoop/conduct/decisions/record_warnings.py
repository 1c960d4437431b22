"""What a committee should know of the records that a decision was made on."""

from collections.abc import Iterator, Sequence

from pedoop.design.decisions import Inputs
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence, weight_of
from pedoop.design.patients.patient import Patient, reused_ids
from pedoop.design.trial import Design
from pedoop.rules import titration
from pedoop.rules.backfill import QUESTION
from pedoop.rules.dosing import assumption_warning, mismatch_warning
from pedoop.rules.follow_up import late_dlt_warning
from pedoop.wording import patient_list


def record_warnings(inputs: Inputs) -> Iterator[Notice]:
    design, patients = inputs.design, inputs.patients
    if ids := [patient.id for patient in patients if patient.deviation]:
        yield Notice(code="deviation", message=f"Not on the recommended dose: {patient_list(ids)}.")
    if mismatch := mismatch_warning(design, patients):
        yield mismatch
    if late := late_dlt_warning(design, patients):
        yield late
    if assumption := assumption_warning(design, patients):
        yield assumption
    if ids := [patient.id for patient in patients if not patient.dosed]:
        message = f"Not counted, because every administration is excluded as not given: {patient_list(ids)}."
        yield Notice(code="never_dosed", message=message)
    if ids := [
        f"{p.id} ({p.why_not_counted})" for p in (*patients, *inputs.voided) if p.dlt and not p.counts
    ]:
        yield Notice(code="dlt_not_counted", message=f"A DLT is not counted, for {patient_list(ids)}.")
    yield from draw_warnings(inputs)
    if len({row.level for row in Evidence.of(design, patients).latest_cohort}) > 1:
        message = "The latest cohort is on more than one dose. The lowest is taken as the current dose."
        yield Notice(code="mixed_cohort", message=message)


def draw_warnings(inputs: Inputs) -> Iterator[Notice]:
    """Voiding or renaming a patient, and entering them again, would be a second draw."""
    if ids := [f"{patient.id} (arm {patient.arm})" for patient in inputs.voided if patient.arm]:
        message = (
            f"Voided after being given an arm: {patient_list(ids, len(ids))}. Check the reasons in the audit "
            "trail, and that none was randomized again under another id."
        )
        yield Notice(code="voided_after_randomization", message=message)
    if ids := reused_ids([*inputs.patients, *inputs.voided]):
        message = (
            f"More than one patient with an arm has had the id {patient_list(ids, len(ids))}. Check the "
            "reasons in the audit trail, and that they are different people."
        )
        yield Notice(code="id_reused", message=message)


def escalation_warnings(design: Design, patients: Sequence[Patient], evidence: Evidence) -> Iterator[Notice]:
    """Where a record that may be missing or wrong would change the next dose."""
    counted = [patient for patient in patients if patient.counts]
    if ids := perhaps_backfill(design, counted, evidence):
        message = (
            f"The latest cohort ({patient_list(ids)}) is on a lower dose than the escalation had called for, "
            f"and is now the current dose. {QUESTION}"
        )
        yield Notice(code="unmarked_backfill", message=message)
    if ids := [p.id for p in counted if p.dlt is None and weight_of(design, p.follow_up) == 1]:
        message = (
            f"The whole DLT window has been seen for {patient_list(ids)}, but no outcome is on record. Each "
            "counts as DLT-free in the estimates, and stays pending until the site records it."
        )
        yield Notice(code="outcome_overdue", message=message)
    unsure = [p.id for p in counted if any(event.ends_titration is None for event in p.adverse_events)]
    if unsure and titration.is_running(design, evidence):
        message = (
            "An adverse event of grade 2 or more is not marked as related or unrelated, for "
            f"{patient_list(unsure)}. Titration takes no account of it, but ends at the second patient with "
            "a related one. Record the relation before treating anyone."
        )
        yield Notice(code="relation_unknown", message=message)


def perhaps_backfill(design: Design, counted: Sequence[Patient], evidence: Evidence) -> list[str]:
    """The latest cohort, if it is below its recommended dose; or, with none, below a dose without a DLT."""
    if evidence.current is None:
        return []
    number = evidence.latest_cohort[0].cohort
    cohort = [patient for patient in counted if patient.escalation_cohort == number]
    before = evidence.without_cohort(number)
    if before.current is None:
        return []
    untroubled = not any(dlts for _, dlts in before.dlt_counts[: before.current + 1])
    called_for = cohort[0].recommended_dose or (design.doses[before.current] if untroubled else 0)
    return [patient.id for patient in cohort] if design.doses[evidence.current] < called_for else []
