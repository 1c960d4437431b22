"""Pending DLT outcomes: whose the next dose waits for, and how the others are weighed."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from pedoop.common.base import number_text
from pedoop.design.decisions import Reason
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.rules import titration
from pedoop.wording import count, patient_list, percent

RULE = "pending_outcomes"


class Wait(NamedTuple):
    patients: Sequence[Observation]
    needed: int
    """How many of their outcomes would allow an answer."""
    sentence: str

    def reason(self, addition: str = "") -> Reason:
        return Reason(rule=RULE, value=self.needed, threshold=0, sentence=self.sentence + addition)


def _named(design: Design, rows: Sequence[Observation]) -> str:
    """Their ids; and, where follow-up is weighed, how much of the window each has still to go."""
    window, unit = design.escalation.window, design.units.time
    if not design.weighs or window is None:
        return patient_list([row.patient for row in rows])
    return patient_list(
        [
            f"{row.patient} ({f'{(1 - row.weight) * window:.6g} {unit} to go' if row.weight < 1 else 'due'})"
            for row in sorted(rows, key=lambda row: -row.weight)
        ]
    )


def for_every_outcome(design: Design, evidence: Evidence) -> Wait | None:
    """Unless follow-up is weighed, and during titration, any escalation patient holds up the next dose."""
    rows = evidence.awaited
    if not rows or (design.weighs and not titration.is_running(design, evidence)):
        return None
    sentence = f"The DLT outcome of {count(len(rows), 'patient')} is pending: {_named(design, rows)}."
    return Wait(rows, len(rows), sentence)


def for_half_of_the_dose(design: Design, evidence: Evidence) -> Wait | None:
    """A wait if over half of the current dose's patients are pending, leaving out pending backfill."""
    current = evidence.current
    rows = [row for row in evidence.awaited if row.level == current]
    if current is None or len(rows) <= (known := evidence.dlt_counts[current][0]):
        return None
    patients = known + len(rows)
    needed = len(rows) - patients // 2
    sentence = (
        f"Over half of the patients at {design.label(design.doses[current])} are pending, {len(rows)} of "
        f"{patients}. An answer needs {count(needed, 'more DLT outcome')}, from {_named(design, rows)}."
    )
    return Wait(rows, needed, sentence)


def holds_up(design: Design, earlier: Evidence, level: int) -> bool:
    """Whether the pending outcomes of the `earlier` cohorts forbid another at `level`."""
    lower = level < (earlier.current or 0)
    return bool(for_every_outcome(design, earlier) or (not lower and for_half_of_the_dose(design, earlier)))


def for_the_mtd(design: Design, evidence: Evidence) -> Wait | None:
    """The MTD rests on every patient, backfill included."""
    rows = [row for row in evidence.rows if row.dlt is None]
    if not rows:
        return None
    sentence = f"No MTD is named while a DLT outcome is pending: {_named(design, rows)}."
    return Wait(rows, len(rows), sentence)


def weighed(design: Design, evidence: Evidence) -> Reason | None:
    """What the pending patients count for."""
    if not design.weighs or not evidence.pending:
        return None
    rows = [row for row in evidence.rows if row.dlt is None]
    shares = patient_list([f"{row.patient} ({percent(row.weight)})" for row in rows])
    sentence = (
        f"Pending patients count in part, by how much of the DLT window each has been seen through: {shares}."
    )
    return Reason(rule="partial_follow_up", value=sum(row.weight for row in rows), sentence=sentence)


def has_late_dlt(design: Design, patient: PatientFacts) -> bool:
    return (patient.dlt_time or 0) > (design.escalation.window or inf)


def late_dlt_warning(design: Design, patients: Iterable[PatientFacts]) -> Notice | None:
    unit = design.units.time
    found = [f"{p.id} ({number_text(p.dlt_time or 0)} {unit})" for p in patients if has_late_dlt(design, p)]
    message = (
        f"A DLT began after the window of {number_text(design.escalation.window or 0)} {unit}, for "
        f"{patient_list(found)}. It counts all the same. If the protocol does not count it, correct the "
        "outcome."
    )
    return Notice(code="dlt_after_window", message=message) if found else None
