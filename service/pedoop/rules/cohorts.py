"""Which cohort a phase I patient joins, and how many places it has left."""

from collections.abc import Sequence

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patient import Patient
from pedoop.design.trial import Design


def free_places(design: Design, evidence: Evidence) -> int:
    """In the latest cohort. Only patients who count take up a place."""
    settings, cohort = design.escalation, evidence.latest_cohort
    room = min(settings.cohort_size - len(cohort), settings.max_patients - len(evidence.rows))
    return max(room, 0) if cohort else 0


def at_best(design: Design, evidence: Evidence) -> Evidence:
    """Were the latest cohort's pending patients, and any who fill its free places, all DLT-free."""
    if evidence.current is None:
        return evidence
    cohort = evidence.latest_cohort[0].cohort
    cleared = (
        row._replace(dlt=False) if row.cohort == cohort and row.dlt is None else row for row in evidence.rows
    )
    filling = [Observation(evidence.current, cohort, False)] * free_places(design, evidence)
    return evidence.only(cleared).plus(filling)


def next_cohort(design: Design, patients: Sequence[Patient], dose: float) -> tuple[int, int]:
    """The cohort that a new patient at `dose` joins, and its free places.

    That is the latest one with a patient who counts, if it is at this dose and has room. Cohorts after it,
    in which nobody counts, do not close it. `patients` need only reach back to that cohort.
    """
    size = design.escalation.cohort_size
    last = max((patient.cohort or 0 for patient in patients), default=0)
    current = max((patient.cohort or 0 for patient in patients if patient.counts), default=last)
    for number in (current, last):
        members = [patient for patient in patients if patient.cohort == number]
        counted = [patient for patient in members if patient.counts]
        if members and len(counted) < size and all(patient.dose == dose for patient in counted or members):
            return number, size - len(counted)
    return last + 1, size
