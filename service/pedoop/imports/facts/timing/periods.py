"""Dosing as sites log it: an amount from a start to an end, at a frequency. Also the days without a dose."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from math import ceil
from typing import NamedTuple

from pedoop.common.base import MAX_ADMINISTRATIONS
from pedoop.design.units import rounded, time_in
from pedoop.imports.facts.cells.dates import date_of, local
from pedoop.imports.facts.cells.row_reader import Row
from pedoop.imports.facts.patient_drafts import DoseDraft, Moment, PatientDraft, Pause
from pedoop.imports.import_log import Unreadable, quoted

DAY = timedelta(days=1)
ONCE = timedelta(0)
# A dose at 01:00 is the last of the day before, and one taken up to this much late is still the same dose.
_LATE = timedelta(hours=4)
_HOURS_APART = {
    0: "ONCE|SINGLE|SINGLE DOSE|CONTINUOUS",
    6: "QID|QDS|FOUR TIMES DAILY|4 TIMES DAILY",
    8: "TID|TDS|THREE TIMES DAILY|3 TIMES DAILY",
    12: "BID|BD|TWICE DAILY|2 TIMES DAILY",
    24: "QD|OD|DAILY|ONCE DAILY|1 TIMES DAILY|QAM|QPM|QHS|QN",
    48: "QOD|EVERY OTHER DAY",
    168: "WEEKLY|ONCE WEEKLY|1 TIME PER WEEK",
}
_NAMED = {name: hours for hours, names in _HOURS_APART.items() for name in names.split("|")}
_EVERY = re.compile(r"(?:Q|EVERY )([1-9]\d?)? ?(H|D|W|S$)(?:OURS?|AYS?|EEKS?|KS?|RS?)?")
_HOURS = {"H": 1, "D": 24, "W": 168, "S": 168}


def interval(text: str) -> timedelta:
    name = re.sub(r"^(\d) ?X ", r"\1 TIMES ", " ".join(text.upper().replace(".", "").split()))
    name = (
        re.sub(" (A|PER) WEEK$", " WEEKLY", re.sub(" (A|PER) DAY$", " DAILY", name))
        if name not in _NAMED
        else name
    )
    if name in _NAMED:
        return timedelta(hours=_NAMED[name])
    if parts := _EVERY.fullmatch(name):
        return timedelta(hours=int(parts[1] or 1) * _HOURS[parts[2]])
    raise Unreadable(f"{quoted(text)} does not say when doses were given; give a row for each dose")


class Period(NamedTuple):
    """One row of a log. Study days are given as the dates of a calendar that starts at DAY_ONE."""

    row: Row
    start: date
    end: date | None
    start_role: str
    end_role: str
    by_study_day: bool = False
    day: float | None = None
    """The study day of its start, if the row says."""

    @property
    def days(self) -> int:
        """How many dates it touches."""
        return (date_of(self.end or self.start) - date_of(self.start)).days + 1

    def is_sound(self) -> bool:
        row, start, end = self[:3]
        if (
            isinstance(start, datetime)
            and isinstance(end, datetime)
            and bool(start.tzinfo) != bool(end.tzinfo)
        ):
            row.fault(self.end_role, "One of the start and the end has a time zone and the other none")
        elif end and local(end, time.max) < local(start, time.min):
            row.fault(self.end_role, "The dosing ends before it starts")
        return not row.failed


DAY_ONE = date(2001, 1, 1)


def _count(period: Period, end: date, every: timedelta, length: timedelta) -> int:
    """An end with a time of day is that of the last dose, which is seldom on the minute."""
    first, days = local(period.start, time.min), period._replace(end=end).days
    by_dates = ceil(days * DAY / every)
    if not isinstance(period.start, datetime):
        return by_dates
    if not isinstance(end, datetime):
        return (
            by_dates
            if not every % DAY
            else min(by_dates, (local(end, time.max) + _LATE - first) // every + 1)
        )
    span = local(end, time.min) - first - length
    if every % DAY:
        return max(1, min(by_dates, (span + every / 2) // every + 1))
    return max(1, by_dates - (span <= (by_dates - 2) * every + _LATE))


def _closed(period: Period, following: date | None) -> date | None:
    """The period's end. One left open ends where the caller says, if no other follows it."""
    row, until = period.row, period.row.source.mapping.dosed_until
    if period.end is not None:
        return period.end
    if following or until is None or period.by_study_day:
        open_to_option = not (following or period.by_study_day)
        remedy = ", or give the last day in the option dosed_until" if open_to_option else ""
        row.fault(period.end_role, f"Repeated dosing has no end; fill it in{remedy}", "dosed_until")
        return None
    return max(until, date_of(period.start))


