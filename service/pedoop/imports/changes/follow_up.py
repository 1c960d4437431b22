"""A patient's follow-up and the time of their DLT, on the clock that starts at the first dose."""

from collections.abc import Sequence
from datetime import date, datetime, time
from itertools import groupby
from math import inf
from typing import Any, NamedTuple

from pedoop.design.units import rounded
from pedoop.imports.changes.outcomes import PlacedEvent
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.facts.cells.dates import local
from pedoop.imports.facts.patient_drafts import Fact, Seen
from pedoop.imports.import_log import Unreadable, unplaced

_YEARS = 20


class _Span(NamedTuple):
    """The times that a cell allows. A day may be any moment of it, and so may that of the first dose."""

    earliest: float
    latest: float
    usual: float
    """As the onset of an adverse event would be read."""
    seen: Seen


def _has_time_of_day(when: object) -> bool:
    """Spreadsheets give a date the time 00:00."""
    return isinstance(when, datetime) and when.time() != time.min


def _span(timeline: Timeline, seen: Seen) -> _Span:
    when, first = seen.when, timeline.first
    if not (isinstance(when, date) or seen.is_day):
        return _Span(when, when, when, seen)
    if isinstance(when, datetime) and _has_time_of_day(when) and isinstance(first, datetime):
        if bool(when.tzinfo) != bool(first.tzinfo):
            raise Unreadable("Of this time and the first dose's, one has a time zone and the other none")
        if _has_time_of_day(first):
            exact = timeline.span(when - first)
            return _Span(exact, exact, exact, seen)
    if (day := timeline.study_day(when) if isinstance(when, date) else when) is None:
        raise Unreadable(
            f"The date of patient {timeline.draft.id}'s first dose is needed to place this date. Record it "
            "as first_dose_at, or add a First dose column; or give the time since that dose, or a study day"
        )

    def since_midnight(moment: object) -> tuple[float, float]:
        if not (isinstance(moment, datetime) and _has_time_of_day(moment)):
            return 0, timeline.day
        since = timeline.span(local(moment, time.min) - datetime.combine(moment, time.min))
        return since, since

    start, own, dosed = rounded((day - 1) * timeline.day), since_midnight(when), since_midnight(first)
    return _Span(rounded(start + own[0] - dosed[1]), rounded(start + own[1] - dosed[0]), start, seen)


def _object(timeline: Timeline, seen: Seen, message: str) -> None:
    if seen.optional:
        timeline.log.warn(unplaced(seen.place), timeline.draft.id)
    else:
        timeline.fault(seen.place, message)


def _spans(timeline: Timeline, field: str, name: str) -> list[_Span]:
    spans = []
    for seen in timeline.draft.dlt_clocks.get(field, ()):
        try:
            span = _span(timeline, seen)
        except Unreadable as error:
            _object(timeline, seen, str(error))
            continue
        if span.usual < 0:
            _object(timeline, seen, f"The {name} cannot be negative, or before the first dose")
        elif span.usual > _YEARS * 366 * timeline.day:
            _object(
                timeline, seen, f"The {name} is over {_YEARS} years; check its unit, and that it is no date"
            )
        else:
            spans.append(span)
    return spans


def _agree(timeline: Timeline, spans: Sequence[_Span], name: str) -> bool:
    """To a day, since some sites count the day of the first dose and others do not."""
    early, late = min(spans, key=lambda span: span.latest), max(spans, key=lambda span: span.earliest)
    if not (agree := late.earliest - early.latest <= timeline.day):
        other = f"{early.seen.place}, column {early.seen.place.column}"
        _object(
            timeline, late.seen, f"The {name} of patient {timeline.draft.id} differs from that in {other}"
        )
    return agree


def _fact(timeline: Timeline, field: str, span: _Span, value: float) -> Fact:
    """A day does not contradict a more exact time on record that falls in it."""
    known: Any = getattr(timeline.stored, field, None)
    if span.seen.optional:
        timeline.draft.optional.add(field)
    within = known is not None and span.earliest <= known <= span.latest
    stays = within and abs(known - value) < timeline.day * (1 - 1e-6) and not timeline.shift
    return Fact(known if stays else float(value), span.seen.place)


def follow_up(timeline: Timeline, dlt: Fact | None) -> Fact | None:
    """The longest that any row makes certain."""
    rows = groupby(_spans(timeline, "follow_up", "follow-up"), key=lambda span: span.seen.place[:2])
    stated = (list(spans) for _, spans in rows)
    certain = [
        min(spans, key=lambda s: s.earliest) for spans in stated if _agree(timeline, spans, "follow-up")
    ]
    if not certain:
        return None
    longest = max(certain, key=lambda span: span.earliest)
    if dlt and not dlt.value and longest.latest + timeline.day < (timeline.design.escalation.window or 0):
        timeline.log.warn(
            "A DLT of no counts as the whole window free of DLTs, but the follow-up is shorter. Leave the "
            "DLT blank while it is pending, for",
            timeline.draft.id,
        )
    return _fact(timeline, "follow_up", longest, max(longest.earliest, 0))


def dlt_time(timeline: Timeline, dlt: Fact | None, events: Sequence[PlacedEvent]) -> Fact | None:
    """The earliest that the files state, or else the onset of the first event that is marked as the DLT."""
    stored, spans = timeline.stored, _spans(timeline, "dlt_time", "DLT time")
    had_one = dlt.value if dlt else stored and stored.dlt
    if spans and not had_one:
        seen = spans[0].seen
        # With no DLT column, this may be the only word of the DLT.
        seen = seen._replace(optional=seen.optional and (seen.beside_dlt or had_one is False))
        said = "no DLT" if had_one is False else "no DLT on record"
        message = f"Patient {timeline.draft.id} has the time of a DLT, but {said}"
        _object(timeline, seen, f"{message}. Put yes in a column DLT, or leave this cell blank")
    elif spans:
        first = min(spans, key=lambda span: span.usual).seen.place[:2]
        spans = [span for span in spans if span.seen.place[:2] == first]
        best = min(spans, key=lambda span: span.latest - span.earliest)
        return _fact(timeline, "dlt_time", best, best.usual) if _agree(timeline, spans, "DLT time") else None
    elif had_one and timeline.design.escalation.window:
        return _from_events(timeline, events)
    return None


def _from_events(timeline: Timeline, events: Sequence[PlacedEvent]) -> Fact | None:
    """A time on record stays, unless it is the onset of a later event."""
    stored = timeline.stored
    onsets = (Fact(e.event.time, e.place) for e in events if e.event.dlt and e.event.time is not None)
    first = min((onset for onset in onsets if onset.value >= 0), key=lambda onset: onset.value, default=None)
    if first is None or stored is None:
        return first
    known = [e.time for e in stored.adverse_events if e.dlt and e.time is not None and e.time >= 0]
    earliest = min(known, default=inf)
    if stored.dlt_time is None:
        return first._replace(value=min(first.value, earliest))
    return first if stored.dlt_time == earliest and (first.value <= earliest or timeline.shift) else None
