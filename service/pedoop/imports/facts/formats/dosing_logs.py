"""A sheet's rows of dosing periods, interruptions and reductions."""

import re
from datetime import datetime, timedelta

from pedoop.design.units import time_in
from pedoop.imports.facts.cells.dates import date_of, study_day, time_of_day
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import PatientDraft
from pedoop.imports.facts.timing.clocks import date_and_time
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.facts.timing.periods import DAY, DAY_ONE, Period, expand, interval, pause, with_following
from pedoop.imports.import_log import quoted
from pedoop.imports.tables.headers import code

_NOT_GIVEN = re.compile(
    r"(dose |drug |dosing )?(interrupt(ed|ion)|held|hold|on hold|withheld|missed|omitted|skipped|paused|"
    r"not (given|taken|dosed|administered))"
)
_GIVEN = re.compile(
    r"(dose |drug )?(given|taken|administered|none|as planned|not changed|reduc(ed|tion)|resumed|restarted)"
)


def settle_period_columns(source: Source) -> bool:
    """Whether the sheet logs periods. A start without an end or a frequency is the date of one dose."""
    columns = source.table.columns
    of_doses = not source.has("concentration")
    if (
        of_doses
        and source.has("date")
        and source.has("dose_time", "frequency")
        and not source.has("dose_date", "start")
    ):
        columns["dose_date"] = columns.pop("date")
    starts = source.has("start", "start_day") or (of_doses and source.has("dose_date", "dose_time"))
    if not (starts and source.has("end", "end_day", "end_time", "frequency", "start_day")):
        if "start" in columns and not source.has("dose_date"):
            role = "dose_date" if source.has("amount", "dose_time", "first_dose") else "first_dose"
            columns[role] = columns.pop("start")
        return False
    if "start" not in columns and "dose_date" in columns:
        columns["start"] = columns.pop("dose_date")._replace(stands_in="dose_date")
    source.codes["end"] = dict.fromkeys(("ongoing", "continuing"), "") | source.codes.get("end", {})
    if "amount" not in columns and "dose" in columns and not columns["dose"].mapped:
        columns["amount"] = columns.pop("dose")._replace(mapped=True)
    return True


def not_given(row: Row) -> bool:
    """Whether the row's amount or status says in words that no dose was given."""
    status = code(row.text("given"))
    if _NOT_GIVEN.fullmatch(code(row.text("amount"))) or _NOT_GIVEN.fullmatch(status):
        return True
    return bool(status) and not _GIVEN.fullmatch(status) and row.flag("given") is False


def check_frequency(row: Row) -> None:
    """Beside samples, a frequency says only what the design's regimen must say too."""
    every, regimen = row.read("frequency", interval), row.source.design.regimen
    planned = regimen.shortest_gap * DAY if regimen else timedelta(0)
    if every is not None and every != planned and not (row.draft and row.draft.administrations):
        row.fault(
            "frequency",
            f"The row's frequency is {quoted(row.text('frequency'))}, which the design's regimen does not "
            "say. Amend the design; or send the doses with their start and end, and list this column in "
            "the option ignore",
            "ignore",
        )


def _period(row: Row, occasions: Occasions) -> Period | None:
    days = (row.read(role, study_day) for role in ("start_day", "end_day"))
    first_day, last_day = (DAY_ONE + (day - 1) * DAY if day else None for day in days)
    visit = occasions.visit(row)
    if (start := date_and_time(row, "start", "dose_time")) is None:
        if first_day is None:
            return None
        # Beside a cycle, the days are the cycle's.
        if visit and (visit.day is None or not visit.whole_cycle):
            row.fault("start_day", f"The days could be of the study or of {quoted(visit.name)}; give dates")
            return None
        before = DAY * (
            visit.day - 1 if visit and visit.day and (first_day - DAY_ONE).days < visit.day - 1 else 0
        )
        return Period(row, first_day + before, last_day and last_day + before, "start_day", "end_day", True)
    end, column = date_and_time(row, "end", "end_time"), row.source.table.columns.get("start")
    if column and column.stands_in and not row.source.has("end", "end_day", "end_time"):
        end = date_of(start)  # A diary has a row for each day.
    if end is None and isinstance(start, datetime) and (clock := row.read("end_time", time_of_day)):
        end = datetime.combine(start, clock, start.tzinfo)
    if first_day and last_day and end and (last_day - first_day).days != end.toordinal() - start.toordinal():
        row.fault("end_day", "The period's days and its dates disagree")
    if end is None and first_day and last_day:
        end = date_of(start) + (last_day - first_day)
    day = (first_day - DAY_ONE).days + 1 if first_day else None
    return Period(row, start, end, "start", "end" if row.source.has("end") else "end_time", day=day)


def _duration(period: Period, every: timedelta | None) -> float | None:
    row, (start, end) = period.row, period[1:3]
    if duration := row.measure("duration"):
        return duration
    timed = isinstance(start, datetime) and isinstance(end, datetime)
    if (
        timed
        and end
        and row.source.design.route == "infusion"
        and (not every or end - start < min(every, DAY))
    ):
        return time_in(end - start, row.source.design.units.time) or None
    return None


class DosingLog:
    """Gathers a sheet's periods, since one left open ends where the next begins."""

    def __init__(self, occasions: Occasions) -> None:
        self._occasions = occasions
        self._periods: list[Period] = []

    def read(self, row: Row, draft: PatientDraft) -> None:
        withheld = not_given(row)
        amount = None if withheld else row.measure("amount")
        if (period := _period(row, self._occasions)) is None:
            if (amount or withheld or row.text("end")) and not row.failed:
                row.fault("start" if row.source.has("start") else "start_day", "The dosing has no start")
        elif not period.is_sound():
            return
        elif withheld or amount == 0:
            pause(period, draft)
        elif amount is None and row.source.has("amount"):
            row.fault("amount", "The dosing has no amount; write 0 for an interruption")
        else:
            self._periods.append(period)

    def finish(self) -> None:
        # Beside samples, each row may repeat its period.
        distinct = {
            (p.row.text("patient"), p.start, p.end, p.row.text("amount"), p.row.text("frequency")): p
            for p in reversed(self._periods)
        }
        for period, following in with_following(list(distinct.values())):
            row = period.row
            every = row.read("frequency", interval)
            if not row.failed:
                expand(period, row.measure("amount"), every, _duration(period, every), following)
