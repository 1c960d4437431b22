"""A patient's samples and administrations. Each is known by its time."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from pedoop.common.base import MAX_ADMINISTRATIONS, MAX_SAMPLES, number_text
from pedoop.common.errors import Conflict, Invalid, NotFound, invalid
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger, audience_of
from pedoop.design.changes import Change
from pedoop.design.patient import Administration, Event, Patient, Sample
from pedoop.design.trial import Design

Series = Literal["concentrations", "administrations"]
_LIMITS: dict[Series, int] = {"concentrations": MAX_SAMPLES, "administrations": MAX_ADMINISTRATIONS}
_NOUNS: dict[Series, str] = {"concentrations": "sample", "administrations": "administration"}


class Outcome(NamedTuple):
    patient: Patient
    changed: bool
    """False if all of it was on record already."""


def agrees(stored: Sample | Administration, sent: Sample | Administration) -> bool:
    """Whether `sent` repeats `stored`. Sending a value again does not undo its exclusion."""
    return sent == stored or sent.model_copy(update={"excluded": True}) == stored


def unseen(design: Design, series: Series, stored: Sequence[Event], sent: Sequence[Event]) -> list[Event]:
    """Those of `sent` that are new. Two different entries at one time are refused."""
    known = {event.time: event for event in stored}
    new = []
    for position, event in enumerate(sent):
        _check(design, event, f"{series}.{position}.")
        if event.time not in known:
            known[event.time] = event
            new.append(event)
        elif not agrees(known[event.time], event):
            raise Conflict(
                f"There is already another {_NOUNS[series]} at time {number_text(event.time)}; "
                "correct or exclude it, with a reason",
                f"{series}.{position}.time",
            )
    if len(known) > _LIMITS[series]:
        raise Invalid(f"A patient has at most {_LIMITS[series]:,} {series}", series)
    return new


def _check(design: Design, event: Sample | Administration, prefix: str = "") -> None:
    if isinstance(event, Administration) and event.duration and design.route == "oral":
        raise Invalid("An oral dose has no duration; leave it out", f"{prefix}duration")


def _replace(
    ledger: Ledger,
    patient: Patient,
    series: Series,
    old: Sequence[Event],
    new: Sequence[Event],
    reason: str | None,
) -> Outcome:
    replaced = {event.time for event in old}
    after: dict[str, Any] = {series: [event.plain() for event in new]}
    retries.refuse_late_retry(ledger, patient.id, after, reason)
    kept: list[Any] = [event for event in getattr(patient, series) if event.time not in replaced]
    patient = patient.model_copy(update={series: tuple(sorted([*kept, *new], key=attrgetter("time")))})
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


def add(
    ledger: Ledger, patient_id: str, series: Series, sent: Sequence[Event], reason: str | None = None
) -> Outcome:
    ledger.require(Permission.RECORD)
    patient = ledger.patient(patient_id)
    new = unseen(ledger.design, series, getattr(patient, series), sent)
    if not new:
        return Outcome(patient, False)
    implied = series == "administrations" and not patient.administrations and patient.given()
    if implied and reason is None and all(event.time > 0 for event in new):
        raise Conflict(
            f"Patient '{patient.id}' is on record as dosed once, at time 0, and this list would replace "
            "that. Include the dose at time 0, or give a reason",
            "reason",
        )
    return _replace(ledger, patient, series, [], new, reason)


def correct(ledger: Ledger, patient_id: str, series: Series, time: float, change: Change) -> Outcome:
    ledger.require(Permission.RECORD)
    patient, stated = ledger.patient(patient_id), change.stated()
    known: dict[Any, Any] = {e.time: e for e in (getattr(patient, series) or _implied(patient, series))}
    # A retry of a corrected time finds the entry at its new one.
    old: Any = known.get(time) or known.get(stated.get("time"))
    try:
        new = old and type(old).model_validate(old.plain() | stated)
    except ValidationError as error:
        raise invalid(error) from None
    if old is None or (time not in known and new != old):
        raise NotFound(f"Patient '{patient.id}' has no {_NOUNS[series]} at time {number_text(time)}", "time")
    if new == old:
        return Outcome(patient, False)
    if change.reason is None:
        raise Conflict(f"Correcting or excluding a {_NOUNS[series]} on record needs a reason", "reason")
    if new.time != old.time and new.time in known:
        raise Conflict(f"There is already another {_NOUNS[series]} at time {number_text(new.time)}", "time")
    _check(ledger.design, new)
    return _replace(ledger, patient, series, [old], [new], change.reason)


def revise(ledger: Ledger, patient_id: str, series: Series, sent: Sequence[Event], reason: str) -> Outcome:
    """Each of `sent` replaces the entry on record at its time."""
    ledger.require(Permission.RECORD)
    patient = ledger.patient(patient_id)
    known = {event.time: event for event in getattr(patient, series)}
    for event in sent:
        _check(ledger.design, event)
    return _replace(ledger, patient, series, [known[event.time] for event in sent], sent, reason)


def _implied(patient: Patient, series: Series) -> Sequence[Administration]:
    """The single dose at time 0 that stands in for a list can be corrected like any other."""
    return patient.given() if series == "administrations" else ()
