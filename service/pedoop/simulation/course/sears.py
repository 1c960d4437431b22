"""The course of a simulated SEARS trial, whose phases overlap."""

from pedoop.design.tally import Tally
from pedoop.methods.sears import Sears
from pedoop.rules.phase_two import randomization
from pedoop.simulation.course.patients import CONTROL, Patients, Stream
from pedoop.simulation.results.result import Phase, TrialResult


class _Trial:
    def __init__(self, method: Sears, patients: Patients) -> None:
        self.method, self.patients = method, patients
        self.design = design = method.design
        self.rng = patients.rng(Stream.RANDOMIZATION)
        self.tallies = [Tally()] * (len(design.doses) + 1)
        self.escalating = list(range(len(design.doses)))
        self.randomized: list[int] = []
        self.graduated: list[int] = []
        self.level = design.doses.index(design.start_dose)
        self.treated = {1: 0, 2: 0}
        self.by_phase = {1: list(self.tallies), 2: list(self.tallies)}

    @property
    def room(self) -> int:
        most = self.design.escalation.max_patients + self.design.randomization.max_patients
        return most - sum(self.treated.values())

    @property
    def full(self) -> bool:
        cap = self.design.randomization.arm_cap
        return self.room == 0 or (cap is not None and max(arm.patients for arm in self.tallies) >= cap)

    def _treat(self, level: int, phase: int, room: int) -> None:
        size = min(self.design.escalation.cohort_size, room)
        cohort = self.patients.treat(level, self.treated[phase], size, phase)
        for tallies in (self.tallies, self.by_phase[phase]):
            tallies[level] = tallies[level].plus(cohort)
        self.treated[phase] += size

    def too_toxic(self, level: int) -> bool:
        return self.method.too_toxic(self.tallies[level])

    def _remove_from(self, lowest: int) -> None:
        self.escalating = [level for level in self.escalating if level < lowest]
        self.randomized = [level for level in self.randomized if level < lowest]

    def _graduate(self, level: int) -> None:
        self.escalating.remove(level)
        self.graduated.append(level)
        self.randomized = sorted([*self.randomized, level])

    def escalate(self) -> None:
        """One phase I cohort."""
        most, level = self.design.escalation.max_patients, min(self.level, self.escalating[-1])
        self._treat(level, 1, min(most - self.treated[1], self.room))
        position = self.escalating.index(level)
        if self.too_toxic(level):
            self._remove_from(level)
        elif self.method.meets(self.tallies[level], self.design.graduation):
            self._graduate(level)  # which leaves the next dose up at this position
        else:
            position += self.method.move(self.tallies[level])
        if self.treated[1] == most:
            for tried in [level for level in self.escalating if self.tallies[level].patients]:
                self._graduate(tried)
            self.escalating = []
        if self.escalating:
            self.level = self.escalating[min(max(position, 0), len(self.escalating) - 1)]

    def drop(self) -> None:
        """Take the toxic and the futile doses out of phase II."""
        for level in self.randomized:
            if self.too_toxic(level):
                self._remove_from(level)
                break
        self.randomized = [level for level in self.randomized if not self.method.futile(self.tallies[level])]

    def randomize(self) -> None:
        """One phase II cohort, all on one arm."""
        levels = [CONTROL, *self.randomized] if self.design.randomization.control else self.randomized
        weights = self.method.weights([self.tallies[level] for level in levels])
        self._treat(levels[randomization.pick(weights, self.rng.random())], 2, self.room)


def overlapping_phases(method: Sears, patients: Patients) -> TrialResult:
    trial = _Trial(method, patients)
    if patients.truth.study.phases == 1:
        while trial.escalating:
            trial.escalate()
        return TrialResult(
            Phase.of(trial.by_phase[1]),
            graduated=trial.randomized,
            admissible=trial.randomized,
            stopped_for_toxicity=trial.too_toxic(0),
        )
    while (trial.escalating or trial.randomized) and not trial.full:
        if trial.escalating:
            trial.escalate()
            trial.drop()
        if trial.randomized and not trial.full:
            trial.randomize()
            trial.drop()
    return TrialResult(
        Phase.of(trial.by_phase[1]),
        Phase.of(trial.by_phase[2]),
        graduated=trial.graduated,
        admissible=[
            level for level in trial.randomized if method.meets(trial.tallies[level], method.design.selection)
        ],
        stopped_for_toxicity=trial.too_toxic(0),
        no_dose_left=not (trial.escalating or trial.randomized),
    )
