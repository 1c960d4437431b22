"""All that a sheet's row says of when: its time, its date, its visit and its dose."""

import re
from datetime import date, datetime

from pedoop.imports.facts.cells.dates import CLOCK, looks_dated, time_of_day
from pedoop.imports.facts.cells.row_reader import Row
from pedoop.imports.facts.patient_drafts import Clocks, Moment, PatientDraft, Visit
from pedoop.imports.facts.timing.occasions import Occasions, too_early
from pedoop.imports.facts.timing.timepoints import Timepoint, timepoint
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.mapping import ELAPSED_CLOCK
from pedoop.imports.tables.headers import key


def date_and_time(row: Row, date_role: str, time_role: str) -> date | None:
    """A date, with its time of day if its own cell or the other has one."""
    if looks_dated(row.text(time_role)):
        return row.read(time_role, row.source.dates.read)
    day, clock = row.read(date_role, row.source.dates.read), row.read(time_role, time_of_day)
    return datetime.combine(day, clock, getattr(day, "tzinfo", None)) if day and clock else day


def note_first_dose(row: Row, draft: PatientDraft) -> None:
    when = date_and_time(row, "first_dose", "first_dose_time")
    row.source.patients.state(draft, "first_dose_at", when, row.place("first_dose"))


def _is_clock(row: Row) -> bool:
    """Whether the Time cell is a time of day, or a date."""
    text = row.text("time")
    if text.replace(".", "").isdigit() and text.count(".") < 2:
        return bool(row.text("date") and re.fullmatch(r"0\d{3}", text))
    if re.fullmatch(r"\d+h\d+", text):
        return False
    on_a_date = row.text("date") and row.source.mapping.units.time != ELAPSED_CLOCK
    return looks_dated(text) or bool(on_a_date and CLOCK.fullmatch(text))


def _side_date(row: Row) -> date | None:
    """Beside an elapsed time, the date is a second clock."""
    try:
        return row.source.dates.read(text) if (text := row.text("date")) else None
    except Unreadable as error:
        row.fault("date", f"{error}, or list the column in the option ignore", error.option)
        return None


def sample_clocks(row: Row, occasions: Occasions, reference: Moment | None) -> Clocks | None:
    """None where the row gives no time, or has a fault."""
    column = row.source.table.columns.get("time")
    points: dict[str, Timepoint | None] = {}
    if _is_clock(row):
        moment = row.moment("date", "time")
        dated = moment if isinstance(moment, date) else None
    else:
        dated, role = _side_date(row), (column and column.stands_in) or "time"
        point = timepoint(row, "time", needed=role != "planned_time" or not isinstance(dated, datetime))
        if role == "time" and point and point.from_dose:
            role = "since_dose" if point.time > 0 else "planned_time"
        points[role] = point
    for role in ("since_dose", "planned_time"):
        points[role] = points.get(role) or timepoint(row, role, needed=role == "since_dose")
    elapsed, since, planned = (points.get(role) for role in ("time", "since_dose", "planned_time"))
    if since and planned and planned.time <= 0 < since.time:
        since = None  # A trough's time after dose counts from the dose before.
    visit, best = occasions.visit(row), elapsed or since or planned
    if occasions.shifts and not (best and best.from_end) and (best or dated is None):
        shifted = occasions.shifted(row, best and best.time)
        if not isinstance(shifted, float):
            return None
        return Clocks(
            shifted, from_first=True, dated=dated if elapsed or since else None, reference=reference
        )
    if row.failed or (best is None and dated is None):
        return None
    return Clocks(
        elapsed=elapsed.time if elapsed else None,
        since_dose=since.time if since else None,
        planned=planned.time if planned else None,
        from_first=bool(elapsed and (since or (column and re.search("first|^tafd", key(column.header))))),
        from_end=any(point.from_end for point in [since or planned] if point),
        dated=dated,
        visit=visit,
        reference=reference,
    )


def is_peak(row: Row) -> bool:
    """Whether the time point says that a sample at its dose's own time came after it."""
    labelled = re.fullmatch(
        r"post ?(dose|bolus|injection)?|peak|immediatelypostdose", key(row.text("planned_time"))
    )
    return bool(labelled) and row.text("time").strip("0.") == "" != row.text("time")


def on_visit(row: Row, visit: Visit | None, time: float | None) -> float | None:
    """The time of a dose or an event, of which the row gives the visit, a number of hours, or both."""
    design = row.source.design
    if visit is None or (time is not None and not too_early(design, visit, time)):
        return time
    if visit.day is None and time is None and visit.earliest_day <= 1:
        return None
    if visit.day is None:
        remedy = "Give its date or study day" + ("" if design.regimen else ", give the design a regimen,")
        row.source.log.fault(
            visit.place,
            f"Nothing says on which day {quoted(visit.name)} is. {remedy} or set the option occasions",
            "occasions",
        )
        row.failed = True
        return None
    return design.units.day_start(visit.day) + (time or 0)
