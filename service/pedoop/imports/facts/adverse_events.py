"""Adverse events, in a sheet or in SDTM's AE."""

import re
from collections import Counter
from datetime import date
from typing import Any

from pedoop.imports.facts.cells.dates import PARTIAL_DATE, looks_dated, study_day
from pedoop.imports.facts.cells.row_reader import Row, Source, yes_or_no
from pedoop.imports.facts.patient_drafts import Moment, PatientDraft, Reported
from pedoop.imports.facts.timing.clocks import date_and_time, on_visit
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.tables.headers import code

_ROLES = ("term", "grade", "onset", "onset_day", "related", "serious")
# CTCAE's own names for its grades.
_SEVERITIES = {
    "mild": 1,
    "moderate": 2,
    "severe": 3,
    "life-threatening": 4,
    "life threatening": 4,
    "fatal": 5,
    "death": 5,
}
_RELATED = re.compile(
    r"((possibl|probabl)[ey]|definite(ly)?|certain(ly)?|likely|suspected)( related)?|related"
    "|reasonable possibility"
)
_UNRELATED = re.compile(
    r"(not |un)(related|suspected)|none|no reasonable possibility"
    r"|(unlikely|remote(ly)?|doubtful(ly)?)( related)?"
)
_NUMERALS = ("i", "ii", "iii", "iv", "v")
_UNKNOWN = {"unknown", "unk", "u", "not assessable", "unassessable"}


def settle_event_columns(source: Source) -> bool:
    """Whether the sheet has adverse events. Without a term and a grade, its like headers are unbound."""
    columns = source.table.columns
    if source.has("term") and source.has("grade"):
        return True
    found = [columns[role] for role in _ROLES if role in columns]
    # In a log of events, "no DLT" is about one event, and would pass for the patient's outcome.
    clears = (
        found
        and source.has("dlt")
        and is_event_log(source)
        and any(
            yes_or_no(row.text("dlt")) is False and any(row.cells[column.position] for column in found)
            for row in source.rows()
        )
    )
    if telling := [column for column in found if column.mapped or clears]:
        lacking = "grade" if source.has("term") else "term"
        raise Unreadable(
            f"{telling[0].header} is of adverse events, which need a {lacking}. Name that column in the "
            f"option columns.{lacking}; or, if each row gives a patient's outcome, list this one in the "
            "option ignore",
            source.table.header_row,
            f"columns.{lacking}",
        )
    for role in _ROLES:
        columns.pop(role, None)
    return False


def is_event_log(source: Source) -> bool:
    """Whether each row is about an event. Otherwise it is about a patient, whose DLT it may describe."""
    described = [source.table.columns[role].header for role in _ROLES if source.has(role)]
    if source.has("concentration", "amount") or described[0].casefold().startswith("dlt"):
        return False
    rows = Counter(row.text("patient") for row in source.rows())
    timed = source.has(
        "onset", "onset_day", "start", "start_day", "date", "time", "day", "study_day", "visit"
    )
    return timed or max(rows.values(), default=0) > 1 or not source.has("dose", "arm", "cohort", "evaluable")


def grade_of(row: Row, role: str = "grade") -> int | None:
    def reader(text: str) -> int:
        if (numeral := code(text).removeprefix("grade ")) in _NUMERALS:
            return _NUMERALS.index(numeral) + 1
        if code(text) in _SEVERITIES:
            row.source.log.warn(
                "Mild, moderate and severe are taken as grades 1, 2 and 3, in", row.place().file
            )
            return _SEVERITIES[code(text)]
        if not (
            parts := re.fullmatch(
                r"(?:grade ?|gr? ?)?([1-5])(?:\.0+)?(?: ?[-:(,] ?[a-z][a-z ()-]*)?", code(text)
            )
        ):
            raise Unreadable(f"{quoted(text)} is not a grade from 1 to 5")
        return int(parts[1])

    return row.read(role, reader)


