"""Unread columns that could change a time. One that agrees with the times that were read cannot."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

from pedoop.imports.facts.cells.dates import CLOCK, Dates, looks_dated, time_of_day
from pedoop.imports.facts.cells.row_reader import filled
from pedoop.imports.facts.unread.evidence import Cells, Doubt, Unread
from pedoop.imports.import_log import Unreadable
from pedoop.imports.tables.headers import code, key

_PLACING = ("date", "dose_date", "start", "start_day", "cycle", "visit", "day", "study_day", "occasion")
_TIME = "time|times|tm|hours?|hrs?|h|min|mins|minutes|clock|tad|elapsed"
_FOREIGN_DAYS = "(studien|pk)?tag|jour|d[ií]a|giorno|dag|woche|semaine|semana|settimana"
_SLACK_HOURS = 0.25


def _timed(unread: Unread, rows: list[Cells]) -> list[tuple[Cells, str, float]]:
    """The rows that have this column filled, each with its cell and its time in hours."""
    kept, at = unread.kept, unread.column.position
    column = kept.read("time", "dose_time")
    times = ((cells, kept.hours(cells, column) if column else 0) for cells in rows if filled(cells[at]))
    return [(cells, cells[at], hours) for cells, hours in times if hours is not None]


def _starts_again(unread: Unread, rows: list[Cells], dated: bool) -> bool:
    """Whether a patient's times overlap between its values, and no column that was read tells them apart."""
    kept = unread.kept
    placing = [column.position for role in _PLACING if (column := kept.read(role))]
    spans: dict[tuple[str, ...], dict[str, tuple[float, float]]] = defaultdict(dict)
    for cells, text, hours in _timed(unread, rows):
        by_value = spans[kept.patient(cells), *(cells[at] for at in placing)]
        name = re.sub(r"[T ]+\d\d?:\d\d.*", "", text[:60]) if dated else code(text)
        first, last = by_value.get(name, (hours, hours))
        by_value[name] = min(first, hours), max(last, hours)
    neighbours = (pair for by_value in spans.values() for pair in pairwise(sorted(by_value.values())))
    return any(later[0] < earlier[1] or later == earlier for earlier, later in neighbours)


def _too_early(unread: Unread, role: str) -> bool:
    """Whether a row of a later day, week or cycle has a time that falls before it."""
    kept = unread.kept
    if kept.read(*set(_PLACING) - ({"cycle", "occasion"} if role == "day" else {"day"})):
        return False
    # In a later cycle, a day or a week may count from the trial's start and the time from the cycle's.
    cycles = kept.read("cycle", "occasion")
    rows = [
        cells for cells in kept.events if not (cycles and re.search(r"[2-9]|\d\d", cells[cycles.position]))
    ]
    for _, text, hours in _timed(unread, rows):
        day, cycle = (
            re.search(rf"(?i)(?<![a-z]){word} ?(\d{{1,4}})", text) for word in ("d(?:ay)?", "c(?:ycle)?")
        )
        number = int(found[0]) if (found := re.search(r"(?<![-\d])\d{1,4}", text)) else 0
        days = max(int(day[1]) - 2 if day else 0, int(bool(cycle and int(cycle[1]) > 1)))
        if role == "day":
            days = 7 * (number - 1) - 1 if unread.says(r"weeks?|wk|woche|se\w+n[ae]") else number - 2
        elif role == "cycle":
            days = int(number > 1)
        if days > 0 and hours < 24 * days:
            return True
    return False


def _dates_disagree(unread: Unread) -> bool:
    """Whether its dates are further apart than the times of the same rows."""
    kept = unread.kept
    if kept.read(*_PLACING):
        return False
    dates = Dates(unread.values(kept.events), kept.source.mapping.date_order)
    starts: dict[str, list[float]] = defaultdict(list)
    for cells, text, hours in _timed(unread, kept.samples or kept.doses):
        with suppress(Unreadable):
            starts[kept.patient(cells)].append(24 * dates.read(text).toordinal() - hours)
    return any(max(hours) - min(hours) > 25 for hours in starts.values())


