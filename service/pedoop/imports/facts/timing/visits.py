"""Cycles, days and visit codes such as C1D15, as study days."""

import re
from functools import lru_cache
from typing import NamedTuple

from pedoop.imports.facts.cells.dates import looks_dated
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import Visit
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.tables.headers import DAY_OF_DOSE, code, key

ROLES = ("occasion", "cycle", "visit", "day", "study_day")
_PARTS = {
    "cycle": r"(?<![a-z])c(?:y|yc|ycle|ourse|rs)? ?#?(\d{1,4})",
    "week": r"(?<![a-z])w(?:k|eek)? ?(\d{1,4})",
    "day": r"(?<![a-z])d(?:ay)? ?(-?\d{1,4})",
}
_CODE_FIRST = re.compile(rf"^(?:(?:{'|'.join(_PARTS.values())})[ ,/_:]*(?:- )?)+", re.IGNORECASE)
_AFTER_TREATMENT = re.compile(
    r"\b(eot|eos|fu|follow ?-?up|end of (treatment|study)|discontinuation|termination)\b"
)
_UNDERSTOOD = "|".join(
    [*_PARTS.values(), r"(?<![a-z])(?:arm|visit|v|period|part|cohort) ?\d+", r"\d[\d.]* ?(?:h|min)"]
)
_NUMBER = r"\d|\b(?:i{2,3}|iv|vi{0,3}|two|three|four|five|six|second|third|fourth)\b"
_SHORTEST_CYCLE = 7  # days


class _Named(NamedTuple):
    """The numbers in a visit's name."""

    cycle: int | None = None
    week: int | None = None
    day: int | None = None
    late: bool = False
    """It is after the first day, though its name does not say when."""


def without_visit_code(text: str) -> str:
    """4 h, of C1D15 4 h."""
    return _CODE_FIRST.sub("", text)


@lru_cache(maxsize=4_096)
def _named(role: str, text: str, is_period: bool) -> _Named:
    plain = code(text[:200]).replace("_", " ").replace("−", "-")
    if _AFTER_TREATMENT.search(plain):
        return _Named(late=True)
    if re.fullmatch(r"-?\d{1,5}", plain):
        if role in ("cycle", "day", "study_day"):
            return _Named(cycle=int(plain)) if role == "cycle" else _Named(day=int(plain))
        return _Named(late=is_period and int(plain) > 1)
    found = {name: int(part[1]) for name, form in _PARTS.items() if (part := re.search(form, plain))}
    period = re.search(r"\bperiod ?(\d+)", plain)
    # Beside a day, a number that is not understood may be the cycle's.
    rest = re.sub(_UNDERSTOOD, " ", plain)
    unclear = ("day" in found or role == "cycle") and "cycle" not in found and re.search(_NUMBER, rest)
    return _Named(**found, late=bool(unclear or (period and int(period[1]) > 1)))


