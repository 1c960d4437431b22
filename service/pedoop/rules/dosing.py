"""Whether what a patient was given is on record, and matches the dose that they are counted at."""

from collections.abc import Iterable

from pedoop.design.estimates import Notice
from pedoop.design.patients.dosing import LEEWAY, doses_of, follows_regimen, is_amount_of
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.wording import patient_list, schedule


def mismatched_amount(design: Design, patient: PatientFacts) -> float | None:
    """A first amount that is far from the dose or nearer another level, or a later one far above the dose.

    Later amounts below the dose are ordinary reductions.
    """
    dose, amounts = patient.dose, [given.amount for given in doses_of(patient.given())]
    if dose is None or not amounts:
        return None
    if not is_amount_of(design, dose, amounts[0]):
        return amounts[0]
    return next((amount for amount in amounts if amount > (1 + LEEWAY) * dose), None)


def mismatch_warning(design: Design, patients: Iterable[PatientFacts]) -> Notice | None:
    found = [
        f"{patient.id} ({design.label(amount)} for {design.label(patient.dose or 0)})"
        for patient in patients
        if (amount := mismatched_amount(design, patient))
    ]
    message = (
        f"The amount given does not match the dose that the patient is counted at: {patient_list(found)}. "
        "Correct the dose or the administration, or mark the patient not evaluable."
    )
    return Notice(code="dose_mismatch", message=message) if found else None


def assumption_warning(design: Design, patients: Iterable[PatientFacts]) -> Notice | None:
    ids = [patient.id for patient in patients if follows_regimen(design, patient)]
    message = (
        f"No doses are on record for {patient_list(ids, len(ids))}, so each is taken to have had the full "
        f"dose {schedule(design)}. Record the doses of anyone who missed, reduced or stopped them."
    )
    return Notice(code="doses_assumed", message=message) if ids else None
