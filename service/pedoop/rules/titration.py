"""Accelerated titration: cohorts of one patient, a level up at a time, until the first sign of toxicity."""

from collections import Counter

from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design

RULE = "titration"
_PATIENTS_WITH_EVENTS = 2


def why_ended(design: Design, evidence: Evidence) -> str | None:
    """A clause that says what ended titration, if anything has."""
    rows, size = evidence.rows, design.escalation.cohort_size
    if any(row.dlt for row in rows):
        return "a patient has had a DLT"
    # Such an event may be the very reason that a patient dropped out.
    if sum(row.grade_two for row in rows) + evidence.left_with_events >= _PATIENTS_WITH_EVENTS:
        return "two patients have had a related adverse event of grade 2 or more"
    if evidence.treated[-1]:
        return "the top dose has been reached"
    # So it stays ended when a DLT is corrected away.
    if size > 1 and size <= max(Counter(row.cohort for row in rows if row.cohort).values(), default=0):
        return "a full cohort has been treated"
    return None


def is_running(design: Design, evidence: Evidence) -> bool:
    return design.escalation.titration and why_ended(design, evidence) is None


def cohort_size(design: Design, evidence: Evidence) -> int:
    return 1 if is_running(design, evidence) else design.escalation.cohort_size


def places_to_fill(design: Design, evidence: Evidence) -> int:
    """How many more patients the current dose needs, if titration ended at it."""
    current = evidence.current
    if not design.escalation.titration or current is None or is_running(design, evidence):
        return 0
    arrived = max((row.cohort for row in evidence.rows if row.level != current), default=0)
    if not is_running(design, evidence.only(row for row in evidence.rows if row.cohort <= arrived)):
        return 0
    return max(design.escalation.cohort_size - evidence.treated[current], 0)
