"""A search's shortcuts against plain simulated trials of each design."""

import numpy as np
import pytest

from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.course.trial import Simulator
from pedoop.simulation.results.goals import goals
from pedoop.simulation.tuning import sweep
from pedoop.simulation.tuning.scores import Round, Scores, scale
from pedoop.simulation.tuning.space import Space
from tests.simulation.tuning.searches import SCENARIOS, study

CUTOFFS = {"selection.toxicity_cutoff": [0.3, 0.95], "selection.efficacy_cutoff": [0.3, 0.99]}
GRADUATION = {"graduation.efficacy_cutoff": [0.2, 0.8]}
STUDIES = {
    "pk": study(CUTOFFS | {"graduation.efficacy": ["model", "per_dose"]}, design={"method": "pedoop"}),
    "escalation": study(
        GRADUATION | {"escalation.max_patients": [6, 12], "randomization.arm_cap": [8, None]}
    ),
    "calendar": study(
        CUTOFFS | {"randomization.method": ["adaptive", "minimization"]},
        design={"escalation": {"max_patients": 9, "window": 21, "backfill": {}}},
        scenarios=[each | {"timing": {"arrival_gap": 5, "dropout": 0.2}} for each in SCENARIOS],
    ),
    "one phase": study(GRADUATION | {"escalation.start_dose": [10, 40]}, phases=1),
}
SWEEPS, REPEATS = range(3), 2


def plainly(chosen, design):
    """Each sweep's four figures."""
    chosen, figures = chosen.model_copy(update={"design": design}), []
    play = player(chosen, design.method)
    for number in SWEEPS:
        means = []
        for index, scenario in enumerate(chosen.scenarios):
            found, rows = goals(design, scenario), []
            for repeat in range(1 if found.acceptable else REPEATS):
                result = play(Patients(Truth(chosen, scenario), sweep.trial_number(number, index, repeat)))
                size = sum(sum(phase.treated) for phase in (result.phase_one, result.phase_two) if phase)
                rows.append(
                    [result.obd in found.right, result.obd is not None, result.obd in found.toxic, size]
                )
            means.append(np.mean(rows, axis=0) * [100, 100, 100, 1])
        right, named, toxic, size = np.transpose(means)
        figures.append([right[:2].mean(), named[2], toxic.mean(), size[:2].mean()])
    return np.array(figures)


def plan_of(space):
    return Round(
        tuple(space.design(point).model_dump_json() for point in space.points()),
        space.cutoffs,
        SWEEPS,
        REPEATS,
    )


@pytest.mark.parametrize("name", STUDIES)
def test_every_design_scores_as_its_plain_trials_do(name):
    space = Space(STUDIES[name])
    sums, _ = sweep.simulate(space.study.model_dump_json(), plan_of(space), SWEEPS, None)
    truths = [goals(space.study.design, scenario) for scenario in space.study.scenarios]
    scores = Scores(sums, len(SWEEPS), scale(truths, REPEATS))
    pairs = range(len(space.cutoffs))
    plain = np.array(
        [[plainly(space.study, space.design(at, pair)) for pair in pairs] for at in space.points()]
    )
    assert len(np.unique(scores.means.reshape(-1, 4), axis=0)) > 1
    assert scores.means == pytest.approx(plain.mean(axis=2))
    assert scores.errors == pytest.approx(plain.std(axis=2) / np.sqrt(len(SWEEPS)), abs=1e-6)
    assert scores.paired_errors == pytest.approx(
        (plain - plain[0]).std(axis=2) / np.sqrt(len(SWEEPS)), abs=1e-6
    )


def test_phase_one_is_simulated_once_for_the_designs_that_share_it(monkeypatch):
    space, calls, real = Space(STUDIES["escalation"]), [], Simulator.phase_one
    monkeypatch.setattr(Simulator, "phase_one", lambda *given: calls.append(1) or real(*given))
    asked = space.study.model_dump_json(), plan_of(space), SWEEPS
    sums, kept = sweep.simulate(*asked, b"")
    assert (sweep.simulate(*asked, kept)[0] == sums).all()
    assert (space.size, len(calls)) == (8, 2 * len(SWEEPS) * (2 + REPEATS))
