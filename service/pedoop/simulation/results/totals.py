"""From trials to operating characteristics.

Only sums of whole numbers are kept. They are exact in any order, so the figures do not depend on how the
work was divided, and they take the same memory for any number of trials.
"""

from collections.abc import Callable, Collection
from functools import partial
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedoop.design.studies.study import Method, Scenario, Study
from pedoop.design.studies.study_results import Difference, Figures, MethodResult
from pedoop.methods import REGISTRY
from pedoop.methods.method import LiveMethod
from pedoop.simulation.course import timing
from pedoop.simulation.results.goals import PICKS, Goals, goals
from pedoop.simulation.results.result import TrialResult

Sums = NDArray[np.int64]
"""(3, methods, counts): of each count, its square, and its squared difference from the first method's."""

PER_DOSE = (
    "patients",
    "dlts",
    "mtd",
    "graduated",
    "admissible",
    "obd",
    "phase_one_patients",
    "phase_one_dlts",
)
PER_TRIAL = (
    "control_patients",
    "stopped",
    "stopped_for_toxicity",
    "above_target",
    "sample_size",
    "duration",
    "backfill_patients",
    "phase_one_above_target",
    "phase_one_sample_size",
    "phase_one_duration",
    *PICKS,
)
PERCENTAGES = frozenset({"mtd", "graduated", "admissible", "obd", "stopped", "stopped_for_toxicity", *PICKS})
_DURATIONS = frozenset({"duration", "phase_one_duration"})
_OF_PHASE_ONE = frozenset(name for name in (*PER_DOSE, *PER_TRIAL) if name.startswith("phase_one_"))


def _tick(study: Study, scenario: Scenario) -> float:
    return timing.tick(study, scenario.timing) if scenario.timing else 1


def counter(study: Study, scenario: Scenario) -> Callable[[TrialResult], list[int]]:
    """Gives one trial's part in each figure, in the order of `PER_DOSE` and then `PER_TRIAL`."""
    target = study.design.escalation.target
    too_toxic = [level for level, risk in enumerate(scenario.toxicity) if risk > target]
    truth = goals(study.design, scenario) if scenario.efficacy else None
    return partial(_counts, _tick(study, scenario), too_toxic, truth)


def _counts(tick: float, too_toxic: list[int], truth: Goals | None, result: TrialResult) -> list[int]:
    first, second = result.phase_one, result.phase_two
    levels = range(len(first.treated) - 1)  # The last arm is the control.
    first_dlts = [tally.dlts for tally in first.tallies]
    treated = list(map(add, first.treated, second.treated)) if second else first.treated
    dlts = list(map(add, first_dlts, (tally.dlts for tally in second.tallies))) if second else first_dlts
    chosen = ([result.mtd], result.graduated, result.admissible, [result.obd])
    return [
        *treated[:-1],
        *dlts[:-1],
        *(level in named for named in chosen for level in levels),
        *first.treated[:-1],
        *first_dlts[:-1],
        treated[-1],
        result.stopped_for_toxicity or result.no_dose_left,
        result.stopped_for_toxicity,
        sum(treated[level] for level in too_toxic),
        sum(treated),
        round(result.duration / tick),
        result.backfill_patients,
        sum(first.treated[level] for level in too_toxic),
        sum(first.treated),
        round(result.phase_one_duration / tick),
        *(truth.picks(result.obd) if truth else [0] * len(PICKS)),
    ]


def sums(trials: NDArray[np.int64]) -> Sums:
    """Add up the trials' counts, which have the shape (trials, methods, counts)."""
    return np.stack([trials, trials**2, (trials - trials[:, :1]) ** 2]).sum(axis=1)


def zeros(study: Study) -> NDArray[np.int64]:
    """Empty sums for each scenario."""
    width = len(PER_DOSE) * len(study.design.doses) + len(PER_TRIAL)
    return np.zeros((len(study.scenarios), 3, len(study.compared), width), dtype=np.int64)


def _absent(study: Study, scenario: Scenario, method: Method) -> set[str]:
    """The figures of the steps that a method, or the study, does not have."""
    absent = {*(() if scenario.timing else _DURATIONS), *(_OF_PHASE_ONE if study.phases == 1 else ())}
    player = REGISTRY[method].in_study(study)
    if scenario.efficacy is None:
        return absent | {"graduated", "admissible", "obd", *PICKS}
    if not player.graduates:
        absent |= {"graduated", "admissible", *(() if player.uses_responses else ("obd",))}
    elif not isinstance(player, LiveMethod):
        absent |= {"mtd", "obd"}
    truth = goals(study.design, scenario)
    return absent | {name for name in PICKS if "obd" in absent or not truth.bears_on(name)}


def _figures(study: Study, tick: float, totals: NDArray[Any], absent: Collection[str]) -> dict[str, Any]:
    per_dose = totals[: -len(PER_TRIAL)].reshape(len(PER_DOSE), -1)
    named = zip((*PER_DOSE, *PER_TRIAL), (*per_dose, *totals[-len(PER_TRIAL) :]), strict=True)
    scales = dict.fromkeys(PERCENTAGES, 100.0) | dict.fromkeys(_DURATIONS, tick)
    return {
        name: ([] if name in PER_DOSE else None)
        if name in absent
        else (total * scales.get(name, 1) / study.trials).tolist()
        for name, total in named
    }


def _estimates(
    study: Study, tick: float, total: Sums, squares: Sums, absent: Collection[str]
) -> dict[str, Any]:
    """Means over the trials, and their standard errors."""
    # In Python's own integers, since these products can pass 64 bits.
    variation = (study.trials * squares.astype(object) - total.astype(object) ** 2) / study.trials
    errors = _figures(study, tick, np.sqrt(variation.astype(float)), absent)
    return _figures(study, tick, total, absent) | {"errors": Figures(**errors)}


def results(
    study: Study, totals: NDArray[np.int64]
) -> tuple[tuple[MethodResult, ...], tuple[Difference, ...]]:
    """Each method's figures under each scenario, and their paired differences from the first method's."""
    rows, differences, baseline = [], [], study.compared[0]
    for scenario, (total, squares, paired) in zip(study.scenarios, totals, strict=True):
        tick, first_lacks = _tick(study, scenario), _absent(study, scenario, baseline)
        for index, method in enumerate(study.compared):
            absent = _absent(study, scenario, method)
            own = _estimates(study, tick, total[index], squares[index], absent)
            rows.append(MethodResult(scenario=scenario.name, method=method, **own))
            if index:
                if study.phases == 2 and ("graduated" in absent) != ("graduated" in first_lacks):
                    absent.add("duration")  # only one of the two runs phase II
                gap = _estimates(study, tick, total[index] - total[0], paired[index], absent | first_lacks)
                differences.append(
                    Difference(scenario=scenario.name, method=method, baseline=baseline, **gap)
                )
    return tuple(rows), tuple(differences)
