"""Trials in calendar time: BOIN and BF-BOIN beside their published figures, and what PEDOOP gains and loses
by partial follow-up and backfill.

    .venv/bin/python -m benchmarks.calendar_time [published] [pedoop]
"""

import sys

import numpy as np

from pedoop.design.studies.study import Study
from pedoop.reports.studies.study import true_mtd
from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.pools import cores
from pedoop.simulation.runner import run
from tests.simulation.studies import MONTH, TABLE_4, TABLE_4_TOLERANCES, example, table_4_figures

VARIANTS = {
    "Neither": {"pending": "wait", "backfill": None},
    "Partial follow-up": {"backfill": None},
    "Backfill": {"pending": "wait"},
    "Both": {},
}


def published() -> bool:
    print("| Design | Scenario | Correct MTD % | Too high % | Patients | Months |")
    passed = True
    for name, scenarios in TABLE_4.items():
        for row in run(example(name), workers=cores()).results:
            ours, theirs = table_4_figures(row), scenarios[row.scenario]
            cells = (f"{own:.1f} ({known})" for own, known in zip(ours, theirs, strict=True))
            print(f"| {name} | {row.scenario} | {' | '.join(cells)} |", flush=True)
            passed &= bool((np.abs(np.subtract(ours, theirs)) <= TABLE_4_TOLERANCES).all())
    print("pass" if passed else "FAIL", "Within 5 points, 1.5 patients and one month")
    return passed


def trials(study: Study, number: int) -> np.ndarray:
    """A row for each trial of one scenario, with the table's columns."""
    scenario, rows = study.scenarios[number], []
    truth, play, mtd = Truth(study, scenario), player(study, study.design.method), true_mtd(study, scenario)
    for trial in range(study.trials):
        result = play.phase_one(Patients(truth, trial)).result
        treated, named = result.phase_one.treated, -1 if result.mtd is None else result.mtd
        chosen = 100 * (named == mtd), 100 * (named > mtd)
        rows.append((result.duration / MONTH, *chosen, sum(treated), sum(treated[mtd + 1 :])))
    return np.array(rows)


def pedoop() -> bool:
    """Each variant meets the same patients, so its difference from the first is paired."""
    data = example("calendar").plain()
    print("| Scenario | Design | Months | Correct MTD % | Too high % | Patients | Above the target |")
    for number, scenario in enumerate(data["scenarios"]):
        plain = None
        for name, settings in VARIANTS.items():
            design = data["design"] | {"escalation": data["design"]["escalation"] | settings}
            found = trials(Study(**data | {"design": design}), number)
            shown, sign, plain = (found, "", found) if plain is None else (found - plain, "+", plain)
            errors = shown.std(axis=0) / np.sqrt(len(shown))
            cells = (
                f"{mean:{sign}z.1f} ±{error:.1f}"
                for mean, error in zip(shown.mean(axis=0), errors, strict=True)
            )
            print(f"| {scenario['name']} | {name} | {' | '.join(cells)} |", flush=True)
    return True


if __name__ == "__main__":
    parts = {"published": published, "pedoop": pedoop}
    passed = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(passed))
