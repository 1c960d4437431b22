"""Phase I of a simulated trial: patients arrive, and the live rules say who is treated at which dose."""

from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from math import inf
from typing import Literal, NamedTuple

from pedoop.design.evidence import Evidence, Observation, weight_of
from pedoop.design.tally import Tally
from pedoop.methods.method import Method
from pedoop.rules import backfill, cohorts, follow_up
from pedoop.rules.escalation import Estimator, Verdict
from pedoop.simulation.course.patients import Patients
from pedoop.simulation.course.pk_fit import PkFit
from pedoop.simulation.course.timing import Outcome
from pedoop.simulation.results.result import Phase, TrialResult

# Toxicity sees the draws only through a vague intercept prior, so few are enough.
ESCALATION_DRAWS = 100
_DLT, _RESPONSE = 0, 1
Grounds = Literal["decision", "same_decision", "committee"]


class Place(NamedTuple):
    """A place in the trial, with what will become of the patient who takes it."""

    level: int
    cohort: int
    """0 for backfill."""
    number: int
    """The patient's, among those of the escalation or those of backfill."""
    grounds: Grounds
    outcome: Outcome
    exposure: float | None
    grade_two: bool


@dataclass(frozen=True)
class PhaseOne:
    """The finished phase, with every patient followed to the end."""

    treated: list[tuple[float, Place]]
    """With the time of each patient's first dose."""
    evidence: Evidence
    pk: PkFit
    result: TrialResult
    responses_known: float
    """When the last outcome of either kind is."""


