"""When each sample was drawn, from whichever clocks its row has."""

from datetime import date, datetime
from math import ceil, floor
from typing import Any

from pedoop.design.units import rounded
from pedoop.imports.changes.clock_checks import ClockChecks, Placement
from pedoop.imports.changes.dose_times import DoseTimes
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.facts.patient_drafts import Clocks, SampleDraft, Visit
from pedoop.imports.facts.timing.occasions import restart_message, too_early
from pedoop.imports.import_log import Unreadable, quoted


def _clocks(drawn: SampleDraft) -> Clocks:
    when = drawn.when
    if isinstance(when, Clocks):
        return when
    return Clocks(dated=when) if isinstance(when, date) else Clocks(when, from_first=True)


class SampleTimes:
    def __init__(self, timeline: Timeline, doses: DoseTimes) -> None:
        self._timeline, self._doses, self._design = timeline, doses, timeline.design
        self._day, self._hour = timeline.day, timeline.day / 24
        self._checks = ClockChecks(timeline, doses)
        self._samples = [(drawn, _clocks(drawn)) for drawn in timeline.draft.samples]
        self._hours: dict[float, list[float]] = {}
        """By study day, the times from the dose of the samples that name it or are on record from it."""
        self._least: dict[object, float] = {}
        for _, clocks in self._samples:
            if (lag := clocks.lag) is not None:
                self._least[clocks.reference] = min(lag, self._least.get(clocks.reference, lag))
                if clocks.visit and clocks.visit.day is not None:
                    self._hours.setdefault(clocks.visit.day, []).append(lag)
        for sample in timeline.stored.concentrations if timeline.stored else ():
            if sample.since_dose is not None:
                day = round((sample.time - sample.since_dose) / self._day) + 1
                self._hours.setdefault(day, []).append(min(sample.since_dose, self._hour))

    def placed(self) -> list[tuple[SampleDraft, dict[str, Any]]]:
        """Each sample that can be placed, with its `time` and perhaps its `since_dose`."""
        placements = []
        for drawn, clocks in self._samples:
            try:
                if placement := self._place(drawn, clocks):
                    self._checks.check(placement)
                    placements.append(placement)
            except Unreadable as error:
                self._timeline.fault(drawn.time_place, str(error), error.option)
        return [
            (p.drawn, {"time": p.time} | ({} if p.since_dose is None else {"since_dose": p.since_dose}))
            for p in self._checks.together(placements)
        ]

    def _place(self, drawn: SampleDraft, clocks: Clocks) -> Placement | None:
        timeline, lag = self._timeline, clocks.lag
        dose = None if clocks.reference is None else timeline.dose_time(clocks.reference, drawn.time_place)
        if clocks.reference is not None and dose is None:
            return None  # The fault lies with the dose, and is told there.
        if isinstance(clocks.dated, datetime) and isinstance(timeline.first, datetime):
            time = timeline.elapsed(clocks.dated, drawn.time_place)
            return None if time is None else self._from_first_dose(Placement(drawn, clocks, time), dose)
        if clocks.from_first and clocks.elapsed is not None:
            return self._from_first_dose(
                Placement(drawn, clocks._replace(elapsed=None), clocks.elapsed), dose
            )
        if lag is None:
            if not isinstance(clocks.dated, datetime):
                raise Unreadable(
                    f"{clocks.dated} is a date with no time of day. Give that too, or the time since "
                    "dosing; a spreadsheet may have turned a number into this date"
                )
            timeline.lacks_first_dose(drawn.time_place)
            return None
        placement = Placement(drawn, clocks, lag)
        if dose is not None:
            from_first = clocks.elapsed is not None and self._least[clocks.reference] >= dose - self._hour
            return placement if from_first else self._after(placement, dose, lag)
        if (clocks.profile_day or clocks.dated) and timeline.first:
            return self._by_date(placement, lag)
        if clocks.visit and clocks.visit.day is not None:
            return self._by_visit(placement, clocks.visit, clocks.visit.day, lag)
        return self._as_it_stands(placement)

    def _from_start(self, clocks: Clocks, dose: float, lag: float) -> float:
        if not clocks.from_end:
            return lag
        if not (duration := self._doses.duration(dose)):
            raise Unreadable(
                "The time counts from the end of an infusion whose length is not known; send the doses "
                "too, or set the option duration",
                option="duration",
            )
        return rounded(duration + lag)

    def _after(self, placement: Placement, dose: float, lag: float) -> Placement:
        lag = self._from_start(placement.clocks, dose, lag)
        by_reference = placement.clocks.reference is not None and self._doses.covers(dose)
        since = None if dose == 0 or by_reference else lag
        return placement._replace(
            time=rounded(dose + lag), dose=dose, since_dose=since, as_it_stands=dose == 0
        )

    def _from_first_dose(self, placement: Placement, dose: float | None) -> Placement:
        """Its time from the first dose is known, and whatever else the row says must agree."""
        clocks, time, agree = placement.clocks, placement.time, self._checks.agree
        if clocks.elapsed is not None and agree(clocks.elapsed, time):
            time, clocks = clocks.elapsed, clocks._replace(elapsed=None)
        elif clocks.elapsed is not None and clocks.from_first:
            raise self._checks.disagreement(time, clocks.elapsed, "the first dose")
        lag, placement = clocks.lag, placement._replace(time=time, clocks=clocks)
        if dose is not None and isinstance(clocks.reference, float | datetime):
            return self._beside_its_dose(placement, dose, lag)
        if lag is None:
            return placement
        if clocks.from_end:
            lag = self._from_start(clocks, self._doses.near(time - lag, self._day) or 0.0, lag)
        first = self._checks.fits(clocks, lag, time)
        dose = 0.0 if first else self._doses.near(time - lag, self._design.dose_reach)
        at_a_later_visit = clocks.visit and (clocks.visit.day or 2) > 1 and not self._design.regimen
        if dose is None and (lag <= 0 or at_a_later_visit) and time - lag > self._day / 2:
            return placement._replace(dose=time - lag)  # Its dose is not on record, or was not given.
        if dose is None or (dose == 0 and not self._checks.fits(clocks, lag, time)):
            raise self._checks.disagreement(time, lag, "a dose")
        if dose == 0:
            return placement._replace(dose=0.0, since_dose=0.0 if lag <= 0 < time else None)
        return placement._replace(dose=dose, stated_lag=lag)

    def _beside_its_dose(self, placement: Placement, dose: float, lag: float | None) -> Placement:
        """The row also says when its own dose was. A planned time may count from that or from the first."""
        clocks, time, fits = placement.clocks, placement.time, self._checks.fits
        actual = rounded(time - dose)
        if lag is not None and not fits(clocks, self._from_start(clocks, dose, lag), actual):
            # A trough may name the dose before it.
            from_another = fits(clocks, lag, time) if lag > 0 else actual > self._checks.leeway(0)
            if not (clocks.is_planned and from_another):
                raise self._checks.disagreement(time, lag, "its dose")
        return placement._replace(dose=dose, since_dose=None if self._doses.covers(dose) else actual)

    def _by_date(self, placement: Placement, lag: float) -> Placement:
        """A date, and the hours since a dose: on which day was that dose?"""
        timeline, clocks = self._timeline, placement.clocks
        day = timeline.study_day(clocks.profile_day or clocks.dated or date.min) or 0
        dose_day = day if clocks.profile_day else day - timeline.day_of(lag) + 1
        if dose_day == 1:
            return self._after(placement, 0.0, lag)
        dose = self._doses.on_day(dose_day) if dose_day > 1 else None
        if dose is not None and not self._passes_doses(dose, lag):
            return self._after(placement, dose, lag)
        if (
            abs(lag / self._day - (day - 1)) < 1
            and (lag > 0) == (day >= 1)
            and (day < 2 or lag > self._day / 4)
        ):
            return self._after(placement, 0.0, lag)  # The time of day was not the one supposed.
        if lag <= 0:
            return placement._replace(
                time=rounded((dose_day - 1) * self._day + lag), dose=(dose_day - 1) * self._day
            )
        remedy = "Correct one of them" + (
            "" if self._design.regimen else ", send the doses, or give the design a regimen"
        )
        raise Unreadable(
            f"The date is on day {day}, but no dose is on record or due {lag:g} {self._design.units.time} "
            f"before it. {remedy}"
        )

    def _passes_doses(self, dose: float, lag: float) -> bool:
        """Whether a sample this long after a dose is days past the next one, and so not of its profile."""
        return self._doses.any_between(dose, dose + lag - 2 * self._day)

    def _is_profile(self, day: float) -> bool:
        """Whether the dose of that day has samples of its own."""
        return day == 1 or any(0 < lag < self._day / 2 for lag in self._hours.get(day, ()))

    def _dose_day(self, visit: Visit, day: float, lag: float) -> float | None:
        """C1D16 at 24 h follows the dose of day 15, and day 15 at 337 h the first. None if in doubt."""
        if day == 1 or visit.of_dose or lag < self._day / 2:
            return day
        back = {floor(lag / self._day), ceil(lag / self._day)} - {0}
        earlier = [
            day - days
            for days in sorted(back)
            if day - days >= 1 and (self._is_profile(day - days) or day - days == visit.cycle_start)
        ]
        if not self._is_profile(day):
            if self._design.regimen and all(self._doses.on_day(day - days) is None for days in back):
                return day
            return (
                earlier[0] if earlier else day if day == visit.cycle_start or lag < 20 * self._hour else None
            )
        unsampled = [e for e in earlier if max(self._hours.get(e, [0])) < 0.8 * lag]
        return None if unsampled and lag >= 20 * self._hour else day

    def _by_visit(self, placement: Placement, visit: Visit, day: float, lag: float) -> Placement:
        if day < 1:  # Before the first dose, a time either counts back from it or is on that day.
            if lag > 0:
                raise Unreadable(restart_message(self._design, self._timeline.draft.id), option="occasions")
            return placement._replace(time=lag or self._design.units.day_start(day), dose=0.0)
        dose_day = self._dose_day(visit, day, lag)
        if visit.whole_cycle and not too_early(self._design, visit, lag):
            dose_day = 1
        if dose_day is None:
            if (
                not self._doses.several
                and not too_early(self._design, visit, lag)
                and lag < (day + 1) * self._day
            ):
                return self._as_it_stands(placement)
            raise Unreadable(
                f"At {quoted(visit.name)}, {lag:g} {self._design.units.time} could count from that day's "
                "dose or from an earlier one. Give the sample's date and time, or say when the times of "
                "each visit begin in the option occasions",
                option="occasions",
            )
        dose = 0.0 if dose_day == 1 else self._doses.on_day(dose_day)
        if dose is None and (visit.dosed or (lag <= 0 and self._doses.several)):
            dose = self._design.units.day_start(dose_day)
        if dose and lag > 0 and self._doses.was_left_out(dose):
            raise Unreadable(
                f"The doses on record have none on day {dose_day:g}, when {quoted(visit.name)} was due. If "
                "the visit was moved, give the sample's date; if not, record that dose"
            )
        own_day = dose_day == day and self._design.regimen and not visit.whole_cycle
        if dose is not None and own_day and self._passes_doses(dose, lag):
            raise Unreadable(
                f"The row's clocks disagree: {lag:g} {self._design.units.time} after the dose of "
                f"{quoted(visit.name)} is days past the next. Correct the visit or the time"
            )
        if dose is not None:
            return self._after(placement, dose, lag)
        if self._design.regimen:
            raise Unreadable(
                f"No dose is on record or due at {quoted(visit.name)}, so this time counts from none. Give "
                "the sample's date and time, or send the doses"
            )
        return self._as_it_stands(placement)

    def _as_it_stands(self, placement: Placement) -> Placement:
        """Nothing says otherwise, so the time counts from the first dose."""
        clocks, patient, visit = placement.clocks, self._timeline.draft.id, placement.clocks.visit
        if visit and too_early(self._design, visit, placement.time):
            raise Unreadable(restart_message(self._design, patient), option="occasions")
        if self._design.regimen and (clocks.dated or clocks.profile_day) and placement.time < 2 * self._day:
            self._timeline.lacks_first_dose(placement.drawn.time_place)
        elif self._design.regimen and visit and 0 < placement.time < 2 * self._day:
            raise Unreadable(
                f"Nothing says on which day {quoted(visit.name)} is. Give its cycle and day or its date, or "
                "set the option occasions",
                option="occasions",
            )
        elif (
            clocks.elapsed is None
            and (self._design.regimen if clocks.since_dose is None else self._doses.several)
            and not (visit and placement.time <= 0)
        ):
            raise Unreadable(
                f"Patient {patient} had several doses, and this could count from any. Add the visit or the "
                "date, give its dose's time (PCRFTDTC), or name the column in the option columns.time if "
                "it counts from the first"
            )
        return self._after(placement, 0.0, placement.time)
