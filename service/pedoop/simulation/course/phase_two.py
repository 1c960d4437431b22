"""Phase II of a simulated trial, by the live rules on the outcomes that are known at each assignment."""

from bisect import insort
from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush
from math import inf

from pedoop.design.settings.strata import Placed
from pedoop.design.tally import Tally
from pedoop.design.trial import Design, arm_doses, arm_name
from pedoop.rules.phase_two import randomization, selection
from pedoop.rules.phase_two.arms import Arm, arm_status, toxicity_risk
from pedoop.simulation.course.patients import CONTROL, Patients, Stream
from pedoop.simulation.course.timing import Outcome
from pedoop.simulation.results.result import Phase, TrialResult


class _Arms:
    """The records of the phase, as they fill. An arm goes by its position."""

    def __init__(self, design: Design, levels: list[int], first: Phase) -> None:
        self._design = design
        self._before = [
            (design.dose_at(None if level == CONTROL else level), first.treated[level], first.tallies[level])
            for level in levels
        ]
        self.enrolled, self._known = [0] * len(levels), [Tally()] * len(levels)
        self._closed_on: list[Tally | None] = [None] * len(levels)
        self._in_force, self._counted = [Tally()] * len(levels), 0
        self._scored: list[tuple[int, int, bool | None, bool | None]] = []
        """Those with both outcomes, in order of enrolment: their number, arm, DLT and response."""
        self._due: list[tuple[float, int, int, bool, Outcome]] = []
        """A heap of outcomes to come: when, whose, on which arm, and whether it is their last."""
        self.last_outcome = 0.0

    def treat(self, now: float, number: int, arm: int, outcome: Outcome) -> None:
        self.enrolled[arm] += 1
        known = now + max(outcome.dlt_after, outcome.response_after)
        self.last_outcome = max(self.last_outcome, known)
        if outcome.dlt is not None:
            heappush(self._due, (known, number, arm, True, outcome))
            # An early response plays no part until the DLT outcome joins it.
            if outcome.dlt_after < outcome.response_after:
                heappush(self._due, (now + outcome.dlt_after, number, arm, False, outcome))

    def _record_outcomes(self, now: float) -> None:
        overtaken = False
        while self._due and self._due[0][0] <= now:
            _, number, arm, last, (dlt, response, dlt_after, response_after) = heappop(self._due)
            if not last:
                self._known[arm] = self._known[arm].add(dlt, None)
                continue
            known = self._known[arm]
            if dlt_after < response_after:  # it is about to be counted again, with the response
                known = Tally(known.patients - 1, known.dlts - bool(dlt), *known[2:])
            self._known[arm] = known.add(dlt, response)
            overtaken |= self._counted > 0 and number < self._scored[self._counted - 1][0]
            insort(self._scored, (number, arm, dlt, response))
        in_force = len(self._scored) - len(self._scored) % self._design.randomization.cohort_size
        if overtaken:
            self._in_force, self._counted = [Tally()] * len(self._known), 0
        for _, arm, dlt, response in self._scored[self._counted : in_force]:
            self._in_force[arm] = self._in_force[arm].add(dlt, response)
        self._counted = in_force

    def at(self, now: float) -> list[Arm]:
        self._record_outcomes(now)
        parts = zip(self._before, self.enrolled, self._known, self._in_force, self._closed_on, strict=True)
        return [
            Arm(dose, enrolled, known, in_force, treated, tally, closed_on)
            for (dose, treated, tally), enrolled, known, in_force, closed_on in parts
        ]

    def announce_closures(self, arms: list[Arm]) -> None:
        """Later outcomes do not reopen a dose."""
        for position, arm in enumerate(arms):
            if arm.closed_on is None and toxicity_risk(self._design, arm, arm.outcomes):
                self._closed_on[position] = arm.outcomes


def _strata(design: Design, patients: Patients) -> Sequence[dict[str, str] | None]:
    """Each patient's strata. A factor's levels are equally likely, and have no bearing on an outcome."""
    factors, count = sorted((design.randomization.strata or {}).items()), design.randomization.max_patients
    if not factors:
        return [None] * count
    return [
        {
            name: levels[int(share * len(levels))]
            for (name, levels), share in zip(factors, shares, strict=True)
        }
        for shares in patients.rng(Stream.STRATA).random((count, len(factors))).tolist()
    ]


def _randomize(design: Design, patients: Patients, records: _Arms, levels: list[int], now: float) -> None:
    """Assign arms until the phase ends. Without timing, a study may ask the rules only between cohorts."""
    settings, truth, enrolled = design.randomization, patients.truth, 0
    step = 1 if truth.timing or truth.study.check_arms == "each_patient" else settings.cohort_size
    uniforms = patients.rng(Stream.RANDOMIZATION).random(settings.max_patients).tolist()
    clock, strata = patients.clock(phase=2), _strata(design, patients)
    names = [arm_name(design.dose_at(None if level == CONTROL else level)) for level in levels]
    placed: list[Placed] = []
    while True:
        now += clock(False)
        arms = records.at(now)
        allocation = randomization.allocate(design, arms)
        status = allocation.status
        # Nobody asks for an assignment once the phase is known to be over.
        if status.closed_from and not (
            status.complete and arm_status(design, arms, announced_only=True).complete
        ):
            records.announce_closures(arms)
        if status.complete:
            return
        for uniform in uniforms[enrolled : enrolled + step]:
            weights = randomization.draw_weights(design, allocation, names, strata[enrolled], placed, placed)
            arm = randomization.pick(weights, uniform)
            placed.append(Placed(names[arm], strata[enrolled], allocation.run_in))
            records.treat(now, enrolled, arm, patients.randomized(levels[arm], enrolled))
            enrolled += 1


def _levels(design: Design, result: TrialResult) -> list[int]:
    doses = arm_doses(design, [design.doses[level] for level in result.graduated])
    return [CONTROL if dose is None else design.doses.index(dose) for dose in doses]


def final_arms(design: Design, patients: Patients, result: TrialResult) -> tuple[list[Arm], float]:
    """Randomize among the doses that graduated in `result`, from the time at which it ends.

    Gives the arms once every outcome is known, and when that is. `design.selection` plays no part.
    """
    levels = _levels(design, result)
    records = _Arms(design, levels, result.phase_one)
    _randomize(design, patients, records, levels, result.duration)
    return records.at(inf), records.last_outcome


def phase_two(design: Design, patients: Patients, result: TrialResult) -> TrialResult:
    """Randomize, and select."""
    arms, last_outcome = final_arms(design, patients, result)
    treated, tallies = [0] * (len(design.doses) + 1), [Tally()] * (len(design.doses) + 1)
    for arm, level in zip(arms, _levels(design, result), strict=True):
        treated[level], tallies[level] = arm.enrolled, arm.outcomes
    verdict = selection.select(design, arms)
    return replace(
        result,
        phase_two=Phase(treated, tallies),
        admissible=[design.doses.index(dose) for dose in verdict.admissible],
        obd=None if verdict.obd is None else design.doses.index(verdict.obd),
        no_dose_left=verdict.status.no_dose_left,
        duration=max(result.duration, last_outcome),
    )
