"""A run of trials under one scenario, by every method: the unit of work that a worker is given."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from pedoop.common.errors import FitFailed
from pedoop.design.study import METHOD_NAMES, Method, Study
from pedoop.simulation import comparators, totals
from pedoop.simulation.course import Course
from pedoop.simulation.patients import Patients, Truth
from pedoop.simulation.sears import sears

Player = Callable[[Patients], Course]


def player(study: Study, method: Method) -> Player:
    """What takes one trial's patients through a method."""
    design = study.design
    match method:
        case "pedoop" | "doop":
            from pedoop.simulation.trial import ModelBased  # only these two need numba loaded

            return ModelBased(design.model_copy(update={"method": method}))
        case "sears":
            return partial(sears, design)
        case "3+3":
            return partial(comparators.three_plus_three, design)
        case "crm":
            return comparators.ContinualReassessment(design, study.crm)
        case _:
            return partial(comparators.interval_design, method, design)


@lru_cache(maxsize=4)
def _prepared(document: str) -> tuple[Study, dict[Method, Player]]:
    study = Study.model_validate_json(document)
    return study, {method: player(study, method) for method in study.compared}


def simulate(document: str, scenario: int, first: int, end: int) -> totals.Sums:
    """The sums over trials `first` to `end` − 1, for the study whose JSON is `document`."""
    study, players = _prepared(document)
    chosen = study.scenarios[scenario]
    truth, rows = Truth(study, chosen), []
    for trial in range(first, end):
        patients = Patients(truth, trial)
        for method, play in players.items():
            try:
                rows.append(totals.counts(study, chosen, play(patients)))
            except FitFailed as error:
                place = f"{METHOD_NAMES[method]} in trial {trial + 1} of scenario '{chosen.name}'"
                raise FitFailed(f"{place}: {error}") from None
    return totals.sums(np.array(rows, dtype=np.int64).reshape(end - first, len(players), -1))