def _offsets(period: Period, every: timedelta, length: timedelta, following: date | None) -> list[timedelta]:
    next_is_near = following and local(following, time.min) - local(period.start, time.min) < 2 * every
    if period.end is None and next_is_near:
        return [ONCE]
    if (end := _closed(period, following)) is None:
        return []
    count = _count(period, end, every, length)
    if count > MAX_ADMINISTRATIONS:
        period.row.fault(period.end_role, f"The period holds over {MAX_ADMINISTRATIONS:,} doses")
        return []
    return [number * every for number in range(count)]


def _doses(
    period: Period, offsets: list[timedelta], amount: float | None, duration: float | None, by_regimen: bool
) -> Iterator[DoseDraft]:
    row, unit = period.row, period.row.source.design.units.time
    place = row.place(period.start_role)
    for number, offset in enumerate(offsets):
        when: Moment = period.start + offset
        later = ONCE
        if period.by_study_day:
            when = time_in(period.start + offset - DAY_ONE + offset % DAY, unit)
        elif not isinstance(period.start, datetime):
            later = offset % DAY  # Adding to a date drops the hours.
        day = None if number else period.day
        yield DoseDraft(
            when, amount, duration, place, time_in(later, unit), day, len(offsets) > 1, by_regimen
        )


def expand(
    period: Period,
    amount: float | None,
    every: timedelta | None,
    duration: float | None,
    following: date | None,
) -> None:
    """Note each dose of the period. Without a frequency, `every` is None and the regimen's is taken."""
    row, source = period.row, period.row.source
    regimen, length = source.design.regimen, timedelta(days=(duration or 0) / source.design.units.day)
    one_dose = period.days == 1 or (period.days <= ceil(length / DAY) + 1 and bool(duration))
    has_ends = source.has("end", "end_day") and source.table.layout != "sdtm"
    by_regimen = (
        every is None and bool(regimen) and has_ends and not (one_dose and isinstance(period.end, datetime))
    )
    if by_regimen and regimen:
        every = DAY / regimen.per_day
    elif not every and not one_dose:
        header = "EXDOSFRQ" if source.table.layout == "sdtm" else "frequency"
        row.fault(
            period.end_role,
            f"The row spans several days but has no {header} that says when doses were given. Give one, or "
            "a row for each dose; for one long infusion, give its start and end with their times of day. "
            "If these are not dates of dosing, list them in the option ignore",
        )
    offsets = _offsets(period, every, length, following) if every else [ONCE]
    if len(offsets) > 1 and every:
        if duration and length > every:
            row.fault(period.end_role, "Each infusion would run into the next")
        elif (
            source.design.route == "infusion"
            and duration is None
            and not (source.mapping.duration or (regimen and regimen.duration))
        ):
            message = "Repeated infusions need their length; give it in the file, or in the option duration"
            row.fault(period.start_role, message, "duration")
        what = "Doses are taken as evenly spaced and none as missed, for the frequency"
        source.log.warn(what, row.text("frequency") or "of the regimen")
    if row.draft and not row.failed:
        source.patients.count_events(len(offsets))
        row.draft.administrations.extend(_doses(period, offsets, amount, duration, by_regimen))


def pause(period: Period, draft: PatientDraft) -> None:
    """Note that no dose was given, from the period's start to its end."""
    row, start, end = period.row, period.start, period.end or period.start
    if period.by_study_day:
        day = row.source.design.units.day
        first, last = (rounded((when - DAY_ONE).days * day) for when in (start, end))
        draft.pauses.append(Pause(first, last, row.place(period.start_role)))
    else:
        draft.pauses.append(Pause(start, end, row.place(period.start_role)))


def with_following(periods: list[Period]) -> Iterator[tuple[Period, date | None]]:
    """Each period, with the start of the same patient's next."""
    following: dict[str, date] = {}
    for period in sorted(periods, key=lambda period: local(period.start, time.min), reverse=True):
        assert period.row.draft
        yield period, following.get(period.row.draft.id)
        following[period.row.draft.id] = period.start
