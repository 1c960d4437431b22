"""What a record would add to a stored patient, and what it would change."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from pedoop.design.patient import Administration, Event, Patient, Sample
from pedoop.imports.changes.patient_updates import PatientUpdate, Placed
from pedoop.imports.import_log import ImportLog, Place

Action = Literal["add", "change", "keep"]
Item = Literal["patient", "dose", "arm", "cohort", "dlt", "response", "evaluable", "administration", "sample"]
_PLACEMENT = ("dose", "arm", "cohort")


class Difference(NamedTuple):
    action: Action
    item: Item
    old: Any
    new: Any
    """A fact's value, or a sample or an administration."""
    place: Place


def _close(old: object, new: object) -> bool:
    """Equal, but for the last digits that a conversion of units can move."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-10)
    return old == new


def _moment(event: Sample | Administration) -> str:
    return f"{event.time:.10g}"


def _of_events(item: Item, stored: Sequence[Event], sent: list[Placed[Event]]) -> Iterator[Difference]:
    by_time = {_moment(event): event for event in stored}
    for event, place in sent:
        if (old := by_time.get(_moment(event))) is None:
            yield Difference("add", item, None, event, place)
            continue
        # A blank erases nothing: neither an infusion's length nor an exclusion.
        kept: dict[str, Any] = {"time": old.time, "excluded": old.excluded or event.excluded}
        if isinstance(old, Administration) and isinstance(event, Administration) and event.duration is None:
            kept["duration"] = old.duration
        new = event.model_copy(update=kept)
        same = all(_close(value, getattr(new, name)) for name, value in old)
        yield Difference("keep" if same else "change", item, old, new, place)


def additions(record: PatientUpdate, enrolled: Patient) -> Iterator[Difference]:
    """All that a new patient brings."""
    placement = enrolled.model_dump(include=set(_PLACEMENT), exclude_none=True)
    yield Difference("add", "patient", None, placement, record.place)
    for name, (value, place) in record.facts.items():
        if name not in _PLACEMENT:
            yield Difference("add", name, None, value, place)  # type: ignore[arg-type]
    yield from _of_events("administration", (), record.administrations)
    yield from _of_events("sample", (), record.concentrations)


def differences(record: PatientUpdate, stored: Patient) -> Iterator[Difference]:
    for name, (value, place) in record.facts.items():
        old = getattr(stored, name)
        action: Action = "add" if old is None else "keep" if old == value else "change"
        yield Difference(action, name, old, value, place)  # type: ignore[arg-type]
    given = stored.administrations
    if not given and tuple(event for event, _ in record.administrations) == stored.given():
        given = stored.given()
    yield from _of_events("administration", given, record.administrations)
    yield from _of_events("sample", stored.concentrations, record.concentrations)


def warn_of_moved_times(record: PatientUpdate, stored: Patient, log: ImportLog) -> None:
    """An event is known by its time, so one whose time was corrected in the file arrives as a second one."""
    for series in ("administrations", "concentrations"):
        sent = {_moment(event): event.time for event, _ in getattr(record, series)}
        known = {_moment(event): event for event in getattr(stored, series)}
        missing = [event for at, event in known.items() if at not in sent and not event.excluded]
        if not (missing and sent.keys() - known.keys()):
            continue
        repeats_others = bool(sent.keys() & known.keys())
        if repeats_others or min(sent.values()) < max(event.time for event in missing):
            log.warn(
                f"The files add {series} and lack some that are on record. If a time was corrected, exclude "
                "the old entry, or both will count",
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
