"""The doses that the files list, on the patient's clock, and what they say of those on record."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

from pedoop.design.patients.dosing import nearest, planned_times
from pedoop.design.patients.patient import Administration
from pedoop.design.units import rounded
from pedoop.imports.changes.timeline import SAME_DOSE, SLACK, Timeline
from pedoop.imports.facts.patient_drafts import DoseDraft, Moment, Pause
from pedoop.imports.import_log import Place
from pedoop.wording import study_time

_EXACT = 1e-6


class Timed(NamedTuple):
    """An administration on the patient's clock."""

    time: float
    amount: float | None
    duration: float | None
    place: Place
    scheduled: bool = False


class DoseLog:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._draft, self._design = timeline, timeline.draft, timeline.design
        self._same_dose = timeline.span(SAME_DOSE)
        self._stored = timeline.stored.administrations if timeline.stored else ()
        self.withdrawn: dict[Administration, Place] = {}
        """Doses on record that the files say were not given, and where they say it."""
        self.retimed: dict[Administration, float] = {}
        """Doses on record that the files put at a slightly different time."""
        self.references = self._timed(self._draft.references.values())
        """The doses that samples are timed from."""
        self.doses = self._timed(self._draft.administrations)
        """Those that the files list, or else those that the samples' rows imply."""
        if self._draft.faulty:
            return
        self._apply_pauses()
        if self.doses:
            self._check_overlaps()
            self._compare_with_record(self.doses, _EXACT)
            self._warn_if_sparse()
        elif self.references:
            self.doses = self._implied()

    def _timed(self, doses: Iterable[DoseDraft]) -> list[Timed]:
        timed: list[Timed] = []
        by_regimen: dict[Place, list[Timed]] = defaultdict(list)
        for given in doses:
            if (time := self._timeline.dose_time(given.when, given.place)) is not None:
                self._check_day(given)
                dose = Timed(
                    rounded(time + given.later), given.amount, given.duration, given.place, given.scheduled
                )
                (by_regimen[given.place] if given.by_regimen else timed).append(dose)
        timed += (dose for period in by_regimen.values() for dose in self._on_dosing_days(period))
        return sorted(timed, key=lambda dose: dose.time)

    def _on_dosing_days(self, period: list[Timed]) -> list[Timed]:
        """Of a period with a dose on every day, those on the regimen's days. That needs a cycle on time."""
        regimen = self._design.regimen
        days = [int((dose.time + _EXACT) // self._timeline.day) + 1 for dose in period]
        if regimen is None or days[0] == days[-1]:
            return period
        due = [dose for dose, day in zip(period, days, strict=True) if regimen.doses_on(day)]
        if len(due) < len(period) and (days[0] - 1) % regimen.cycle_days:
            self._timeline.fault(
                period[0].place,
                f"The period starts on day {days[0]}, when no cycle was due to start, so the regimen does "
                "not say which of its days had a dose. Give its frequency, or a row for each dose",
            )
        return due

    def _check_day(self, given: DoseDraft) -> None:
        """The study day that a row states, against its date. Its sample may be of the day after."""
        timeline = self._timeline
        day = timeline.study_day(given.when) if isinstance(given.when, date) else None
        counted_from_first = timeline.anchored or timeline.first_dose
        if (
            counted_from_first
            and given.day
            and day
            and abs(day - given.day) > timeline.mapping.visit_window + 1
        ):
            message = f"The row's clocks disagree: its dose is on day {day}, and not on day {given.day:g}"
            remedy = "If it was moved, raise the option visit_window"
            timeline.fault(given.place, f"{message}. {remedy}", "visit_window")

    def _bound(self, when: Moment, pause: Pause, is_end: bool) -> float | None:
        """A date or a study day stands for all of that day's doses."""
        timeline, margin = self._timeline, self._same_dose if is_end else -self._same_dose
        if isinstance(when, datetime) and isinstance(timeline.first, datetime):
            time = timeline.elapsed(when, pause.place)
            return None if time is None else time + margin
        if not isinstance(when, date):
            return when + margin if pause.one_dose else when + is_end * timeline.day - self._same_dose
        day = timeline.study_day(when)
        return None if day is None else timeline.dosing_day_start(day + is_end)

    def _apply_pauses(self) -> None:
        """A pause cuts into a period that began before it. One that begins on its last day is the restart."""
        began = {dose.place: dose.time for dose in reversed(self.doses)}
        for pause in self._draft.pauses:
            start, end = self._bound(pause.start, pause, False), self._bound(pause.end, pause, True)
            if not (self.doses or self._stored):
                self._refuse_pause_in_assumed_doses(pause)
            elif start is None or end is None:
                self._timeline.lacks_first_dose(pause.place)
            else:
                self.doses = [
                    dose
                    for dose in self.doses
                    if not (start <= dose.time < end and dose.scheduled and began[dose.place] < start)
                ]
                self._withdraw(start, end, pause.place)

    def _refuse_pause_in_assumed_doses(self, pause: Pause) -> None:
        stored = self._timeline.stored
        on_the_drug = stored.dose if stored else "dose" in self._draft.stated
        if on_the_drug and (self._design.regimen or pause.one_dose):
            self._timeline.fault(
                pause.place,
                f"Patient {self._draft.id} has no doses on record to leave this out of. Send those that were "
                "given too; if none was, record that on the patient",
            )

    def _lacking(self, doses: list[Timed], slack: float) -> list[Administration]:
        """The doses on record that the files do not have."""
        times, shifts = [dose.time for dose in doses], {0.0, self._timeline.shift}
        return [
            item
            for item in self._stored
            if not (item.excluded or item in self.withdrawn or item in self.retimed)
            and all(nearest(times, item.time + shift, slack) is None for shift in shifts)
        ]

    def _withdraw(self, start: float, end: float, place: Place) -> None:
        lacking = self._lacking(self.doses, _EXACT)
        self.withdrawn |= {item: place for item in lacking if start <= item.time < end}

    def _implied(self) -> list[Timed]:
        """The doses that samples are timed from, where they are all that was given."""
        timeline, references, regimen = self._timeline, self.references, self._design.regimen
        are_all = timeline.mapping.reference_doses
        are_doses = are_all or (not regimen and any(dose.amount or dose.duration for dose in references))
        if timeline.first and not regimen and (are_doses or not timeline.anchored):
            self._compare_with_record(references, timeline.span(SLACK))
        if not are_doses and (self._stored or regimen):
            return []
        later = [dose for dose in references if dose.time > 0]
        if later and not (are_all or all(dose.amount for dose in references)):
            timeline.fault(
                later[0].place,
                f"The samples of patient {self._draft.id} follow several doses, which are not on record. "
                "Send the administrations too (EX), give the design a regimen, or set the option "
                "reference_doses if these were all",
                "reference_doses",
            )
        # One dose at time 0 is what a patient without administrations has anyway.
        if [(dose.time, dose.duration) for dose in references] == [(0, None)]:
            return []
        follows_it = timeline.anchored and timeline.stored and not self._stored and later == references
        return [Timed(0.0, None, None, later[0].place), *later] if follows_it else references

    def _check_overlaps(self) -> None:
        for first, second in pairwise(self.doses):
            of_two_periods = (first.scheduled or second.scheduled) and first.place != second.place
            if of_two_periods and _EXACT < second.time - first.time < self._same_dose:
                message = (
                    f"This and {first.place} both give a dose near {study_time(self._design, second.time)}"
                )
                self._timeline.fault(second.place, f"{message}; end one period before the other starts")
                return

    def _compare_with_record(self, doses: list[Timed], slack: float) -> None:
        """A dose on record that the files lack would count beside the one that they put in its place.

        A log of periods is whole between its first dose and its last, so such a dose is withdrawn.
        """
        timeline, first, last = (
            self._timeline,
            doses[0].time - self._same_dose,
            doses[-1].time + self._same_dose,
        )
        logged = any(dose.scheduled for dose in doses)
        unaligned = timeline.first is not None and not timeline.anchored and not timeline.shift
        if logged and not unaligned:
            self._withdraw(first, last, doses[0].place)
        if timeline.anchored and not logged:
            self._find_retimed(doses, slack)
        if not (logged or timeline.first) or not (lacking := self._lacking(doses, slack)):
            return
        stored = sorted(item.time + shift for item in self._stored for shift in {0.0, timeline.shift})
        adds = any(nearest(stored, dose.time, slack) is None for dose in doses)
        expected = [item for item in lacking if doses[0].time == 0 or first <= item.time <= last]
        if unaligned or (adds and expected and not logged):
            timeline.fault(
                doses[0].place,
                f"Patient {self._draft.id} has an administration on record at "
                f"{(expected or lacking)[0].time:g} {self._design.units.time} that these dates do not give. "
                "Send every dose from the first, or correct or exclude that one",
            )
        elif expected and len(doses) > 1:
            message = "Doses on record that the files lack still count, until they are excluded, for"
            timeline.log.warn(message, self._draft.id)

    def _find_retimed(self, doses: list[Timed], slack: float) -> None:
        on_record = sorted(item.time for item in self._stored)
        new = [dose.time for dose in doses if nearest(on_record, dose.time, slack) is None]
        for item in self._lacking(doses, slack):
            if (time := nearest(new, item.time, self._same_dose)) is not None:
                self.retimed[item] = time

    def _warn_if_sparse(self) -> None:
        due = planned_times(self._design, self.doses[-1].time)
        if not self._stored and 2 * len(self.doses) < len(due):
            message = "These doses replace the regimen's, and are under half of those that were due, for"
            self._timeline.log.warn(message, self._draft.id)
