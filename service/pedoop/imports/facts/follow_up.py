"""The columns that say how long a patient was seen free of DLTs, when a DLT began, and who is backfill.

Where the design has no use for one, its header may mean something else, and so it cannot stop an import.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pedoop.design.units import UnitError, convert
from pedoop.imports.facts.cells.dates import CLOCK, PARTIAL_DATE, looks_dated, study_day, with_time_of_day
from pedoop.imports.facts.cells.row_reader import Row, Source, T, filled, yes_or_no
from pedoop.imports.facts.patient_drafts import Moment, PatientDraft, Seen
from pedoop.imports.import_log import Unreadable, quoted, unplaced
from pedoop.imports.mapping import ELAPSED_CLOCK
from pedoop.imports.tables.headers import DLT_CLOCKS, FOLLOW_UP_ROLES, code, key

_BACKFILL = re.compile(
    r"(?i)((cohort|c|dl|dose level|level)? ?\d{0,4}[ (_-]*)"
    r"(back[ -]?fill(ed)?|bf)\)?( cohort)?[ _-]*(dl)?\d{0,4}"
)
_SURVIVAL = re.compile(r"(?i)surviv|death|dead|died|alive|vital.?status|censor|(?<![a-z])(os|pfs)(?![a-z])")


def says_backfill(text: str) -> bool:
    """As a cohort's name may: Backfill, BF or Cohort 2 (backfill)."""
    return bool(_BACKFILL.fullmatch(text[:60]))


def settle_follow_up_columns(source: Source) -> None:
    """Unbinds those that may be about something else. The guards on unread columns then judge them."""
    table, columns = source.table, source.table.columns
    for of_event, role in (("onset", "dlt_date"), ("onset_day", "dlt_day")):
        if of_event in columns and key(columns[of_event].header).startswith(("dltdate", "dltday")):
            columns.setdefault(role, columns[of_event])
    for role in ("follow_up", "dlt_time"):
        if not (column := columns.get(role)) or column.mapped:
            continue
        texts = list(filter(filled, table.cells(role)))
        in_words = texts and not re.search(r"\d", "".join(texts))
        plain = "dlt" not in key(column.header) and column.header.casefold() != role
        of_events = source.has("term") and source.has("grade") and "dlt" not in key(columns["term"].header)
        of_survival = any(_SURVIVAL.search(header[:200]) for header in table.headers)
        if in_words or (plain and (of_events or of_survival)):
            del columns[role]
    for role in FOLLOW_UP_ROLES:
        if role in columns and not _is_needed(source, role):
            source.optional.add(role)


def _is_needed(source: Source, role: str) -> bool:
    column, settings = source.table.columns[role], source.design.escalation
    if column.mapped or (settings.backfill if role == "backfill" else settings.window):
        return True
    numbers = (source.number_in(text) is not None for text in source.table.cells(role) if filled(text))
    return role in DLT_CLOCKS and column.header.casefold() == role and all(numbers)


def _read(row: Row, role: str, reader: Callable[[str], T]) -> T | None:
    if role not in row.source.optional:
        return row.read(role, reader)
    with suppress(Unreadable):
        return reader(text) if (text := row.text(role)) else None
    row.source.log.warn(unplaced(row.place(role)), row.text("patient"))
    return None


def _moment(row: Row, role: str, text: str) -> Moment:
    source, column = row.source, row.source.table.columns[role]
    if role == "dlt_time" and looks_dated(text):
        return source.dates.read(text)
    if looks_dated(text) or CLOCK.fullmatch(text):
        dated = DLT_CLOCKS[role][1]
        raise Unreadable(
            f"{quoted(text)} is not a length of time. Give a number, or name a column of dates in the option "
            f"columns.{dated}",
            option=f"columns.{dated}",
        )
    value, written = source.numbers.read(text)
    option = source.mapping.units.time
    unit = written or column.unit or row.text("time_unit") or (option != ELAPSED_CLOCK and option)
    if not (unit or column.mapped or column.header.casefold() == role):
        day = DLT_CLOCKS[role][0]
        raise Unreadable(
            f"This could be a study day or a length of time. Give its unit in the header, or name the column "
            f"in the option columns.{day}",
            option=f"columns.{day}",
        )
    unit = unit or source.design.units.time
    try:
        value = convert(value, unit[:40], source.design.units.time, "time")
    except UnitError as error:
        raise Unreadable(str(error)) from None
    source.table.units.setdefault(column.header, unit)
    return value


def note_dlt_clocks(row: Row, draft: PatientDraft) -> None:
    source = row.source
    for field, (day, dated) in DLT_CLOCKS.items():
        if not source.has(field, day, dated):
            continue
        readers: dict[str, Callable[[str], Any]] = {day: study_day, dated: source.dates.read}
        if row.text(dated) and CLOCK.fullmatch(clock := row.text(field)):
            readers[dated] = lambda text, clock=clock: with_time_of_day(source.dates.read(text), clock)  # type: ignore[misc]
        else:
            readers[field] = partial(_moment, row, field)
        if field == "dlt_time" and PARTIAL_DATE.fullmatch(row.text(dated)) and yes_or_no(row.text("dlt")):
            del readers[dated]  # That its day is not known must not keep a DLT off the record.
        for role, reader in readers.items():
            if (when := _read(row, role, reader)) is not None:
                seen = Seen(when, role == day, row.place(role), role in source.optional, source.has("dlt"))
                draft.dlt_clocks.setdefault(field, []).append(seen)


def note_backfill(row: Row, draft: PatientDraft) -> None:
    def reader(text: str) -> bool:
        if code(text) in ("escalation", "dose escalation"):
            return False
        return says_backfill(text) or row.answer("backfill", text)

    if says_backfill(row.text("cohort")):
        row.source.patients.state(draft, "backfill", True, row.place("cohort"))
    if (marked := _read(row, "backfill", reader)) is not None:
        row.source.patients.state(draft, "backfill", marked, row.place("backfill"))
        if "backfill" in row.source.optional:
            draft.optional.add("backfill")