def _judged(row: Row, role: str) -> bool | None:
    text = code(row.text(role))
    if text in _UNKNOWN:
        return None
    if role == "related" and (_RELATED.fullmatch(text) or _UNRELATED.fullmatch(text)):
        return bool(_RELATED.fullmatch(text))
    if role == "serious" and re.fullmatch(r"(not |non[- ]?)?serious", text):
        return text == "serious"
    return row.flag(role)


def onset_day(row: Row, role: str) -> int | None:
    return row.read(role, lambda text: study_day(text, before_dosing=True))


def onset_date(row: Row, role: str) -> date | None:
    if PARTIAL_DATE.fullmatch(row.text(role)):
        return None
    return row.read(role, row.source.dates.read)


def _onset(row: Row, occasions: Occasions, logged: bool) -> tuple[Moment | None, float | None]:
    """As a date or a time, and as a study day. In a log of events, any date or day is the onset's."""
    roles = ("onset", "start", "date") if logged else ("onset",)
    role = next((role for role in roles if row.text(role)), "onset")
    day: float | None = onset_day(row, "onset_day") or (onset_day(row, "start_day") if logged else None)
    visit = occasions.visit(row) if logged else None
    if visit and visit.whole_cycle and visit.day and day and 0 < day < visit.day:
        day += visit.day - 1
    text, column = row.text(role), row.source.table.columns.get(role)
    if (
        role == "onset"
        and column
        and text
        and not looks_dated(text)
        and (column.unit or not text.isdigit() or row.source.mapping.units.time)
    ):
        return (None if PARTIAL_DATE.fullmatch(text) and not text.isdigit() else row.measure(role)), day
    if role == "onset" and text.isdigit() and len(text) < 4:
        message = "The onset could be a study day or a time. Head the column Onset day, or give its unit"
        row.fault(role, message, "columns.onset_day")
        return None, None
    if text:
        return (
            date_and_time(row, role, "time") if logged and row.text("time") else onset_date(row, role)
        ), day
    if day or not logged:
        return None, day
    time = row.measure("time")
    if time is None and (visit is None or visit.day is None or visit.whole_cycle):
        return None, None
    return on_visit(row, visit, time), None


def report(
    row: Row,
    draft: PatientDraft,
    grade: int | None,
    onset: Moment | None,
    day: float | None,
    dlt: bool | None,
    number: str = "",
) -> None:
    """Note the row's event. `number` is its AESEQ."""
    term = row.text("term")
    fields: dict[str, Any] = {"term": term, "grade": grade, "dlt": dlt}
    fields |= {role: _judged(row, role) for role in ("related", "serious")}
    if row.failed:
        return
    if not term:
        row.fault("term", "The adverse event has no term")
    elif grade is None:
        row.skip("The adverse event has no grade yet")
        row.source.log.warn("Adverse events without a grade are left out, for", draft.id)
    else:
        row.source.patients.count_events(1)
        timed_by = next((role for role in ("onset", "start", "date") if row.text(role)), None)
        derived = row.source.table.layout == "sdtm"
        draft.adverse_events.append(
            Reported(
                fields,
                onset,
                day,
                row.place("term"),
                row.place(timed_by),
                number,
                derived,
                row.text("aeterm"),
            )
        )


def note_event(row: Row, draft: PatientDraft, occasions: Occasions, logged: bool) -> None:
    """`logged` says that the row is about this event alone."""
    if code(row.text("term")) in ("", "none", "no") and code(row.text("grade")) in ("", "0"):
        return
    # In a row about a patient, the event beside a DLT need not be that DLT.
    described = logged or row.source.table.columns["term"].header.casefold().startswith("dlt")
    marked = row.flag("dlt") if row.source.has("dlt") else (described and not logged) or None
    if marked and not row.source.has("dlt"):
        row.source.patients.state(draft, "dlt", True, row.place("term"))
    report(row, draft, grade_of(row), *_onset(row, occasions, logged), marked if described else None)
