"""The columns that describe a patient and not an event: dose, arm, cohort, outcomes and follow-up."""

import re

from pedoop.common.base import MAX_PATIENTS
from pedoop.design.trial import CONTROL, arm_name
from pedoop.imports.facts.cells.row_reader import Row
from pedoop.imports.facts.follow_up import note_backfill, note_dlt_clocks, says_backfill
from pedoop.imports.facts.patient_drafts import Moment, PatientDraft
from pedoop.imports.facts.responses import note_response
from pedoop.imports.facts.strata import note_strata
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.tables.headers import key

OUTCOMES = ("dlt", "response", "evaluable")


def _cohort(text: str) -> int | None:
    if says_backfill(text):
        return None
    parts = re.fullmatch(r"(?:cohort ?|c)?([0-9]{1,4})(?:\.0+)?", text, re.IGNORECASE)
    if not parts or not 1 <= int(parts[1]) <= MAX_PATIENTS:
        raise Unreadable(f"{quoted(text)} is not a cohort's number, counted from 1, or Backfill")
    return int(parts[1])


def _arm(row: Row, text: str) -> str | None:
    if text.casefold() in (CONTROL, "placebo"):
        return CONTROL
    if not text[0].isdigit():
        raise Unreadable(
            f"{quoted(text)} is not a phase II arm, which is 'control' or a dose. Translate it by the option "
            "values.arm, or list the column in the option ignore",
            option="values.arm",
        )
    dose = row.converted("dose", *row.source.numbers.read(text))
    return None if dose is None else arm_name(dose)


def dose_of(row: Row) -> float | None:
    column, doses = row.source.table.columns.get("dose"), row.source.design.doses
    dose = row.measure("dose")
    if column and dose and key(column.header) in ("doselevel", "dosegroup") and not column.mapped:
        could_count = dose.is_integer() and 1 <= dose <= len(doses) and doses[int(dose) - 1] != dose
        if could_count and "dose" not in row.source.codes:
            row.fault(
                "dose",
                "This could be a level's number or a dose. Give each level's dose in the option values.dose, "
                "or name the column in the option columns.dose",
                "values.dose",
            )
            return None
    return dose


def note_sizes(row: Row, draft: PatientDraft) -> None:
    for role in ("weight", "bsa"):
        if size := row.plain_number(role):
            draft.sizes[role] = size


def note_patient_columns(
    row: Row, draft: PatientDraft, assessed: Moment | None = None, of_event: bool = False
) -> None:
    """All but the dose, which each layout states in a way of its own.

    `assessed` is when the row's response was. `of_event` says that its DLT cell is about one adverse event.
    """
    state = row.source.patients.state
    state(draft, "arm", row.read("arm", lambda text: _arm(row, text)), row.place("arm"))
    state(draft, "cohort", row.read("cohort", _cohort), row.place("cohort"))
    if not of_event:  # Beside an adverse event, a Site or an ECOG may be the event's.
        note_strata(row, draft)
    note_backfill(row, draft)
    note_dlt_clocks(row, draft)
    if (dlt := row.flag("dlt")) is False and of_event:
        row.source.log.warn(
            "An event that is no DLT does not clear its patient; record that by itself, for", draft.id
        )
    else:
        state(draft, "dlt", dlt, row.place("dlt"))
    state(draft, "evaluable", row.flag("evaluable"), row.place("evaluable"))
    if why := row.text("why_not_evaluable"):
        state(draft, "why_not_evaluable", why, row.place("why_not_evaluable"))
        state(draft, "evaluable", False, row.place("why_not_evaluable"))
    note_response(row, draft, assessed)
