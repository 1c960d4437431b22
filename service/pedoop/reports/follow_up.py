"""The patients whose DLT outcomes are pending: who is awaited, for how long, and what each counts for."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.evidence import weight_of
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports.wording import duration
from pedoop.wording import percent


class Pending(NamedTuple):
    patient: Patient
    cells: tuple[str, ...]


class PendingTable(NamedTuple):
    headers: tuple[str, ...]
    """Of the cells, which follow the patient's id and dose."""
    rows: list[Pending]


def seen(design: Design, patient: Patient) -> str:
    return "None on record" if patient.follow_up is None else duration(design, patient.follow_up)


def to_go(design: Design, patient: Patient) -> str:
    """By the follow-up on record, never by the calendar."""
    if (window := design.escalation.window) is None:
        return "Not known"
    if patient.follow_up is None:
        return f"Up to {duration(design, window)}"
    return duration(design, window - patient.follow_up) if patient.follow_up < window else "Outcome due"


def pending_table(
    design: Design, patients: Sequence[Patient], waiting_for: Sequence[str] = ()
) -> PendingTable | None:
    """The awaited first, and of those the nearest to an outcome. None where it would only list names."""
    pending = [patient for patient in patients if patient.phase == 1 and patient.awaits_dlt]
    pending.sort(key=lambda patient: (patient.id not in waiting_for, -(patient.follow_up or 0)))
    window, columns = design.escalation.window, {}
    if waiting_for:
        columns["Awaited"] = ["Yes" if patient.id in waiting_for else "No" for patient in pending]
    if window or any(patient.follow_up is not None for patient in pending):
        columns["Follow-up"] = [seen(design, patient) for patient in pending]
    if window:
        columns["Still to go"] = [to_go(design, patient) for patient in pending]
    if design.weighs:
        columns["Weight"] = [percent(weight_of(design, patient.follow_up)) for patient in pending]
    if not pending or not columns:
        return None
    return PendingTable(tuple(columns), list(map(Pending, pending, zip(*columns.values(), strict=True))))
