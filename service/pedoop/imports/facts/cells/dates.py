"""Dates and times of day as people write them. 03/04/2026 is read only where its order is known."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.tables.headers import code

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), start=1) for length in (3, 4, 9)
}
CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_TIME_PART = re.compile(
    r"(?:T|,? +|:)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(?P<day>\d\d?)[-/. ]*(?P<month>[A-Za-z]+)[-/., ]*(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<month>[A-Za-z]+)[-. ]+(?P<day>\d\d?)[-, ]+(?P<year>\d{4})")
PARTIAL_DATE = re.compile(r"\d{4}(-\d\d|---\d\d)?|(un|unk|uk)[- ]?\w{2,3}[- ]?\d{4}", re.IGNORECASE)
_DURATION = re.compile(
    r"(-)?P(?:(#)W)?(?:(#)D)?(?:T(?:(#)H)?(?:(#)M)?(?:(#)S)?)?".replace("#", r"\d{0,6}\.?\d+")
)


def _halves(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _TIME_PART.search(text[:60]) if len(text) <= 60 else None
    return (text[: clock.start()] if clock else text[:60]), clock


def looks_dated(text: str) -> bool:
    day = _halves(text)[0]
    return any(pattern.fullmatch(day) for pattern in (_YEAR_FIRST, _YEAR_LAST, _DAY_NAME, _NAME_DAY))


def time_of_day(text: str) -> time:
    parts = CLOCK.fullmatch(text)
    if not parts or int(parts[1]) > (12 if parts[4] else 23):
        raise Unreadable(f"{quoted(text)} is not a time of day; write it as 08:30")
    hour = int(parts[1]) % 12 + 12 * (parts[4].lower() == "p") if parts[4] else int(parts[1])
    return time(hour, int(parts[2]), int(parts[3] or 0))


def with_time_of_day(day: date, clock: str) -> datetime:
    return datetime.combine(day, time_of_day(clock), getattr(day, "tzinfo", None))


def study_day(text: str, before_dosing: bool = False) -> int:
    """Day 1 is that of the first dose, and follows day −1."""
    parts = re.fullmatch(r"(?:d|day)? ?([1-9]\d{0,3}|-[1-9]\d{0,4})(?:\.0+)?", code(text))
    if not parts or (int(parts[1]) < 0 and not before_dosing):
        counted = "" if before_dosing else ", counted from 1"
        raise Unreadable(f"{quoted(text)} is not a study day{counted}; day 1 is that of the first dose")
    return int(parts[1])


def local(moment: date, clock: time) -> datetime:
    """A moment by the wall clock; at `clock` if it is only a date."""
    return moment.replace(tzinfo=None) if isinstance(moment, datetime) else datetime.combine(moment, clock)


def date_of(moment: date) -> date:
    """Without its time of day, if it has one."""
    return moment.date() if isinstance(moment, datetime) else moment


def iso_duration(text: str) -> timedelta:
    parts = _DURATION.fullmatch(text.upper()) if len(text) <= 20 else None
    sizes = [float(part or 0) for part in parts.groups()[1:]] if parts else []
    if not parts or not any(parts.groups()[1:]) or max(sizes) > 100_000:
        raise Unreadable(f"{quoted(text)} is not an ISO 8601 duration such as PT1H30M")
    weeks, days, hours, minutes, seconds = sizes
    length = timedelta(weeks=weeks, days=days, hours=hours, minutes=minutes, seconds=seconds)
    return -length if parts[1] else length


class Dates:
    """Reads the dates of one table. A day above 12 in any of them shows the order of all."""

    def __init__(self, cells: Iterable[str], order: str | None) -> None:
        seen = set()
        for cell in cells:
            if (parts := _YEAR_LAST.fullmatch(_halves(cell)[0])) and max(int(parts[1]), int(parts[2])) > 12:
                seen.add("dmy" if int(parts[1]) > 12 else "mdy")
        self._stated = order is not None
        self._order = order or (seen.pop() if len(seen) == 1 else None)
        self._mixed = order is None and len(seen) > 1

    def read(self, text: str) -> date | datetime:
        day, clock = _halves(text)
        try:
            when = date(*self._year_month_day(day))
            if not 1900 < when.year < 2200:
                raise ValueError(when)
            if not clock:
                return when
            return datetime.fromisoformat(f"{when}T{time_of_day(clock[1])}{(clock[2] or '').upper()}")
        except Unreadable:
            raise
        except (ValueError, KeyError):
            serial = re.fullmatch(r"[345]\d{4}([.,]\d+)?", text)
            remedy = "it may be a spreadsheet's count of days, so format it" if serial else "write it"
            raise Unreadable(
                f"{quoted(text)} is not a whole, real date; {remedy} as 2026-03-14 08:30"
            ) from None

    def _year_month_day(self, text: str) -> tuple[int, int, int]:
        if parts := _YEAR_FIRST.fullmatch(text):
            return int(parts[1]), int(parts[2]), int(parts[3])
        if parts := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
            return self._year(parts["year"], text), _MONTH_NUMBERS[parts["month"].lower()], int(parts["day"])
        if not (parts := _YEAR_LAST.fullmatch(text)):
            raise ValueError(text)
        first, second = int(parts[1]), int(parts[2])
        if self._order is None and first != second:
            doubt = "the file's dates are in both orders" if self._mixed else "day or month could come first"
            message = f"{quoted(text)} is ambiguous: {doubt}. Set the option date_order to 'dmy' or 'mdy'"
            raise Unreadable(message, option="date_order")
        day, month = (first, second) if self._order == "dmy" else (second, first)
        return self._year(parts[3], text), month, day

    def _year(self, digits: str, text: str) -> int:
        if len(digits) == 2 and not self._stated:
            raise Unreadable(
                f"{quoted(text)} is ambiguous: its year has two digits and could come first. "
                "Set the option date_order to 'dmy' or 'mdy'",
                option="date_order",
            )
        return int(digits) + (2000 if len(digits) == 2 else 0)
