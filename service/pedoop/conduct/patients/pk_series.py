"""A patient's samples and administrations. Each is known by its time, and by its number at that time."""

from collections.abc import Sequence
from itertools import count, pairwise
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from pedoop.common.base import MAX_ADMINISTRATIONS, MAX_SAMPLES, Model, number_text
from pedoop.common.errors import Conflict, Invalid, NotFound, invalid
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger, audience_of
from pedoop.design.patients.changes import Change
from pedoop.design.patients.dosing import DosingPeriod, assumes_too_many, follows_regimen
from pedoop.design.patients.patient import Administration, Event, Patient, Sample, in_time_order
from pedoop.design.trial import Design

Series = Literal["concentrations", "administrations"]
_LIMITS: dict[Series, int] = {"concentrations": MAX_SAMPLES, "administrations": MAX_ADMINISTRATIONS}
_NOUNS: dict[Series, str] = {"concentrations": "sample", "administrations": "administration"}


class Outcome(NamedTuple):
    patient: Patient
    changed: bool
    """False if all of it was on record already."""


class TimeTaken(Conflict):
    """An entry could be meant to correct another that has its time."""

    def __init__(self, series: Series, time: float, field: str, remedy: str = "") -> None:
        super().__init__(
            f"There is already another {_NOUNS[series]} at time {number_text(time)}{remedy}", field
        )
        self.time = time


def _free_number(others: Sequence[Event]) -> int:
    taken = {other.number for other in others}
    return next(number for number in count(1) if number not in taken)


def agrees(stored: Event, sent: Event) -> bool:
    """Whether `sent` repeats `stored`. Sending it again undoes no exclusion, and erases no detail."""
    if sent == stored:
        return True
    kept: dict[str, Any] = {"excluded": sent.excluded or stored.excluded}
    if sent.number == 1:
        kept["number"] = stored.number
    if isinstance(sent, Sample) and sent.since_dose is None:
        kept["since_dose"] = stored.since_dose
    return sent.model_copy(update=kept) == stored


def _number_beside(event: Event, others: Sequence[Event], listed: Sequence[Event]) -> int | None:
    """The number of an entry at the time of `others`; None where it could be meant to correct one of them.

    A trough goes with a peak. A bolus goes with an infusion where both are `listed` in one request.
    """
    taken = {other.number for other in others}
    if not others or (event.number > 1 and event.number not in taken):
        return event.number
    if isinstance(event, Sample):
        distinct = all(other.post_dose != event.post_dose for other in others)
    else:
        distinct = all(bool(other.duration) != bool(event.duration) and other in listed for other in others)
    return _free_number(others) if distinct and event.number == 1 else None


def unseen(
    design: Design, series: Series, stored: Sequence[Event], sent: Sequence[Event], *, beside: bool = False
) -> list[Event]:
    """Those of `sent` that are new. One that contradicts another is refused, or put `beside` it."""
    known: dict[float, list[Event]] = {}
    for event in stored:
        known.setdefault(event.time, []).append(event)
    new = []
    for position, event in enumerate(sent):
        _check(design, event, f"{series}.{position}.")
        others = known.setdefault(event.time, [])
        if any(agrees(other, event) for other in others):
            continue
        if (number := _free_number(others) if beside else _number_beside(event, others, sent)) is None:
            remedy = (
                "; correct or exclude it, with a reason. If both are right, give this one a number of its own"
            )
            raise TimeTaken(series, event.time, f"{series}.{position}.time", remedy)
        others.append(event if number == event.number else event.model_copy(update={"number": number}))
        new.append(others[-1])
    if len(stored) + len(new) > _LIMITS[series]:
        raise Invalid(f"A patient has at most {_LIMITS[series]:,} {series}", series)
    return new


def check_assumed_doses(design: Design, patient: Patient, field: str = "concentrations") -> None:
    if assumes_too_many(design, patient):
        raise Invalid(
            f"By the last sample of '{patient.id}', the regimen would pass the limit of "
            f"{MAX_ADMINISTRATIONS:,} administrations. Check that sample's time, or record the doses given",
            field,
        )


def _check(design: Design, event: Sample | Administration, prefix: str = "") -> None:
    if isinstance(event, Administration) and event.duration and design.route == "oral":
        raise Invalid("An oral dose has no duration; leave it out", f"{prefix}duration")


def record_change(
    ledger: Ledger,
    patient: Patient,
    series: str,
    old: Sequence[Model],
    new: Sequence[Model],
    reason: str | None,
) -> Outcome:
    """Save a patient in whose `series` the entries `new` have taken the place of `old`."""
    after: dict[str, Any] = {series: [event.plain() for event in new]}
    retries.refuse_late_retry(ledger, patient.id, after, reason)
    ledger.save_patient(patient)
    ledger.record(
        f"{series}.{'corrected' if old else 'added'}",
        patient.id,
        before={series: [event.plain() for event in old]} if old else None,
        after=after,
        reason=reason,
        audience=audience_of(patient),
    )
    return Outcome(patient, True)