class _Site:
    """A clinic that fills a decision's places while their dose stays safe, and then asks again."""

    def __init__(self, method: Method, patients: Patients) -> None:
        self.method, self.design, self.patients = method, method.design, patients
        self.pk = PkFit(self.design, patients)
        self._estimator: Estimator | None = None
        self.now, self.cohort, self.backfilled = 0.0, 0, 0
        self.places: list[Place] = []
        self.treated: list[tuple[float, Place]] = []
        self.rows: dict[int, Observation] = {}
        """Of those who count, by position in `treated`."""
        self.pk_only: list[tuple[int, float]] = []
        self.pending: set[int] = set()
        self.due: list[tuple[float, int, int]] = []
        """A heap of outcomes to come: when, whose, and which."""
        self.changed = self.bad_news = False
        """Since the rules last looked: whether the records changed, and whether by a DLT or a drop-out."""
        self.told_to_wait = False
        """Whether they then said to wait for outcomes, and nobody has been treated since."""

    @property
    def estimate(self) -> Estimator:
        """The method's estimator, on the concentrations of everyone treated so far."""
        if self._estimator is None:
            self._estimator = self.method.estimator(partial(self.pk.draws, ESCALATION_DRAWS))
        return self._estimator

    def evidence(self) -> Evidence:
        if self.design.weighs:
            for at in self.pending:
                weight = weight_of(self.design, self.now - self.treated[at][0])
                self.rows[at] = self.rows[at]._replace(weight=weight)
        return Evidence(len(self.design.doses), tuple(self.rows.values()), tuple(self.pk_only))

    def treat(self) -> None:
        place, at = self.places.pop(0), len(self.treated)
        self.treated.append((self.now, place))
        self.rows[at] = Observation(
            place.level, place.cohort, None, None, place.exposure, backfill=not place.cohort
        )
        if self.method.uses_concentrations:
            self.pk.add(self._source(place.cohort), place.number, place.level)
            self._estimator = None
        self.pending.add(at)
        self.backfilled += not place.cohort
        self.changed, self.told_to_wait = True, False
        heappush(self.due, (self.now + place.outcome.dlt_after, at, _DLT))
        if place.outcome.response is not None and place.outcome.response_after != place.outcome.dlt_after:
            heappush(self.due, (self.now + place.outcome.response_after, at, _RESPONSE))

    def record_outcomes(self) -> None:
        """Record the outcomes that are known by now. Adverse events come with the DLT outcome."""
        while self.due and self.due[0][0] <= self.now:
            _, at, kind = heappop(self.due)
            level, cohort, _, _, outcome, exposure, grade_two = self.treated[at][1]
            if kind == _RESPONSE:
                self.rows[at] = self.rows[at]._replace(response=outcome.response)
                self.changed |= bool(outcome.response and self.design.escalation.backfill)
                self.changed |= self.method.uses_responses
                continue
            self.pending.remove(at)
            self.changed = True
            self.bad_news |= outcome.dlt is not False
            if outcome.dlt is None:
                del self.rows[at]
                self.pk_only += [] if exposure is None else [(level, exposure)]
                self.places = [] if cohort else self.places
            else:
                response = outcome.response if outcome.response_after <= outcome.dlt_after else None
                self.rows[at] = Observation(
                    level, cohort, outcome.dlt, response, exposure, 0.0, not cohort, grade_two
                )

    def _source(self, cohort: int) -> Patients:
        """Where a cohort's patients come from. Cohort 0 is backfill."""
        return self.patients if cohort else self.patients.backfill

    def withdraw_unsafe_places(self) -> None:
        if self.places and self.bad_news:
            self.bad_news, evidence = False, self.evidence()
            if self.places[0].level >= self.method.limit(evidence, self.estimate(evidence)).safe:
                self.places = []

    def ask(self, last: Verdict) -> Verdict:
        """Ask the rules about an arrival who has no place. Nothing is fitted if no fit could give one."""
        if not (self.changed or (self.design.weighs and self.pending)):
            return last
        evidence = self.evidence()
        if self.pending and self._has_no_place(evidence):
            self.changed = False
            return last
        self.changed = self.bad_news = False
        verdict = self.method.next_dose(evidence, self.estimate)
        self.told_to_wait = verdict.action == "wait" and not verdict.unconfirmed
        self.follow(verdict, evidence)
        return verdict

    def _has_no_place(self, evidence: Evidence) -> bool:
        """Whether the rules that need no model show that an arrival can have no place."""
        design = self.design
        # Only a lower dose ends a wait for half of the dose, and only worse news can call for one.
        still = self.told_to_wait and not self.bad_news
        return bool(
            (
                follow_up.for_every_outcome(design, evidence)
                or (still and follow_up.for_half_of_the_dose(design, evidence))
            )
            and not cohorts.free_places(design, evidence)
            and not backfill.could_open(design, evidence)
        )

    def follow(self, verdict: Verdict, evidence: Evidence) -> None:
        """Open the places that the verdict allows."""
        current, free = evidence.current, cohorts.free_places(self.design, evidence)
        latest = evidence.latest_cohort[0].cohort if free else 0
        if verdict.level is not None:
            self.cohort += 1
            cohort = latest if free and verdict.level == current else self.cohort
            self._open(verdict.level, cohort, verdict.places, "decision")
        elif verdict.action != "wait" or current is None:
            return
        elif verdict.unconfirmed:
            if not verdict.waiting_for:
                self._open(current, latest, free, "committee")
        elif verdict.may_fill:
            self._open(current, latest, free, "decision")
        elif verdict.backfill:
            self._open(verdict.backfill[0], 0, 1, "decision")

    def _open(self, level: int, cohort: int, count: int, grounds: Grounds) -> None:
        series = self._source(cohort)
        first = len(self.treated) - self.backfilled if cohort else self.backfilled
        outcomes = series.followed(level, first, count)
        exposures = series.exposures(level, first, count) if self.method.needs_exposures else [None] * count
        patients = zip(outcomes, exposures, series.grade_two(level, first, count), strict=True)
        self.places = [
            Place(level, cohort, first + at, "same_decision" if at else grounds, *patient)
            for at, patient in enumerate(patients)
        ]

    def finish(self, verdict: Verdict) -> PhaseOne:
        """A stop stands, whatever the outcomes that come after it."""
        self.now = inf
        self.record_outcomes()
        evidence, levels = self.evidence(), [place.level for _, place in self.treated]
        duration = max((start + place.outcome.dlt_after for start, place in self.treated), default=0)
        responses = max((start + place.outcome.response_after for start, place in self.treated), default=0)
        result = TrialResult(
            Phase([*map(levels.count, range(evidence.levels)), 0], [*evidence.tallies, Tally()]),
            mtd=verdict.mtd,
            stopped_for_toxicity=verdict.action == "stop",
            backfill_patients=self.backfilled,
            phase_one_duration=duration,
            duration=duration,
        )
        return PhaseOne(self.treated, evidence, self.pk, result, max(duration, responses))


def phase_one(method: Method, patients: Patients, start: Verdict) -> PhaseOne:
    """`start` is the method's answer before any patient. The first arrives at time 0."""
    site, clock, verdict = _Site(method, patients), patients.clock(phase=1), start
    site.follow(start, site.evidence())
    while verdict.action not in ("stop", "complete"):
        if site.places:
            site.treat()
        site.now += clock(bool(site.places))
        site.record_outcomes()
        site.withdraw_unsafe_places()
        if not site.places:
            verdict = site.ask(verdict)
    return site.finish(verdict)
