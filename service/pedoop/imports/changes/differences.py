"""What a record would add to a stored patient, and what it would change."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.patient import Event, Patient
from pedoop.imports.changes.matching import (
    Pairs,
    as_stored,
    close,
    pair_adverse_events,
    pair_doses,
    pair_samples,
)
from pedoop.imports.changes.patient_updates import PatientUpdate
from pedoop.imports.changes.replicates import Placed
from pedoop.imports.import_log import ImportLog, Place
from pedoop.imports.mapping import STRATA

Action = Literal["add", "change", "keep"]
_PLACEMENT = ("dose", "arm", "cohort", "backfill")
_MOVED = "The files add {} and lack some that are on record. If a time was corrected, {}, or both will count"


class Difference(NamedTuple):
    action: Action
    item: str
    """A patient's field or `strata.<factor>`, or `patient`, `administration`, `sample` or `adverse_event`."""
    old: Any
    new: Any
    place: Place


def additions(record: PatientUpdate, enrolled: Patient) -> Iterator[Difference]:
    """All that a new patient brings."""
    placement = enrolled.model_dump(include=set(_PLACEMENT), exclude_defaults=True)
    yield Difference("add", "patient", None, placement, record.place)
    for name, (value, place) in record.stated.items():
        if name not in _PLACEMENT:
            yield Difference("add", name, None, value, place)
    lists = {
        "administration": record.administrations,
        "sample": record.concentrations,
        "adverse_event": record.adverse_events,
    }
    for item, entries in lists.items():
        yield from (Difference("add", item, None, entry.event, entry.place) for entry in entries)  # type: ignore[attr-defined]


def _of_events(
    item: str, sent: list[Placed[Event]], pairs: Pairs, record: PatientUpdate
) -> Iterator[Difference]:
    paired: dict[int, Event] = {at: as_stored(old, sent[at].event, record) for at, old in pairs.found.items()}
    taken: Counter[float] = Counter()
    for entry in (*pairs.unmatched, *paired.values()):
        taken[entry.time] = max(taken[entry.time], entry.number)
    for position, (event, place, _) in enumerate(sent):
        if (new := paired.get(position)) is None:
            taken[event.time] += 1
            number = taken[event.time]
            yield Difference(
                "add",
                item,
                None,
                event if number == event.number else event.model_copy(update={"number": number}),
                place,
            )
            continue
        old = pairs.found[position]
        same = new == old or all(close(value, getattr(new, name)) for name, value in old)
        yield Difference("keep" if same else "change", item, old, new, place)


def _of_adverse_events(record: PatientUpdate, pairs: Pairs) -> Iterator[Difference]:
    for position, (event, place, _, no_dlt) in enumerate(record.adverse_events):
        old: AdverseEvent | None = pairs.found.get(position)
        if old is None:
            yield Difference("add", "adverse_event", None, event, place)
            continue
        time = old.time if event.time is None else event.time
        term = old.term if old.key[1] == event.key[1] else event.term
        stated = {"term": term, "grade": event.grade, "time": time} | ({"dlt": False} if no_dlt else {})
        new = old.completed_by(event).model_copy(update=stated)
        action: Action = "keep" if new == old else "add" if old.is_kept_in(new) else "change"
        yield Difference(action, "adverse_event", old, new, place)


def _warn_of_moved_times(
    series: str, pairs: Pairs, sent: Sequence[Placed[Any]], record: PatientUpdate, log: ImportLog
) -> None:
    """An entry is known by its time, so one whose time was corrected may arrive as a second one."""
    missing = [entry for entry in pairs.unmatched if not (entry.excluded or entry in record.withdrawn)]
    new = [placed.event.time for position, placed in enumerate(sent) if position not in pairs.found]
    if missing and new and min(placed.event.time for placed in sent) <= max(entry.time for entry in missing):
        log.warn(_MOVED.format(series, "exclude the old entry"), record.id)


def _of_fields(record: PatientUpdate, stored: Patient, log: ImportLog) -> Iterator[Difference]:
    for name, (value, place) in record.stated.items():
        is_level = name.startswith(STRATA)
        old: Any = (stored.strata or {}).get(name.removeprefix(STRATA)) if is_level else getattr(stored, name)
        adds = old is None or (name == "follow_up" and value > old)
        yield Difference(
            "keep" if close(old, value) else "add" if adds else "change", name, old, value, place
        )
        if name == "dlt" and not value and stored.dlt_time is not None:
            yield Difference("change", "dlt_time", stored.dlt_time, None, place)
        if name == "cohort" and value != old and stored.backfill and "backfill" not in record.stated:
            log.warn(
                "A backfill patient's cohort is only a label, until a Backfill column says no, for", record.id
            )


def differences(record: PatientUpdate, stored: Patient, log: ImportLog) -> Iterator[Difference]:
    yield from _of_fields(record, stored, log)
    given = stored.administrations
    if (
        not given
        and record.dosed_once
        and tuple(placed.event for placed in record.administrations) == stored.given()
    ):
        given = stored.given()
    doses, samples = pair_doses(given, record), pair_samples(stored.concentrations, record)
    yield from _of_events("administration", record.administrations, doses, record)
    for dose, place in record.withdrawn.items():
        yield Difference("change", "administration", dose, dose.model_copy(update={"excluded": True}), place)
    yield from _of_events("sample", record.concentrations, samples, record)
    events = pair_adverse_events(stored.adverse_events, record)
    yield from _of_adverse_events(record, events)
    _warn_of_moved_times("administrations", doses, record.administrations, record, log)
    _warn_of_moved_times("concentrations", samples, record.concentrations, record, log)
    if any(
        old.excluded and old.amount == record.administrations[at].event.amount
        for at, old in doses.found.items()
    ):
        log.warn(
            "Doses that the files list are excluded on record, and stay so until a PATCH restores them, for",
            record.id,
        )
    new_terms = {e.event.key[1:] for at, e in enumerate(record.adverse_events) if at not in events.found}
    if any((events.found or event.dlt) and event.key[1:] in new_terms for event in events.unmatched):
        log.warn(_MOVED.format("adverse events", "drop the old event"), record.id)
    if record.shift and any(not entry.excluded for entry in (*doses.unmatched, *samples.unmatched)):
        log.warn(
            "The first dose is corrected, but times on record that these files lack stay as they are, for",
            record.id,
        )


def warn_of_similar_ids(new: Sequence[str], enrolled: Sequence[str], log: ImportLog) -> None:
    """Spreadsheets turn 007 into 7, and 7 into 7.0."""

    def loosely(name: str) -> str:
        return name.casefold().removesuffix(".0").lstrip("0")

    seen = {loosely(name): name for name in enrolled}
    for name in new:
        if (other := seen.setdefault(loosely(name), name)) != name:
            log.warn("These are separate patients, though their ids are alike", f"{name} and {other}")