def _replace(
    ledger: Ledger,
    patient: Patient,
    series: Series,
    old: Sequence[Event],
    new: Sequence[Event],
    reason: str | None,
) -> Outcome:
    replaced = set(old)
    kept: list[Event] = [event for event in getattr(patient, series) if event not in replaced]
    events = in_time_order(kept + list(new))
    for first, second in pairwise(events):
        if (first.time, first.number) == (second.time, second.number):
            raise TimeTaken(series, first.time, "time")
    patient = patient.model_copy(update={series: events})
    check_assumed_doses(ledger.design, patient)
    return record_change(ledger, patient, series, old, new, reason)


def add(
    ledger: Ledger,
    patient_id: str,
    series: Series,
    sent: Sequence[Event],
    reason: str | None = None,
    *,
    beside: bool = False,
) -> Outcome:
    ledger.require(Permission.RECORD)
    patient = ledger.patient(patient_id)
    new = unseen(ledger.design, series, getattr(patient, series), sent, beside=beside)
    if not new:
        return Outcome(patient, False)
    implied = series == "administrations" and not patient.administrations and patient.given()
    if implied and reason is None and all(event.time > 0 for event in new):
        assumed = "by the regimen, from" if ledger.design.regimen else "once, at"
        raise Conflict(
            f"Patient '{patient.id}' is on record as dosed {assumed} time 0, and this would replace that. "
            "Begin with the dose at time 0, or give a reason",
            "reason",
        )
    return _replace(ledger, patient, series, [], new, reason)


def add_periods(
    ledger: Ledger,
    patient_id: str,
    periods: Sequence[DosingPeriod],
    reason: str | None = None,
    *,
    beside: bool = False,
) -> Outcome:
    """Record each dose of each period. A period sent again with a later end adds the doses since."""
    ledger.require(Permission.RECORD)
    if sum(period.count for period in periods) > MAX_ADMINISTRATIONS:
        raise Invalid(f"A patient has at most {MAX_ADMINISTRATIONS:,} administrations", "periods")
    patient = ledger.patient(patient_id)
    doses: list[Administration] = []
    for position, period in enumerate(periods):
        own = period.administrations()
        times = {dose.time for dose in own}
        for other in (*patient.administrations, *doses):
            if period.start <= other.time <= period.end and other.time not in times and not other.excluded:
                raise Conflict(
                    f"The period holds another dose, at time {number_text(other.time)}, and both "
                    "would count. Correct or exclude that one, or give periods that leave it out",
                    f"periods.{position}",
                )
        doses += own
    return add(ledger, patient_id, "administrations", doses, reason, beside=beside)


def correct(
    ledger: Ledger,
    patient_id: str,
    series: Series,
    time: float,
    change: Change,
    number: int = 1,
    *,
    beside: bool = False,
) -> Outcome:
    ledger.require(Permission.RECORD)
    patient, stated = ledger.patient(patient_id), change.stated()
    entries = getattr(patient, series) or _implied(ledger.design, patient, series)
    known: dict[Any, Any] = {entry.time: entry for entry in entries if entry.number == number}
    # A retry of a corrected time finds the entry at its new one.
    old: Any = known.get(time) or known.get(stated.get("time"))
    if isinstance(old, Sample) and stated.get("time", old.time) != old.time:
        stated = {"since_dose": None} | stated
    try:
        new = old and type(old).model_validate(old.plain() | stated)
    except ValidationError as error:
        raise invalid(error) from None
    if old is None or (time not in known and new != old):
        which = _NOUNS[series] + (f" number {number}" if number > 1 else "")
        others = [str(entry.number) for entry in entries if entry.time == time]
        hint = f" without a number; give number={' or '.join(others)}" if others and number == 1 else ""
        raise NotFound(f"Patient '{patient.id}' has no {which} at time {number_text(time)}{hint}", "time")
    if new == old:
        return Outcome(patient, False)
    if change.reason is None:
        raise Conflict(f"Correcting or excluding a {_NOUNS[series]} on record needs a reason", "reason")
    _check(ledger.design, new)
    if beside and new.time != old.time:
        there: list[Any] = [entry for entry in entries if entry.time == new.time]
        new = new.model_copy(update={"number": _free_number(there)})
    return _replace(ledger, patient, series, [old], [new], change.reason)


def revise(
    ledger: Ledger, patient_id: str, series: Series, old: Sequence[Event], new: Sequence[Event], reason: str
) -> Outcome:
    """Replace several entries at once."""
    ledger.require(Permission.RECORD)
    for event in new:
        _check(ledger.design, event)
    return _replace(ledger, ledger.patient(patient_id), series, old, new, reason)


def _implied(design: Design, patient: Patient, series: Series) -> Sequence[Administration]:
    """The single dose at time 0 that stands in for a list can be corrected like any other."""
    if series == "administrations" and follows_regimen(design, patient):
        raise Conflict(
            f"The doses of '{patient.id}' are assumed from the regimen, so there is none to correct. Record "
            "all that were given, as administrations or as dosing periods",
            "time",
        )
    return patient.given() if series == "administrations" else ()
