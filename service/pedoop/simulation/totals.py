"""From trials to operating characteristics.

Only sums of whole numbers are kept. They are exact in any order, so the figures do not depend on how the
work was divided, and they take the same memory for any number of trials.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pedoop.design.study import (
    Difference,
    Figures,
    Method,
    MethodResult,
    Scenario,
    Study,
)
from pedoop.methods import REGISTRY
from pedoop.methods.method import LiveMethod
from pedoop.simulation.result import TrialResult

Sums = NDArray[np.int64]
"""(3, methods, counts): of each count, its square, and its squared difference from the first method's."""

PER_DOSE = ("patients", "dlts", "mtd", "graduated", "admissible", "obd")
PER_TRIAL = ("control_patients", "stopped", "stopped_for_toxicity", "above_target", "sample_size")
PERCENTAGES = frozenset({"mtd", "graduated", "admissible", "obd", "stopped", "stopped_for_toxicity"})


def counts(study: Study, scenario: Scenario, result: TrialResult) -> list[int]:
    """One trial's part in each figure, in the order of `PER_DOSE` and then `PER_TRIAL`."""
    patients = [dose.patients for dose in result.tallies]
    chosen = ([result.mtd], result.graduated, result.admissible, [result.obd])
    target = study.design.escalation.target
    return [
        *patients,
        *(dose.dlts for dose in result.tallies),
        *(level in levels for levels in chosen for level in range(len(patients))),
        result.control.patients,
        result.stopped_for_toxicity or result.no_dose_left,
        result.stopped_for_toxicity,
        sum(number for number, risk in zip(patients, scenario.toxicity, strict=True) if risk > target),
        sum(patients) + result.control.patients,
    ]


def sums(trials: NDArray[np.int64]) -> Sums:
    """From the counts (trials, methods, counts)."""
    return np.stack([trials, trials**2, (trials - trials[:, :1]) ** 2]).sum(axis=1)


def zeros(study: Study) -> NDArray[np.int64]:
    """Empty sums for each scenario."""
    width = len(PER_DOSE) * len(study.design.doses) + len(PER_TRIAL)
    return np.zeros((len(study.scenarios), 3, len(study.compared), width), dtype=np.int64)


def _absent(study: Study, scenario: Scenario, method: Method) -> set[str]:
    """The figures of the steps that a method does not have."""
    if not REGISTRY[method].in_study(study).graduates or scenario.efficacy is None:
        return {"graduated", "admissible", "obd"}
    return set() if issubclass(REGISTRY[method], LiveMethod) else {"mtd", "obd"}


def _figures(study: Study, totals: NDArray[Any], absent: Collection[str]) -> dict[str, Any]:
    per_dose = totals[: -len(PER_TRIAL)].reshape(len(PER_DOSE), -1)
    named = zip((*PER_DOSE, *PER_TRIAL), (*per_dose, *totals[-len(PER_TRIAL) :]), strict=True)
    return {
        name: [] if name in absent else (total * (100 if name in PERCENTAGES else 1) / study.trials).tolist()
        for name, total in named
    }


def _estimates(study: Study, total: Sums, squares: Sums, absent: Collection[str]) -> dict[str, Any]:
    """Means over the trials, and their standard errors."""
    spread = np.sqrt((study.trials * squares - total**2) / study.trials)
    return _figures(study, total, absent) | {"errors": Figures(**_figures(study, spread, absent))}


def results(
    study: Study, totals: NDArray[np.int64]
) -> tuple[tuple[MethodResult, ...], tuple[Difference, ...]]:
    """Each method's figures under each scenario, and their paired differences from the first method's."""
    rows, differences, baseline = [], [], study.compared[0]
    for scenario, (total, squares, paired) in zip(study.scenarios, totals, strict=True):
        for index, method in enumerate(study.compared):
            absent = _absent(study, scenario, method)
            own = _estimates(study, total[index], squares[index], absent)
            rows.append(MethodResult(scenario=scenario.name, method=method, **own))
            if index:
                gap = _estimates(
                    study, total[index] - total[0], paired[index], absent | _absent(study, scenario, baseline)
                )
                differences.append(
                    Difference(scenario=scenario.name, method=method, baseline=baseline, **gap)
                )
    return tuple(rows), tuple(differences)
