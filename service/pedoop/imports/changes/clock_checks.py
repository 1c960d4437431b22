"""Where a file gives two clocks, each is checked against the other."""

from collections import defaultdict
from datetime import datetime, time
from itertools import pairwise
from statistics import median_high, median_low
from typing import NamedTuple

from pedoop.imports.changes.dose_times import DoseTimes
from pedoop.imports.changes.timeline import SLACK, Timeline
from pedoop.imports.facts.cells.dates import local
from pedoop.imports.facts.patient_drafts import Clocks, SampleDraft, Visit
from pedoop.imports.facts.timing.occasions import Spans, restart_message
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.wording import study_time

_LONGEST_SCREENING = 180  # days


class Placement(NamedTuple):
    """A sample on the patient's clock."""

    drawn: SampleDraft
    clocks: Clocks
    time: float
    dose: float | None = None
    """The time of the dose that it is timed from, where the row tells."""
    since_dose: float | None = None
    stated_lag: float | None = None
    """How long after that dose the row says it was, where `time` comes from another clock."""
    as_it_stands: bool = False
    """Its time is the row's own number."""


class ClockChecks:
    def __init__(self, timeline: Timeline, doses: DoseTimes) -> None:
        self._timeline, self._doses, self._design = timeline, doses, timeline.design
        self._hour, self._slack = timeline.day / 24, timeline.span(SLACK)
        self._moved: dict[str, float] = {}
        """By how many days each visit was off its planned day."""

    def agree(self, stated: float, actual: float) -> bool:
        """Two records of one length of time, one of which may have been rounded."""
        return abs(stated - actual) <= max(2 * self._slack, min(0.1 * abs(stated), 6 * self._hour))

    def leeway(self, planned: float) -> float:
        """How far from its planned time a sample may be drawn, or a later dose be taken."""
        return max(6 * self._hour, min(planned / 2, 72 * self._hour))

    def fits(self, clocks: Clocks, lag: float, actual: float) -> bool:
        """Whether a sample drawn `actual` after a dose can be the one that the row puts `lag` after it."""
        if lag <= 0:
            return actual <= self._slack
        if clocks.is_planned:
            return actual > -self._slack and abs(actual - lag) <= self.leeway(lag)
        return self.agree(lag, actual)

    def disagreement(self, actual: float, lag: float, since: str) -> Unreadable:
        stated = f"{lag:g} {self._design.units.time} after {since}" if lag > 0 else f"before {since}"
        return Unreadable(
            f"The row's clocks disagree: one puts the sample at {study_time(self._design, actual)}, and the "
            f"other {stated}. Correct one of them, or list its column in the option ignore"
        )

    def check(self, placement: Placement) -> None:
        """The row's date and its visit against the time that it was given."""
        timeline, clocks = self._timeline, placement.clocks
        dated = timeline.study_day(clocks.dated) if clocks.dated else None
        day = timeline.day_of(placement.time)
        if dated is not None and abs(dated - day) > 1:
            raise Unreadable(
                f"The row's clocks disagree: its date is on day {dated}, and its time on day {day}. Correct "
                "one of them, or list its column in the option ignore"
            )
        if clocks.visit and (dated is not None or clocks.from_first or clocks.reference is not None):
            self._check_visit(placement, clocks.visit, day if dated is None else dated)
        if clocks.planned is not None and not clocks.is_planned and clocks.visit and clocks.visit.day:
            self._check_planned_time(placement, clocks.planned, clocks.visit.day)
        if dated is not None and dated < -_LONGEST_SCREENING:
            raise Unreadable(f"The sample is dated {1 - dated} days before the first dose; check both dates")

    def _check_planned_time(self, placement: Placement, planned: float, day: float) -> None:
        """Against the actual one. It may count from the visit's dose, the sample's own or the first."""
        time, dose = placement.time, self._doses.on_day(day)
        if planned <= 0:
            fits = dose is None or time <= dose + self._slack or (placement.clocks.lag or 0) <= 0
        else:
            starts = (0.0, dose, placement.dose, time - (placement.clocks.lag or 0))
            fits = any(
                start is not None and abs(time - start - planned) <= self.leeway(planned) for start in starts
            )
        if not (fits or placement.clocks.from_end or (dose is None and not self._doses.several)):
            raise self.disagreement(time, planned, "its dose")

    def _days_off(self, placement: Placement, visit: Visit, planned: float, day: int) -> float:
        """A visit names the day of the sample, or that of the dose that the sample follows."""
        regimen, dose = self._design.regimen, placement.dose
        planned += planned < 0
        if visit.whole_cycle:
            last = planned + regimen.cycle_days if regimen else max(day, planned)
            return min(day - planned, 0) + max(day - last, 0)
        if placement.time <= 0 and planned <= 1:
            return 0
        start = self._design.units.day_start(planned)
        if (
            dose is None
            and day > planned
            and (day == planned + 1 or not self._doses.any_between(start + 12 * self._hour, placement.time))
        ):
            return 0
        own = day if dose is None else self._timeline.day_of(dose)
        return min(day - planned, own - planned, key=abs)

    def _check_visit(self, placement: Placement, visit: Visit, day: int) -> None:
        if visit.day is None:
            if visit.earliest_day > 1 and day < 2:
                raise Unreadable(
                    f"The row's clocks disagree: the sample is on day {day}, too early for "
                    f"{quoted(visit.name)}"
                )
            return
        off = self._days_off(placement, visit, visit.day, day)
        fixed = visit.exact or (visit.day == 1 and placement.dose is not None and not visit.whole_cycle)
        problem = (
            f"The row's clocks disagree: the sample is on day {day}, and {quoted(visit.name)} is day "
            f"{visit.day:g}"
        )
        if off and fixed:
            raise Unreadable(f"{problem}. Correct one of them, or the date of the first dose")
        if abs(off) > self._timeline.mapping.visit_window:
            raise Unreadable(
                f"{problem}. If the visit was moved, raise the option visit_window", option="visit_window"
            )
        if (
            placement.dose is not None
            and not visit.whole_cycle
            and self._moved.setdefault(visit.name, off) != off
        ):
            raise Unreadable(f"{problem}, while its other samples are dated otherwise. Correct the date")
        if off:
            about = f"{self._timeline.draft.id} at {visit.name}"
            self._timeline.log.warn(
                "Samples are placed by their dates, which are off the planned day, for", about
            )

    def together(self, placements: list[Placement]) -> list[Placement]:
        """What only several samples can show."""
        if self._restarts(placements):
            return []
        if not isinstance(self._timeline.first, datetime):
            self._check_dates(placements)
        by_dose: dict[float | None, list[Placement]] = defaultdict(list)
        for placement in placements:
            if placement.stated_lag is not None:
                by_dose[placement.dose].append(placement)
        self._check_visits_doses([p for group in by_dose.values() for p in group])
        self._warn_of_stray_dates(placements)
        settled = {
            id(p.drawn): p for dose, group in by_dose.items() for p in self._of_one_dose(dose or 0, group)
        }
        return [settled.get(id(p.drawn), p) for p in placements]

    def _check_visits_doses(self, placements: list[Placement]) -> None:
        """A visit's samples follow one dose, but for those that end the profile of an earlier visit."""
        visits: dict[float | None, set[str]] = defaultdict(set)
        doses: dict[str, list[float]] = defaultdict(list)
        named = [
            (p, p.clocks.visit.name) for p in placements if p.clocks.visit and not p.clocks.visit.whole_cycle
        ]
        for placement, name in named:
            if 0 < (placement.stated_lag or 0) < 12 * self._hour:
                visits[placement.dose].add(name)
                doses[name].append(placement.dose or 0)
        for placement, name in named:
            if (
                doses[name]
                and placement.dose != median_low(doses[name])
                and not visits[placement.dose] - {name}
            ):
                self._fault(
                    placement,
                    self.disagreement(placement.time, placement.stated_lag or 0, "the visit's dose"),
                )

    def _warn_of_stray_dates(self, placements: list[Placement]) -> None:
        stored = self._timeline.stored.concentrations if self._timeline.stored else ()
        times = sorted([0, *(sample.time for sample in stored), *(p.time for p in placements)])
        dated = {p.time for p in placements if p.clocks.dated}
        if any(
            later - earlier > 300 * self._timeline.day and later in dated
            for earlier, later in pairwise(times)
        ):
            message = "A sample is dated most of a year after the one before; check its year, for"
            self._timeline.log.warn(message, self._timeline.draft.id)

    def _fault(self, placement: Placement, error: Unreadable) -> None:
        self._timeline.fault(placement.drawn.time_place, str(error), error.option)

    def _restarts(self, placements: list[Placement]) -> bool:
        spans = Spans()
        for placement in placements:
            visit, dated = placement.clocks.visit, placement.clocks.dated
            placed = visit and visit.day is not None and self._doses.several
            if placed or not placement.as_it_stands or (dated and self._timeline.first):
                continue
            if visit:
                spans.note(visit.name, placement.time, visit.place)
            elif dated:
                spans.note(f"{dated:%Y %m %d}", placement.time, placement.drawn.time_place)
        if (place := next(spans.restarts(), None)) and not self._timeline.draft.faulty:
            self._timeline.fault(place, restart_message(self._design, self._timeline.draft.id), "occasions")
        return place is not None

    def _check_dates(self, placements: list[Placement]) -> None:
        """Without the first dose's date, the rows must still agree on when it was."""
        timeline = self._timeline
        dated = [
            (p, timeline.span(local(p.clocks.dated, time(12)) - datetime.min) - p.time)  # noqa: DTZ901
            for p in placements
            if p.clocks.dated and p.time > 0
        ]
        if not dated or timeline.draft.faulty:
            return
        usual, window = (
            median_low(first for _, first in dated),
            (timeline.mapping.visit_window + 1) * timeline.day,
        )
        profiles: dict[float | None, list[float]] = defaultdict(list)
        for placement, first in dated:
            profiles[placement.dose].append(first)
        usual_of = {
            dose: min(median_low(firsts), median_high(firsts), key=lambda first: abs(first - usual))
            for dose, firsts in profiles.items()
        }
        for placement, first in dated:
            timed = isinstance(placement.clocks.dated, datetime)
            within = self.leeway(placement.time - (placement.dose or 0)) + (0 if timed else 20 * self._hour)
            if abs(first - usual) > window + within or abs(first - usual_of[placement.dose]) > within:
                message = (
                    "The row's clocks disagree: by the patient's other samples, its date does not go with "
                    "its time"
                )
                self._fault(
                    placement,
                    Unreadable(f"{message}. Correct one of them, or list its column in the option ignore"),
                )

    def _of_one_dose(self, dose: float, group: list[Placement]) -> list[Placement]:
        """Each dated sample says when its dose was taken. Where the dose is on record or assumed at another
        time, the sample keeps to its stated time from it."""
        implied = [p.time - p.stated_lag for p in group if p.stated_lag and p.stated_lag > 0]
        taken = median_low(implied) if implied else dose
        moved = abs(taken - dose) > self._slack and (len(implied) > 1 or self._doses.assumed)
        # One sample alone cannot show that a dose on record was taken at another time.
        taken, settled = taken if moved else dose, []
        for placement in group:
            lag, clocks, actual = placement.stated_lag or 0.0, placement.clocks, placement.time - taken
            lone = len(group) == 1 and lag > 0 and clocks.elapsed is not None and not clocks.visit
            if len(implied) == 1 and lag > 0:
                fits = abs(actual - lag) <= self.leeway(lag)
            else:
                fits = (
                    self.fits(clocks, lag, actual)
                    if lag > 0
                    else not implied or placement.time <= median_low(implied) + self._hour
                )
            if lone or not fits:
                since = "the first dose" if lone else "its dose"
                self._fault(placement, self.disagreement(placement.time, lag, since))
            elif moved or (lag <= 0 and placement.time > dose):
                settled.append(placement._replace(since_dose=lag))
                message = "Dated samples put their dose at another time, and keep to their time from it, for"
                self._timeline.log.warn(message, self._timeline.draft.id)
            elif not clocks.is_planned and lag > 0:
                settled.append(placement._replace(since_dose=lag))
        return settled
