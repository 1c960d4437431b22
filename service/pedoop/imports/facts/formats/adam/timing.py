"""When an ADaM record took place, and the amount and length of its dose."""

from datetime import datetime, time
from typing import NamedTuple

from pedoop.design.units import time_in
from pedoop.imports.facts.administrations import later
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.events.histories import SLACK_HOURS, hours_in
from pedoop.imports.facts.patient_drafts import Moment, PatientDraft
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.import_log import Unreadable


class Timed(NamedTuple):
    row: Row
    when: Moment
    since_dose: float | None


def datetime_in(row: Row, role: str) -> datetime | None:
    """ADaM has no time zones, whatever an export appends. Relative times make an unclear date harmless."""
    try:
        when = row.source.dates.read(text) if (text := row.text(role)) else None
    except Unreadable:
        message = "Unclear dates are not used. Write them as 2026-03-14 08:30, or set date_order, in"
        row.source.log.warn(message, row.source.table.columns[role].header)
        return None
    return when.replace(tzinfo=None) if isinstance(when, datetime) else None


def _time(row: Row, role: str, unit_role: str) -> float | None:
    """A time in the unit of its own variable, or else in that of AFRLT."""
    value = row.plain_number(role)
    return None if value is None else row.converted(role, value, row.text(unit_role) or None)


def since_dose(row: Row) -> float | None:
    own = _time(row, "since_dose", "rrltu")
    return _time(row, "aprlt", "rrltu") if own is None else own


class Timing:
    def __init__(self, source: Source) -> None:
        self._source, self._occasions = source, Occasions(source)
        actual = any(source.table.cells(role) for role in ("time", "date", "since_dose", "aprlt"))
        self._planned = source.mapping.planned_times or bool(source.table.lines and not actual)
        if self._planned and not source.has("nfrlt"):
            message = (
                "There is no AFRLT or NFRLT; name the time since the first dose in the option columns.time"
            )
            raise Unreadable(message, source.table.header_row, "columns.time")
        if self._planned:
            source.log.warn("Planned times (NFRLT) stand in for actual ones in", source.table.raw.name)
        self._timed_from: dict[str, str] = {}
        self.from_first = True
        """Otherwise the times count from a dose, and the data set does not say when that was."""

    def of(self, row: Row, draft: PatientDraft) -> Timed | None:
        if self._planned:
            when, since = _time(row, "nfrlt", "time_unit"), _time(row, "planned_time", "rrltu")
            if when is None and not row.failed:
                row.fault("nfrlt", "The record has no planned time")
            return None if when is None else Timed(row, when, since)
        since = since_dose(row)
        moment = self._actual(row, draft, since)
        if moment is None and not row.failed:
            role = next(role for role in ("time", "date", "since_dose", "aprlt") if self._source.has(role))
            planned = self._source.has("nfrlt")
            remedy = ", or set the option planned_times to use NFRLT throughout" if planned else ""
            row.fault(
                role, f"The record has no time; fill it in{remedy}", "planned_times" if planned else None
            )
        return None if moment is None else Timed(row, moment, since)

    def _actual(self, row: Row, draft: PatientDraft, since: float | None) -> Moment | None:
        source = self._source
        drawn, first = datetime_in(row, "date"), datetime_in(row, "first_dose")
        if first and first.time() != time.min:  # Midnight is what a missing time of day is imputed as.
            source.patients.state(draft, "first_dose_at", first, row.place("first_dose"))
        by_dates = time_in(drawn - first, source.design.units.time) if drawn and first else None
        if row.text("time"):
            when = self._occasions.shifted(row, row.moment("", "time"))
            self._occasions.note(row, draft, when)
            if isinstance(when, float) and by_dates is not None:
                self._compare(row, "time", when, by_dates, "ADTM less FANLDTM")
            reference = datetime_in(row, "dose_date")
            if since is not None and drawn and reference and row.text("since_dose") and since > 0:
                by_dates = time_in(drawn - reference, source.design.units.time)
                self._compare(row, "since_dose", since, by_dates, "the dates of the sample and its dose")
            return when
        if by_dates is not None or source.has("time"):
            return by_dates
        if row.text("date"):
            return drawn or row.read("date", source.dates.read)
        return None if since is None else self._from_its_dose(row, draft, since)

    def _compare(self, row: Row, role: str, stated: float, by_dates: float, dates: str) -> None:
        # A sample from before the first dose is often given a time of 0.
        if abs(stated - by_dates) > hours_in(self._source, SLACK_HOURS) and not by_dates < 0 == stated:
            unit = self._source.design.units.time
            message = f"This is {stated:g} {unit}, but by {dates} it is {by_dates:.6g} {unit}. Correct one; "
            row.fault(
                role, message + "if this is right, name the date's column in the option ignore", "ignore"
            )

    def _from_its_dose(self, row: Row, draft: PatientDraft, since: float) -> Moment | None:
        if reference := datetime_in(row, "dose_date"):
            return later(row, reference, since)
        role, name = "since_dose" if row.text("since_dose") else "aprlt", row.text("atptref")
        if self._timed_from.setdefault(draft.id, name) != name:
            row.fault(role, "The times count from several doses; add AFRLT, the time since the first")
        self.from_first = False
        return since

    def check(self) -> None:
        self._occasions.check()


def dose_amount(row: Row) -> float | None:
    return row.plain_number("dosea") and row.measure("dosea")


def infusion_length(row: Row) -> float | None:
    if row.source.design.route == "oral":
        row.text("duration")
        return None
    if row.text("duration"):
        return _time(row, "duration", "doseduru") or None
    start, end = datetime_in(row, "dose_date"), datetime_in(row, "pcrfedtm")
    return time_in(end - start, row.source.design.units.time) if start and end and end > start else None
