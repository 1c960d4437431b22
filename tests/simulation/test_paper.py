"""A smaller version of benchmarks/paper.py. Tolerances for 1,000 trials widen as the standard errors do."""

import json
from math import sqrt

import pytest

from pedoop.design.studies.study import Study
from pedoop.simulation.runner import run
from tests.cases import shared
from tests.simulation.studies import CELL_TOLERANCES, PUBLISHED, SEARS_TOLERANCES, example, gaps, published

TRIALS = 200


def rows_of(name, *scenarios):
    whole = example(name, trials=TRIALS)
    chosen = tuple(scenario for scenario in whole.scenarios if scenario.name in scenarios)
    return published(name, run(whole.model_copy(update={"scenarios": chosen})))


@pytest.mark.parametrize(
    ("name", "scenario"), [("paper-1", "Sc 1"), ("paper-1", "Sc 3"), ("paper-2", "Sc 8")]
)
def test_a_scenario_of_the_paper(name, scenario):
    rows = rows_of(name, scenario)
    independent = gaps(rows, "independent")
    for figure, most in CELL_TOLERANCES[name].items():
        assert independent[figure].max() <= most * sqrt(1000 / TRIALS), figure
    for figure, cells in gaps([row for row in rows if row[0].method == "sears"], "paper").items():
        assert cells.mean() <= SEARS_TOLERANCES[figure], figure


def test_the_examples_are_the_reference_studies():
    reference = json.loads(shared("reference/operating-characteristics.json").read_text())
    for name, entry in zip(("paper-1", "paper-2"), reference, strict=True):
        design = entry["study"]["design"]
        design["escalation"] = design.get("escalation", {}) | {"speed_up": "paper", "eliminate": None}
        assert example(name) == Study(**entry["study"])
        assert PUBLISHED[name] == entry["rows"]
