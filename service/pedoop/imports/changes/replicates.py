"""Several rows at one time: repeats, replicate assays, a trough with a peak, a bolus with an infusion."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import Generic, NamedTuple

from pedoop.design.patients.patient import Administration, Event, Sample
from pedoop.design.units import rounded
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.import_log import Place
from pedoop.wording import study_time


class Placed(NamedTuple, Generic[Event]):
    event: Event
    place: Place
    may_move: float = 0
    """How far better information could move its time. It is 0 where the file gives the time itself."""


def _at_each_time(events: Iterable[Placed[Event]]) -> Iterable[list[Placed[Event]]]:
    groups: dict[float, list[Placed[Event]]] = defaultdict(list)
    for placed in events:
        groups[placed.event.time].append(placed)
    return groups.values()


def _numbered(group: list[Placed[Event]]) -> list[Placed[Event]]:
    return [
        placed if number == 1 else placed._replace(event=placed.event.model_copy(update={"number": number}))
        for number, placed in enumerate(group, start=1)
    ]


def _clash(
    timeline: Timeline,
    first: Placed[Event],
    other: Placed[Event],
    remedy: str = "",
    option: str | None = None,
) -> None:
    noun, when = type(first.event).__name__.lower(), study_time(timeline.design, first.event.time)
    message = f"Patient {timeline.draft.id} has a different {noun} at {when} in {first.place}{remedy}"
    timeline.log.fault(other.place, message, option, conflict=True)


def distinct_doses(
    timeline: Timeline, doses: Iterable[Placed[Administration]]
) -> list[Placed[Administration]]:
    kept = []
    for group in _at_each_time(doses):
        kinds: dict[bool, Placed[Administration]] = {}
        for placed in group:
            first = kinds.setdefault(bool(placed.event.duration), placed)
            if first.event != placed.event:
                _clash(timeline, first, placed)
            elif first is not placed:
                timeline.log.warn("Equal administrations at one time count once, for", timeline.draft.id)
        if len(kinds) > 1 and kinds[True].place.file != kinds[False].place.file:
            _clash(timeline, kinds[False], kinds[True])  # Two accounts of one dose.
        kept += _numbered(list(kinds.values()))
    return kept


def _result(placed: Placed[Sample]) -> tuple[float | None, float | None, bool]:
    return placed.event.value, placed.event.below, placed.event.post_dose


def _one_result(timeline: Timeline, assays: list[Placed[Sample]]) -> Placed[Sample]:
    """Of the results for one sample that are not excluded."""
    first, rule = assays[0], timeline.mapping.replicates
    other = next((placed for placed in assays if _result(placed) != _result(first)), None)
    if other and rule is None:
        remedy = ". If they are replicate assays, set the option replicates to 'mean', 'first' or 'last'"
        _clash(timeline, first, other, remedy, "replicates")
    elif other and rule == "mean":
        # A file that repeats another's rows must not weigh them twice.
        values = [
            p.event.value
            for p in assays
            if p.place.file == first.place.file
            or _result(p) not in {_result(q) for q in assays if q.place.file == first.place.file}
        ]
        if all(value is None for value in values):
            return max(assays, key=lambda placed: placed.event.below or 0)
        if None not in values:
            mean = rounded(fmean(value or 0 for value in values))
            timeline.log.warn("Replicate assays are kept as their mean, for", timeline.draft.id)
            return first._replace(event=first.event.model_copy(update={"value": mean}))
        _clash(
            timeline,
            first,
            other,
            ". One is below the limit, so they have no mean; exclude one, or set the option replicates to "
            "'first' or 'last'",
            "replicates",
        )
    else:
        kept = assays[-1] if other and rule == "last" else first
        for placed in assays:
            if placed is not kept:
                timeline.log.skip(
                    placed.place,
                    f"A replicate other than the {rule}" if other else "The same sample as in an earlier row",
                )
        return kept
    return first


def distinct_samples(timeline: Timeline, samples: Iterable[Placed[Sample]]) -> list[Placed[Sample]]:
    """At each time a trough, a peak, and then the results that are excluded."""
    kept: list[Placed[Sample]] = []
    for group in _at_each_time(samples):
        if len(group) > 1:
            excluded = {_result(placed): placed for placed in group if placed.event.excluded}
            live = [
                p
                for p in group
                if not p.event.excluded
                and not (_result(p) in excluded and excluded[_result(p)].place.file != p.place.file)
            ]
            sides = ([p for p in live if p.event.post_dose == peak] for peak in (False, True))
            group = _numbered([*(_one_result(timeline, side) for side in sides if side), *excluded.values()])
        kept += group
    return kept
