"""Which cohort a phase I patient joins, and how many places it has left. Backfill patients are in none."""

from collections.abc import Sequence

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.rules import follow_up, titration


def _within_the_plan(design: Design, evidence: Evidence, wanted: int) -> int:
    return max(min(wanted, design.escalation.max_patients - evidence.escalated), 0)


def free_places(design: Design, evidence: Evidence) -> int:
    """The places left in the latest cohort. Only patients who count take up a place."""
    if not (cohort := evidence.latest_cohort):
        return 0
    room = titration.places_to_fill(design, evidence) or titration.cohort_size(design, evidence) - len(cohort)
    return _within_the_plan(design, evidence, room)


def places(design: Design, evidence: Evidence, level: int) -> int:
    """How many patients to treat at `level`: those who fill the latest cohort, or else a new one."""
    free = free_places(design, evidence) if level == evidence.current else 0
    return free or _within_the_plan(design, evidence, titration.cohort_size(design, evidence))


def may_fill_during_a_wait(design: Design, evidence: Evidence, safe: int) -> bool:
    """Whether the latest cohort has a free place at a safe dose, which no earlier cohort holds up."""
    current = evidence.current
    if current is None or current >= safe or not free_places(design, evidence):
        return False
    earlier = evidence.without_cohort(evidence.latest_cohort[0].cohort)
    return not follow_up.holds_up(design, earlier, current)


def at_best(design: Design, evidence: Evidence) -> Evidence:
    """The evidence if the latest cohort were filled, and nobody else in it had a DLT."""
    if evidence.current is None:
        return evidence
    cohort = evidence.latest_cohort[0].cohort
    cleared = (
        row._replace(dlt=False) if row.cohort == cohort and row.dlt is None else row for row in evidence.rows
    )
    filling = [Observation(evidence.current, cohort, False)] * free_places(design, evidence)
    return evidence.only(cleared).plus(filling)


def next_cohort(design: Design, patients: Sequence[Patient], dose: float) -> int:
    """The cohort that a new patient at `dose` joins.

    That is the latest one with a patient who counts, if it is at this dose and has room. Cohorts after it,
    in which nobody counts, do not close it. `patients` need only reach back to that cohort.

    Titration makes no difference, so that the cohorts do not depend on when its outcomes were entered.
    """
    size = design.escalation.cohort_size
    patients = [patient for patient in patients if not patient.backfill]
    last = max((patient.cohort or 0 for patient in patients), default=0)
    current = max((patient.cohort or 0 for patient in patients if patient.counts), default=last)
    for number in (current, last):
        members = [patient for patient in patients if patient.cohort == number]
        counted = [patient for patient in members if patient.counts]
        if members and len(counted) < size and all(patient.dose == dose for patient in counted or members):
            return number
    return last + 1
