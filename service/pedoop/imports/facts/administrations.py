"""Administrations in a sheet or a NONMEM data set: amounts, infusions and repeats."""

from datetime import date, datetime, timedelta

from pedoop.common.base import MAX_ADMINISTRATIONS
from pedoop.design.units import convert, rounded
from pedoop.imports.facts.cells.row_reader import Row
from pedoop.imports.facts.patient_drafts import DoseDraft, Moment, PatientDraft


def _duration(row: Row, amount: float) -> float | None:
    if duration := row.measure("duration"):
        return duration
    if not (rate := row.plain_number("rate")):
        return None
    if rate < 0:
        message = "A negative rate is one that a model estimates. Give the infusion's length in a DUR column"
        row.fault("rate", message)
        return None
    # Without a unit of its own, a rate is in the amount's unit per the time's.
    amount_unit, _, time_unit = (row.source.table.columns["rate"].unit or "").rpartition("/")
    if not (per_time := row.converted("amount", rate, amount_unit or None)):
        return None
    length = row.converted("time", amount / per_time, time_unit or None)
    return None if length is None else rounded(length)


def _repeats(row: Row) -> list[float]:
    """How long after the row's time each of its doses begins."""
    if row.plain_number("ss"):
        message = "A steady state implies earlier doses that are not listed; give them, by ADDL and II. "
        row.fault("ss", message + "If every dose is listed, name this column in the option ignore", "ignore")
    if not (more := row.plain_number("addl")):
        return [0]
    if not (more.is_integer() and 0 < more < MAX_ADMINISTRATIONS):
        row.fault("addl", f"Additional doses are a whole number below {MAX_ADMINISTRATIONS:,}")
        return []
    interval = row.measure("ii") or 0
    if not 0 < interval < 1e5:
        row.fault("addl", "Additional doses need the interval between them, above 0, in a column II")
        return []
    return [count * interval for count in range(int(more) + 1)]


def later(row: Row, when: Moment, by: float) -> Moment:
    """A moment moved on by a time in the trial's unit."""
    if not isinstance(when, date):
        return rounded(when + by) if by else when
    hours = min(convert(by, row.source.design.units.time, "h", "time"), 1e6)
    if hours % 24 and not isinstance(when, datetime):
        row.fault("dose_date", "Doses less than a day apart need a time of day")
    return when + timedelta(hours=hours)


def mark_boluses(draft: PatientDraft) -> None:
    """A dose without a length, at the time at which an infusion starts, is surely given at once."""
    infused = {given.when for given in draft.administrations if given.duration}
    draft.administrations[:] = [
        given._replace(duration=0.0) if given.duration is None and given.when in infused else given
        for given in draft.administrations
    ]


def administer(
    row: Row, draft: PatientDraft, when: Moment | None, amount: float, duration: float | None = None
) -> None:
    """`duration` is for a layout that states it in a way of its own."""
    duration, repeats = duration or _duration(row, amount), _repeats(row)
    if not row.text("concentration").strip("0.") and row.flag("excluded"):
        row.fault("excluded", "Only a sample can be excluded here; leave out a dose that was not given")
    if when is None and not row.failed:
        timed_by = filter(row.source.has, ("dose_time", "dose_date", "time", "date"))
        row.fault(next(timed_by, "amount"), "The administration has no time; fill it in")
    if when is None or row.failed:
        return
    row.source.patients.count_events(len(repeats))
    place = row.place("amount")
    draft.administrations.extend(DoseDraft(later(row, when, by), amount, duration, place) for by in repeats)
