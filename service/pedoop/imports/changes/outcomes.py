"""Responses, reported exposures and adverse events, which take their meaning from when they were."""

from datetime import date, datetime
from math import inf, isclose
from typing import NamedTuple

from pydantic import ValidationError

from pedoop.common.errors import fault_from
from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.units import rounded
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.facts.patient_drafts import Assessment, Fact, Reported, ReportedExposure
from pedoop.imports.import_log import Place


class PlacedEvent(NamedTuple):
    event: AdverseEvent
    place: Place
    verbatim: str
    no_dlt: bool
    """The row says outright that the event is no DLT."""


def _day(timeline: Timeline, assessment: Assessment) -> float | None:
    """On one scale for all of a patient's: the study day, or without a first dose the date's own number."""
    when = assessment.when
    if isinstance(when, date):
        return when.toordinal() if timeline.first is None else timeline.study_day(when)
    return None if when is None else when // timeline.day + 1


def best_response(timeline: Timeline) -> Fact | None:
    """A CR or a PR counts from after the first dose's day until the first progression."""
    log, patient = timeline.log, timeline.draft.id
    days = [(_day(timeline, assessment), assessment) for assessment in timeline.draft.assessments]
    on_study = [(day, assessment) for day, assessment in days if day is None or day > 1]
    for day, assessment in days:
        if day is not None and day <= 1:
            log.skip(assessment.place, "Assessed before the treatment began")
    progressed = min((day for day, a in on_study if a.progressed and day is not None), default=None)
    responses = []
    for day, assessment in on_study:
        if assessment.responded and day is not None and progressed is not None and day > progressed:
            log.skip(assessment.place, "A response after progression does not count")
        elif assessment.responded:
            responses.append(assessment)
    if responses and timeline.first is None and all(isinstance(a.when, date) for a in responses):
        log.warn(
            "The first dose's date is not known, so a response is taken to have followed it, for", patient
        )
    best = next(iter(responses or [assessment for _, assessment in on_study]), None)
    return None if best is None else Fact(bool(responses), best.place)


def _profile_day(timeline: Timeline, reported: ReportedExposure) -> float | None:
    """The study day of the dose whose profile it describes; None where the row does not say."""
    visit = reported.visit
    if visit and (visit.day is not None or visit.earliest_day > 1):
        return inf if visit.day is None else visit.day
    if reported.dose is None:
        return None
    if timeline.first is not None:
        return timeline.study_day(reported.dose)
    if timeline.design.regimen or timeline.design.exposure.start >= timeline.day:
        timeline.lacks_first_dose(reported.place)
    return 1 + reported.dose.toordinal() - min(r.dose.toordinal() for r in timeline.draft.exposures if r.dose)


def reported_exposure(timeline: Timeline) -> Fact | None:
    """The one of the day on which the design's window starts."""
    wanted, found = timeline.design.exposure.start // timeline.day + 1, None
    for reported in timeline.draft.exposures:
        day = _profile_day(timeline, reported)
        if day is not None and abs(day - wanted) > (timeline.mapping.visit_window if wanted > 1 else 0):
            timeline.log.skip(reported.place, f"An exposure of another day than day {wanted:g}")
        elif found and not isclose(found.value, reported.value):
            message = f"The exposure of patient {timeline.draft.id} differs from that in {found.place}"
            timeline.fault(
                reported.place, f"{message}; give each row's visit, or choose by the option where", "where"
            )
        else:
            found = found or Fact(reported.value, reported.place)
    return found


def _onset(timeline: Timeline, reported: Reported) -> float | None:
    onset, day, units = reported.onset, reported.day, timeline.design.units
    by_day = None if day is None else units.day_start(day)
    if not isinstance(onset, date):
        time = by_day if onset is None else onset
    elif (dated := timeline.study_day(onset)) is None:
        if by_day is None:
            timeline.lacks_first_dose(reported.onset_place)
        return by_day
    elif (
        isinstance(onset, datetime)
        and isinstance(timeline.first, datetime)
        and onset.time() != datetime.min.time()
    ):
        time = timeline.elapsed(onset, reported.onset_place)
    else:
        time = rounded((dated - 1) * timeline.day)
    if by_day is not None and time is not None and abs(time - by_day) >= timeline.day:
        if reported.sdtm:  # Its study days count from RFSTDTC, which need not be the first dose.
            timeline.log.warn("AESTDY disagrees with AESTDTC, which is used, for", timeline.draft.id)
        else:
            message = f"The row's clocks disagree: the onset is not on day {day:g}. Correct one of them"
            timeline.fault(reported.onset_place, message)
    return time


def adverse_events(timeline: Timeline) -> list[PlacedEvent]:
    """Rows that differ only in their flags are one event, with each flag that any of them has."""
    draft, events = timeline.draft, dict[object, PlacedEvent]()
    for reported in draft.adverse_events:
        marked = {"dlt": reported.number in draft.dlt_events or bool(reported.fields["dlt"])}
        try:
            event = AdverseEvent(**reported.fields | marked, time=_onset(timeline, reported))
        except ValidationError as error:
            fault = fault_from(dict(error.errors()[0]))
            timeline.fault(reported.place, f"The adverse event's {fault.field}: {fault.message}")
            continue
        if first := events.get(event.key):
            flags = {
                name: True
                for name in ("related", "serious")
                if getattr(event, name) or getattr(first.event, name)
            }
            events[event.key] = first._replace(
                no_dlt=False, event=first.event.completed_by(event).model_copy(update=flags)
            )
            timeline.log.skip(reported.place, "The same adverse event as in an earlier row")
        else:
            events[event.key] = PlacedEvent(
                event, reported.place, reported.verbatim, reported.fields["dlt"] is False and not event.dlt
            )
    return list(events.values())