class Visits:
    """Reads the visit of each of a table's rows."""

    def __init__(self, source: Source) -> None:
        self._source, columns = source, source.table.columns
        self._roles = [role for role in ROLES if role in columns]
        # Some laboratories put the visit before the time point.
        for role in ("planned_time", "time"):
            if any(without_visit_code(cell[:200]) != cell[:200] for cell in source.table.cells(role)):
                self._roles.append(role)
        self._is_period = "occasion" in columns and key(columns["occasion"].header) == "period"
        days = (_named(role, cell, False) for role in self._roles for cell in source.table.cells(role))
        # Where days count from 0, the first dose may be on day 0 or on day 1.
        self._from_zero = not source.has("cycle") and any(n.day == 0 and not n.cycle for n in days)
        self._known: dict[tuple[str, ...], Visit] = {}

    def of(self, row: Row, start: float | None = None) -> Visit | None:
        """`start` is when the row's cycle begins, in days from the first dose, where the mapping says."""
        texts = {role: text for role in self._roles if (text := self._text(row, role))}
        if not texts:
            return None
        place, known = row.place(next(iter(texts))), (*texts, *texts.values())
        try:
            if known not in self._known:
                self._known[known] = self._read(row, texts, start)
        except _Misplaced as error:
            row.fault(error.role, str(error), error.option)
            return None
        return self._known[known]._replace(place=place)

    def _text(self, row: Row, role: str) -> str:
        text = row.text(role)
        return text if role in ROLES else text[:200].removesuffix(without_visit_code(text[:200]))

    def _merged(self, texts: dict[str, str]) -> _Named:
        merged: dict[str, int] = {}
        for role, text in texts.items():
            named = (
                _named(role, text, self._is_period and role == "occasion")
                if not looks_dated(text)
                else _Named()
            )
            for name, value in named._asdict().items():
                if value is not None and value is not False and merged.setdefault(name, value) != value:
                    raise _Misplaced(
                        role, f"{quoted(text)} disagrees with the row's other {name}, {merged[name]}"
                    )
        return _Named(**merged)  # type: ignore[arg-type]

    def _read(self, row: Row, texts: dict[str, str], start: float | None) -> Visit:
        planned = {role: text for role, text in texts.items() if role != "study_day"}
        name = " ".join(
            f"{role} {text}" if code(text).isdigit() else text.strip() for role, text in planned.items()
        )
        visit = self._planned(Visit(name, row.place()), self._merged(planned), planned, start)
        actual = _named("study_day", texts["study_day"], False).day if "study_day" in texts else None
        if (
            actual is None
            or self._from_zero
            or (visit.day is not None and self._source.table.layout == "sdtm")
        ):
            return visit
        # The samples of one visit may run on for days.
        off, window = actual - (visit.day or actual), self._source.mapping.visit_window + 1
        if not visit.whole_cycle and (off < -window or (off > window and self._source.design.regimen)):
            message = f"The row's clocks disagree: {name} is study day {visit.day:g}, and not {actual}"
            raise _Misplaced(
                "study_day", f"{message}. If it was moved, raise the option visit_window", "visit_window"
            )
        exact = self._source.table.layout != "sdtm"
        of_dose = key(self._source.table.columns["study_day"].header) == DAY_OF_DOSE
        name = f"{name} study day {actual}".strip()
        return Visit(name, visit.place, actual, exact=exact, of_dose=of_dose)

    def _planned(self, visit: Visit, named: _Named, texts: dict[str, str], start: float | None) -> Visit:
        regimen, (cycle, week, day, late) = self._source.design.regimen, named
        if week is not None and day is not None and 1 <= day <= 7 and week >= 1:
            day += 7 * (week - 1)
        if start is not None:
            return visit._replace(
                day=start + (day or 1), cycle_start=start + 1, dosed=True, whole_cycle=day is None
            )
        if late or (day is None and week is not None and week > 1):
            return visit._replace(earliest_day=max(3, 7 * ((week or 1) - 1)))
        if cycle is None or cycle < 1:
            return visit._replace(
                day=None if self._from_zero or cycle is not None else day, earliest_day=day or 1
            )
        last = regimen.cycle_days if regimen else None
        if day is not None and ((last and day > last) or day == 0 or (day < 0 and cycle > 1)):
            cycles = f"the regimen's cycle of {last} days" if last else "a cycle, which starts on day 1"
            raise _Misplaced("day" if "day" in texts else list(texts)[-1], f"Day {day} is outside {cycles}")
        if last is None and cycle > 1:
            return visit._replace(earliest_day=3 if day is None else _SHORTEST_CYCLE * (cycle - 1) + day)
        first = (cycle - 1) * (last or 0)
        return visit._replace(day=first + (day or 1), cycle_start=first + 1, whole_cycle=day is None)


class _Misplaced(Unreadable):
    def __init__(self, role: str, message: str, option: str | None = None) -> None:
        super().__init__(message, option=option)
        self.role = role
