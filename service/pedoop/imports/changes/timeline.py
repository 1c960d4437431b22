"""A patient's clock, which starts at the first dose, and the calendar dates on it."""

from datetime import date, datetime, time, timedelta
from functools import cached_property
from math import floor

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.design.units import rounded, time_in
from pedoop.imports.facts.cells.dates import date_of, local
from pedoop.imports.facts.patient_drafts import Clocks, DoseDraft, Fact, Moment, PatientDraft
from pedoop.imports.import_log import ImportLog, Place
from pedoop.imports.mapping import Mapping

SLACK = timedelta(minutes=15)
"""How far apart two records of one dose may lie."""
SAME_DOSE = timedelta(hours=4)
"""Records nearer to each other than this are taken to be of one dose."""
_MORNING = time(9)
_SMALL_HOURS = 4


class Timeline:
    """The first dose is the one that the files name, or the one on record, or else the files' earliest."""

    def __init__(
        self, draft: PatientDraft, stored: Patient | None, design: Design, mapping: Mapping, log: ImportLog
    ) -> None:
        self.draft, self.stored, self.design, self.mapping, self.log = draft, stored, design, mapping, log
        self.day = design.units.day
        self._known = {when.date(): when for when in draft.references if isinstance(when, datetime)}
        self._on_record = stored and (stored.first_dose_at or stored.first_dose_on)
        self.first: date | None = None
        """The first dose, with its time of day if that is known."""
        self.anchored = False
        """Whether it is known for the first. Otherwise it is only the earliest in the files."""
        self.first_dose: Fact | None = None
        """What to put on record."""
        self._dose_unread = draft.faulty  # The first dose may be on a row that is at fault.
        self._find_first_dose()

    def fault(self, place: Place, message: str, option: str | None = None) -> None:
        self.draft.faulty = True
        self.log.fault(place, message, option)

    def span(self, length: timedelta) -> float:
        return time_in(length, self.design.units.time)

    def _with_time(self, when: date) -> date:
        if isinstance(when, datetime):
            return when
        clock = self.mapping.dose_time
        known = self._on_record
        on_record = known if isinstance(known, datetime) and known.date() == when else None
        return (
            self._known.get(when) or on_record or (when if clock is None else datetime.combine(when, clock))
        )

    def _find_first_dose(self) -> None:
        stated, known, earliest = self.draft.stated.get("first_dose_at"), self._on_record, self._earliest
        if stated:
            self._take_stated(stated)
        elif known and not self._is_contradicted(known):
            self.first, self.anchored = self._with_time(known), True
            if earliest and not isinstance(known, datetime) and earliest[0].toordinal() == known.toordinal():
                self.first = earliest[0]
                self._put_on_record(*earliest)
        elif earliest:
            self._take_for_first(*earliest)

    @cached_property
    def _earliest(self) -> tuple[date, DoseDraft] | None:
        """Of the doses that the files date."""
        doses = (*self.draft.administrations, *self.draft.references.values())
        dated = ((self._with_time(dose.when), dose) for dose in doses if isinstance(dose.when, date))
        return min(dated, key=lambda pair: local(pair[0], time.max), default=None)

    def _is_contradicted(self, first: date) -> bool:
        """Whether the files' earliest dose precedes this first dose, or is another account of it."""
        if self._earliest is None:
            return False
        when, dose = self._earliest
        if when.toordinal() != first.toordinal():
            return when.toordinal() < first.toordinal() or dose.day == 1
        if not (isinstance(dose.when, datetime) and isinstance(first, datetime)):
            return False
        gap = local(when, time.min) - local(first, time.min)
        return gap < -SLACK or SLACK < gap < SAME_DOSE

    def _take_stated(self, stated: Fact) -> None:
        self.first, self.anchored = self._with_time(stated.value), True
        if isinstance(self.first, datetime):
            self.first_dose = Fact(self.first, stated.place)
        else:
            self._put_date_on_record(self.first, stated.place)
        if self._earliest and self._is_contradicted(self.first):
            message = f"The row's clocks disagree: this is not the first dose of patient {self.draft.id} in"
            self.fault(self._earliest[1].place, f"{message} {stated.place}")

    def _put_date_on_record(self, day: date, place: Place) -> None:
        if isinstance(known := self._on_record, datetime):
            message = f"The first dose of patient {self.draft.id} is on record as {known:%Y-%m-%d %H:%M}"
            self.fault(place, f"{message}. To correct that, give its time of day too")
        else:
            self.first_dose = Fact(date_of(day), place)

    def _put_on_record(self, when: date, dose: DoseDraft) -> None:
        """A time of day that only the mapping gives is not kept, unless samples rest on it."""
        stated = isinstance(dose.when, datetime) or dose.when in self._known
        if isinstance(when, datetime) and (stated or self._has_timed_samples()):
            self.first_dose = Fact(when, dose.place)
        else:
            self._put_date_on_record(when, dose.place)

    def _take_for_first(self, when: date, dose: DoseDraft) -> None:
        draft, stored, regimen, day = self.draft, self.stored, self.design.regimen, dose.day or 1
        self.first = when
        if day > 1 and not draft.administrations:  # Its visit says to the day how long ago the first was.
            self.first -= timedelta(days=day - 1)
        elif day > 1 and not (stored or regimen):
            self.log.warn(
                "Times count from the earliest dose in the files, which is after day 1 for", draft.id
            )
        elif day > 1 or (
            regimen
            and stored
            and stored.concentrations
            and not (draft.administrations or dose.day or self._on_record)
        ):
            self.fault(
                dose.place,
                f"The earliest dose here {f'is on day {day:g}' if day > 1 else 'may not be the first'}, and "
                f"the date of the first is not known. Give patient {draft.id} a first_dose_at, or add a "
                "First dose column",
            )
        else:
            self._put_on_record(when, dose)
            if stored and stored.administrations and not self._on_record:
                self.log.warn("The files' earliest dose is taken to be the first on record, for", draft.id)

    def _has_timed_samples(self) -> bool:
        moments = (s.when.dated if isinstance(s.when, Clocks) else s.when for s in self.draft.samples)
        return any(isinstance(moment, datetime) for moment in moments)

    @property
    def usual_duration(self) -> float | None:
        """Of an infusion for which the files give none."""
        return self.mapping.duration or (self.design.regimen.duration if self.design.regimen else None)

    @property
    def shift(self) -> float:
        """By how much a corrected first dose moves the times that came from dates."""
        old, new = self._on_record, self.first_dose and self.first_dose.value
        if not (old and new):
            return 0.0
        if isinstance(old, datetime) and isinstance(new, datetime):
            return self.span(local(old, time.min) - local(new, time.min))
        return (old.toordinal() - new.toordinal()) * self.day

    def study_day(self, when: date) -> int | None:
        """By the calendar. The day before day 1 is 0 here."""
        return None if self.first is None else when.toordinal() - self.first.toordinal() + 1

    @property
    def _time_of_day(self) -> float:
        """Of the first dose, as a share of the day. Where it is not known, doses are given in the morning."""
        clock = local(self.first or date.min, _MORNING)
        return (clock.hour + clock.minute / 60) / 24

    def day_of(self, elapsed: float) -> int:
        """The calendar's study day of a time on the clock."""
        return floor(elapsed / self.day + self._time_of_day + 1e-9) + 1

    def dosing_day_start(self, day: int) -> float:
        """From when doses are that day's. One in the small hours is the last of the day before."""
        since_it_began = max(self._time_of_day - _SMALL_HOURS / 24, 0) + 1e-6
        return (day - 1 - since_it_began) * self.day

    def elapsed(self, when: datetime, place: Place) -> float | None:
        """None where the first dose's time of day is not known, or after a fault."""
        if not isinstance(self.first, datetime):
            return None
        if bool(when.tzinfo) != bool(self.first.tzinfo):
            self.fault(place, f"Some of patient {self.draft.id}'s times have a time zone and others none")
            return None
        return self.span(when - self.first)

    def lacks_first_dose(self, place: Place) -> None:
        """Refuse a date that cannot be placed."""
        if self.first is not None:
            stated, earliest = self.draft.stated.get("first_dose_at"), self._earliest
            self._lacks_time_of_day(stated.place if stated else earliest[1].place if earliest else place)
        elif not self._dose_unread:
            self.fault(
                place,
                f"The date and time of patient {self.draft.id}'s first dose are needed to place this date. "
                "Record it as first_dose_at, or send it in the same import (a First dose column, EX or "
                "PCRFTDTC). Or give times since that dose, or for PCELTM set the option planned_times",
                "planned_times",
            )

    def _lacks_time_of_day(self, place: Place) -> None:
        message = (
            "The dose has a date but no time of day; add it, or set the option dose_time, such as to 08:00"
        )
        self.fault(place, message, "dose_time")

    def dose_time(self, when: Moment, place: Place) -> float | None:
        if not isinstance(when, date):
            return when
        moment, day = self._with_time(when), self.study_day(when) or 1
        if isinstance(moment, datetime) and isinstance(self.first, datetime):
            time = self.elapsed(moment, place)
            return 0.0 if time is not None and abs(time) <= self.span(SLACK) else time
        if day > 1 and isinstance(moment, datetime):
            self.lacks_first_dose(place)
            return None
        if day > 1 and not (self.design.regimen or self.anchored):
            self._lacks_time_of_day(place)
            return None
        if day > 1:
            message = "Doses with only a date are taken to be at the first dose's time of day, for"
            self.log.warn(message, self.draft.id)
        return rounded((day - 1) * self.day)
