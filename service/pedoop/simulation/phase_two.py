"""Phase II of a simulated trial, by the live rules. Every outcome is known at once."""

from dataclasses import replace

from pedoop.design.tally import Tally
from pedoop.design.trial import Design, arm_doses
from pedoop.rules import randomization, selection
from pedoop.rules.arms import Arm
from pedoop.simulation.patients import CONTROL, Patients, Stream
from pedoop.simulation.result import TrialResult


def _randomize(
    design: Design, patients: Patients, arms: list[Arm], levels: list[int], step: int
) -> list[Arm]:
    """The arms when the phase ends. The rules are consulted after every `step` patients."""
    settings, enrolled = design.randomization, 0
    uniforms = patients.rng(Stream.RANDOMIZATION).random(settings.max_patients).tolist()
    while not (allocation := randomization.allocate(design, arms)).status.complete:
        counts, outcomes = [arm.enrolled for arm in arms], [arm.outcomes for arm in arms]
        for uniform in uniforms[enrolled : enrolled + step]:
            drawn = randomization.pick(randomization.draw_weights(allocation, counts), uniform)
            outcomes[drawn] = outcomes[drawn].plus(patients.treat(levels[drawn], enrolled, 1, phase=2))
            counts[drawn] += 1
            enrolled += 1
        in_force = outcomes if enrolled % settings.cohort_size == 0 else [arm.in_force for arm in arms]
        arms = [
            arm._replace(enrolled=count, outcomes=known, in_force=basis)
            for arm, count, known, basis in zip(arms, counts, outcomes, in_force, strict=True)
        ]
    return arms


def phase_two(design: Design, patients: Patients, result: TrialResult, *, each_patient: bool) -> TrialResult:
    """Randomize among the doses that graduated in `result`, and select."""
    doses = arm_doses(design, [design.doses[level] for level in result.graduated])
    levels = [CONTROL if dose is None else design.doses.index(dose) for dose in doses]
    totals = [*result.tallies, Tally()]
    arms = [
        Arm(dose, phase_one_enrolled=totals[level].patients, phase_one=totals[level])
        for dose, level in zip(doses, levels, strict=True)
    ]
    arms = _randomize(design, patients, arms, levels, 1 if each_patient else design.randomization.cohort_size)
    for arm, level in zip(arms, levels, strict=True):
        totals[level] = totals[level].plus(arm.outcomes)
    verdict = selection.select(design, arms)
    return replace(
        result,
        tallies=totals[:CONTROL],
        control=totals[CONTROL],
        admissible=[design.doses.index(dose) for dose in verdict.admissible],
        obd=None if verdict.obd is None else design.doses.index(verdict.obd),
        no_dose_left=verdict.status.no_dose_left,
    )
