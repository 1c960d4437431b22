"""When a patient's doses are, once the files' have joined those on record. Samples are placed by them."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

from pedoop.design.patients.dosing import nearest, planned_times
from pedoop.imports.changes.dose_log import DoseLog
from pedoop.imports.changes.timeline import SAME_DOSE, SLACK, Timeline


class DoseTimes:
    def __init__(self, timeline: Timeline, log: DoseLog) -> None:
        self._timeline, self._regimen, self._slack = timeline, timeline.design.regimen, timeline.span(SLACK)
        stored = timeline.stored.administrations if timeline.stored else ()
        doses = [
            (d.time, d.duration) for d in stored if not (d.excluded or d in log.withdrawn or d in log.retimed)
        ]
        doses += [(dose.time, dose.duration) for dose in log.doses]
        self._durations = dict(sorted(doses, key=lambda dose: (dose[0], dose[1] or 0)))
        self._recorded = list(self._durations)
        self._due = planned_times(timeline.design, inf) if self._regimen or not doses else ()
        self.assumed = bool(self._regimen) and not (stored or doses)
        """Whether the patient's doses are the regimen's."""
        self.several = bool(self._regimen) or len(self._recorded) > 1
        self.fitted: Sequence[float] = self._recorded or self._due
        """The times of the doses that the fit will use."""
        if not timeline.draft.faulty:
            self._check_references(log)

    def near(self, time: float, within: float) -> float | None:
        """The dose on record nearest to this time, or else the one that was due."""
        recorded = nearest(self._recorded, time, within)
        return nearest(self._due, time, within) if recorded is None else recorded

    def on_day(self, day: float) -> float | None:
        """The first dose of this study day, on record or due."""
        start, half = self._timeline.design.units.day_start(day), self._timeline.day / 2
        found = self.near(start, half)
        if found is None or found in self._durations:
            return found
        # A weekly dose may have been moved by a few days, to one on which none was due.
        moved = nearest(self._recorded, start, (2 * self._timeline.mapping.visit_window + 1) * half)
        return moved if moved is not None and nearest(self._due, moved, half) is None else found

    def was_left_out(self, time: float) -> bool:
        """Whether the doses on record go on past one that was due, and lack it."""
        return bool(self._recorded) and time < self._recorded[-1] and time not in self._durations

    def covers(self, time: float) -> bool:
        """Whether a dose on record, or the first, is being given at this time."""
        at = bisect_right(self._recorded, time + self._slack)
        latest = self._recorded[at - 1] if at else 0.0
        return -self._slack <= time - latest <= self.duration(latest) + self._slack

    def duration(self, time: float) -> float:
        """Of the infusion that starts at this time; 0 if none is known."""
        stated = self._durations.get(time)
        return self._timeline.usual_duration or 0.0 if stated is None else stated

    def any_between(self, earlier: float, later: float) -> bool:
        half = (later - earlier) / 2 - self._slack
        return nearest(self.fitted, (earlier + later) / 2, half) is not None

    def _check_references(self, log: DoseLog) -> None:
        """A sample timed from a dose that is not on record would be fitted as if it had not been given.

        The doses of a regimen or of a period are only roughly timed, so one of those need only be near.
        """
        timeline = self._timeline
        scheduled = {dose.time for dose in log.doses if dose.scheduled}
        within = timeline.design.dose_reach if self._regimen else timeline.span(SAME_DOSE)
        for reference in log.references:
            dose = self.near(reference.time, within)
            if not (self.covers(reference.time) or dose in scheduled or (self._regimen and dose is not None)):
                message = f"No administration of patient {timeline.draft.id} is on record or due at this time"
                timeline.fault(reference.place, message + "; send all of them, from the first")
                return