def _names_days(unread: Unread) -> bool:
    if unread.named(_FOREIGN_DAYS):  # In English, a tag is a tube's number.
        return not unread.holds(r"\d{4}|^\D", unread.kept.events)
    return unread.says("days?|weeks?|wk|date") or unread.named("(prof|pk|nom|study|sample|dose)(day|dy)|a?dy")


def _occasion(unread: Unread) -> Doubt | None:
    kept = unread.kept
    dated = any(map(looks_dated, unread.values(kept.events)))
    if dated:
        role = "date" if kept.samples else "dose_date"
    elif _names_days(unread):
        role = "day"
    elif unread.says("cycles?|cyc|course|zyklus|ciclo|cyclus"):
        role = "cycle"
    elif unread.says("visit|visitnum|period|occasion|occ|session|dose (no|num|number)|dosenum|doseno"):
        role = "occasion"
    elif unread.holds(r"^c(ycle)? ?\d+\W*d(ay)? ?\d+", kept.events):
        role = "visit"
    else:
        return None
    again = any(_starts_again(unread, rows, dated) for rows in (kept.samples, kept.doses))
    of_the_event = unread.says(r"sampl\w*|draw\w*|collect\w*|blood|pk|visit|dos\w+|admin\w*|given|taken")
    if again or (of_the_event and _dates_disagree(unread) if dated else _too_early(unread, role)):
        by_sheet = kept.source.table.layout in ("sheet", "redcap") or dated
        return Doubt(
            "by it the times do not all count from the first dose",
            f"columns.{role if by_sheet else 'occasion'}",
        )
    return None


def _clock_disagrees(unread: Unread) -> bool:
    """Whether its times of day are spaced otherwise than the elapsed times of the same rows."""
    first: dict[str, float] = {}
    for cells, text, hours in _timed(unread, unread.kept.samples):
        with suppress(Unreadable):
            clock = time_of_day(text)
            start = clock.hour + clock.minute / 60 - hours
            gap = (start - first.setdefault(unread.kept.patient(cells), start)) % 24
            if min(gap, 24 - gap) > _SLACK_HOURS and hours > 0:
                return True
    return False


def _actual_time(unread: Unread) -> Doubt | None:
    kept, column = unread.kept, unread.kept.read("time")
    if not (column and kept.samples) or column.mapped or "actual" in key(column.header):
        return None
    if unread.says("nominal|planned|scheduled|protocol|target|window|dos(e|ing) time|infusion"):
        return None
    off = unread.says("deviation|dev|offset|delay|late|early")
    if off and unread.says(_TIME) and unread.has_numbers(kept.samples):
        return Doubt("it says that samples were off their times") if unread.marks_any(kept.samples) else None
    actual = unread.says("actual|act|real|true|exact|corrected|draw|drawn|collected|sampled|sampling|elapsed")
    if not ((actual and unread.says(_TIME)) or unread.named("a(ct)?time|timeact|atfd|atafd|afrlt")):
        return None
    if any(map(CLOCK.fullmatch, unread.values(kept.samples))):
        differs = not kept.read(*_PLACING) and _clock_disagrees(unread)
    else:
        pairs = ((kept.hours(cells, unread.column), kept.hours(cells, column)) for cells in kept.samples)
        differs = any(a is not None and b is not None and abs(a - b) > 0.02 for a, b in pairs)
        since_a_dose = unread.says("tad|dose|dosing|postdose")
        differs = differs and not (since_a_dose and kept.source.table.layout in ("nonmem", "monolix"))
    return (
        Doubt(f"it could hold the actual times, and differs from {column.header}", "columns.time")
        if differs
        else None
    )


def doubt_of_times(unread: Unread) -> Doubt | None:
    return (_occasion(unread) or _actual_time(unread)) if unread.kept.events else None
