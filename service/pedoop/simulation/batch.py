"""A run of trials under one scenario, by every method: the unit of work that a worker is given."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import cast

import numpy as np

from pedoop.common.errors import FitFailed
from pedoop.design.studies.study import Study
from pedoop.methods import REGISTRY, TITLES
from pedoop.methods.method import Method
from pedoop.methods.sears import Sears
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.course.sears import overlapping_phases
from pedoop.simulation.course.trial import Simulator
from pedoop.simulation.results import totals
from pedoop.simulation.results.result import TrialResult

Player = Callable[[Patients], TrialResult]


def player(study: Study, name: str) -> Player:
    """What takes one trial's patients through a method."""
    method = REGISTRY[name].in_study(study)
    return (
        Simulator(method) if isinstance(method, Method) else partial(overlapping_phases, cast(Sears, method))
    )


@lru_cache(maxsize=4)
def _prepared(document: str) -> tuple[Study, dict[str, Player]]:
    study = Study.model_validate_json(document)
    return study, {method: player(study, method) for method in study.compared}


def simulate(document: str, scenario: int, first: int, end: int) -> totals.Sums:
    """The sums over trials `first` to `end` − 1, for the study whose JSON is `document`."""
    study, players = _prepared(document)
    chosen = study.scenarios[scenario]
    truth, counts, rows = Truth(study, chosen), totals.counter(study, chosen), []
    for trial in range(first, end):
        patients = Patients(truth, trial)
        for method, play in players.items():
            try:
                rows.append(counts(play(patients)))
            except FitFailed as error:
                place = f"{TITLES[method]} in trial {trial + 1} of scenario '{chosen.name}'"
                raise FitFailed(f"{place}: {error}") from None
    return totals.sums(np.array(rows, dtype=np.int64).reshape(end - first, len(players), -1))
