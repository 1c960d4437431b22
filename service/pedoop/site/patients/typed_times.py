"""A patient's times as a site types them: a length, a study day or a date. Each is placed as a file's is."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, Literal

from pedoop.common.base import number_text
from pedoop.common.errors import Invalid
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.design.units import rounded
from pedoop.imports.changes import follow_up, outcomes
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.facts.cells.dates import Dates, looks_dated, study_day
from pedoop.imports.facts.patient_drafts import Fact, PatientDraft, Reported, Seen
from pedoop.imports.import_log import ImportLog, Place, Unreadable, quoted
from pedoop.imports.mapping import Mapping
from pedoop.site.forms import typed_numbers
from pedoop.wording import study_day as day_and_hours

_TYPED = Place(None)
_DAY_AND_HOURS = re.compile(r"(?i)(d(?:ay)? ?-?\d+)(?:(?:, | )(.+))?")


def read_date(text: str) -> date:
    """With its time of day, if one is typed."""
    try:
        return Dates([text], None).read(text)
    except Unreadable as fault:
        if fault.option is None:
            raise
        raise ValueError(f"{quoted(text)} is ambiguous. Type the year first, as in 2026-03-14") from None


def write_date(when: date) -> str:
    if isinstance(when, datetime):
        return when.isoformat(" ", "seconds" if when.second else "minutes")
    return when.isoformat()


class TypedTimes:
    """Each reader gives the time from the first dose, in the design's unit, or raises a ValueError."""

    def __init__(self, design: Design, patient: Patient) -> None:
        self._design, self._patient = design, patient

    def _length(self, text: str) -> float:
        if _DAY_AND_HOURS.match(text):
            raise ValueError("Type the study day alone, as in “day 15”")
        return typed_numbers.number(text, self._design.units.time, "time")

    def _day(self, text: str) -> int | None:
        parts = _DAY_AND_HOURS.fullmatch(text := text.replace("−", "-"))
        return study_day(text, before_dosing=True) if parts and not parts[2] else None

    def _date(self, text: str, *, exact: bool = False) -> date | None:
        if not looks_dated(text):
            return None
        when, patient = read_date(text), self._patient
        if exact and not isinstance(when, datetime):
            raise ValueError("Add the time of day, as in 2026-03-14 09:30")
        if not (patient.first_dose_at or (patient.first_dose_on and not exact)):
            needed = "date and time of day are" if exact else "date is"
            raise ValueError(
                f"The first dose's {needed} not on record, so this cannot be placed. Record that in the "
                "patient's details, or type the time from the first dose"
            )
        return when

    def _placed(self, place: Callable[[Timeline], Any], **stated: Any) -> float:
        """As in an import of one cell."""
        log, draft = ImportLog(), PatientDraft(self._patient.id, _TYPED, **stated)
        time = place(Timeline(draft, self._patient, self._design, Mapping(), log))
        try:
            log.refuse_if_faulty()
        except Invalid as refusal:
            raise ValueError(refusal.faults[0].message) from None
        return time

    def _dlt_clock(
        self, name: Literal["follow_up", "dlt_time"], text: str, place: Callable[[Timeline], Fact | None]
    ) -> float:
        day = self._day(text)
        seen = Seen(day or self._date(text) or self._length(text), day is not None, _TYPED, False, True)
        return self._placed(lambda line: (fact := place(line)) and fact.value, dlt_clocks={name: [seen]})

    def follow_up(self, text: str) -> float:
        """Of a day, only what is certain to have passed."""
        return self._dlt_clock("follow_up", text, lambda line: follow_up.follow_up(line, None))

    def dlt_time(self, text: str) -> float:
        return self._dlt_clock(
            "dlt_time", text, lambda line: follow_up.dlt_time(line, Fact(True, _TYPED), ())
        )

    def onset(self, text: str) -> float:
        """Pages give an onset as its study day, so a number alone could be either."""
        day = self._day(text)
        when = None if day else self._date(text) or self._length(text)
        if isinstance(when, float) and not text[-1].isalpha():
            raise ValueError(f"Type “day {text}” for a study day, or add a unit, as in “{text} h”")
        event = Reported({"term": "-", "grade": 1, "dlt": False}, when, day, _TYPED, _TYPED, "", False, "")
        return self._placed(lambda line: outcomes.adverse_events(line)[0].event.time, adverse_events=[event])

    def write_onset(self, time: float) -> str:
        units, (day, _) = self._design.units, day_and_hours(self._design, time)
        return f"day {day}" if units.day_start(day) == time else f"{number_text(time)} {units.time}"

    def _on_a_day(self, text: str) -> tuple[int, float | None] | None:
        """From "day 15, 1.5 h", as the pages give a time."""
        if not (parts := _DAY_AND_HOURS.fullmatch(text.replace("−", "-"))):
            return None
        if parts[2] and not parts[2][-1].isalpha():
            raise ValueError("Give the hours with their unit, as in “day 15, 1.5 h”")
        return study_day(parts[1], before_dosing=True), self._length(parts[2]) if parts[2] else None

    def names_a_day(self, text: str) -> bool:
        """Whether a time that can be read is a whole day, and no moment of it."""
        if looks_dated(text):
            return not isinstance(read_date(text), datetime)
        return self._day(text) is not None

    def dose(self, text: str) -> float:
        """A day alone is at the first dose's time of day."""
        if found := self._on_a_day(text):
            return rounded(self._design.units.day_start(found[0]) + (found[1] or 0))
        if when := self._date(text, exact=not self.names_a_day(text)):
            return self._placed(lambda line: line.dose_time(when, _TYPED))
        return self._length(text)

    def sample(self, text: str) -> float:
        if isinstance(when := self._date(text, exact=True), datetime):
            return self._placed(lambda line: line.elapsed(when, _TYPED))
        if not (found := self._on_a_day(text)):
            return self._length(text)
        design, (day, hours) = self._design, found
        if hours is None:
            raise ValueError(f"Add the hours, as in “day {day}, 1.5 h”")
        start = design.units.day_start(day)
        doses = [dose.time for dose in self._patient.given() if day_and_hours(design, dose.time)[0] == day]
        if doses and start not in doses:
            raise ValueError(
                f"The dose of day {day} was given at {number_text(doses[0])} {design.units.time}, so these "
                "hours could count from it or from the first dose's time of day. Type the date and time, or "
                "the time from the first dose"
            )
        return rounded(start + hours)
