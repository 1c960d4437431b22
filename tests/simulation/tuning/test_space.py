import pytest
from pydantic import ValidationError

from pedoop.common.errors import Invalid, invalid
from pedoop.simulation.tuning.space import Space
from tests.simulation.studies import example
from tests.simulation.tuning.searches import CUTOFF, SCENARIOS, study

POWER, CAP = "randomization.power", "randomization.arm_cap"


def fault(*arguments, **fields):
    with pytest.raises((Invalid, ValidationError)) as caught:
        Space(study(*arguments, **fields))
    (found,) = (caught.value if caught.type is Invalid else invalid(caught.value)).faults
    return found


@pytest.mark.parametrize(
    ("path", "values", "words"),
    [
        ("graduation.toxicity_cutof", [0.5], "did you mean graduation.toxicity_cutoff?"),
        ("graduation", [0.5], "group of settings"),
        ("escalation.backfill.cutoff", [0.5], "has no backfill"),
        ("graduation.toxicity_limit", [0.3], "defines which dose is right"),
        ("graduation.efficacy_floor", [0.3], "defines which dose is right"),
        ("randomization.utilities.both", [0.3], "defines which dose is right"),
        ("escalation.target", [0.3], "state graduation.toxicity_limit"),
        ("doses", [10], "stay as the design has them"),
        ("method", ["crm"], "stay as the design has them"),
        ("escalation.window", [21], "stay as the design has them"),
        ("selection.toxicity_cutoff", {"low": 0.5, "high": 1}, "less than 1"),
        ("graduation.toxicity_cutoff", [0.5, "0.6"], 'refuse "0.6"'),
        ("graduation.efficacy", ["per_dose", "model"], "has no model of efficacy"),
        ("escalation.start_dose", [10, 15], "not one of the design's doses"),
        ("escalation.start_dose", {"low": 10, "high": 40}, "List the doses"),
        ("escalation.coherent", {"low": 0, "high": 1}, "boolean"),
        ("randomization.floor", [0, 0.3], "cannot all have the floor"),
        (CAP, {"low": 10.5, "high": 20}, "integer"),
        (CAP, [True], "integer"),
        (CAP, 20, "list of choices"),
        (CAP, [], "at least 1"),
        (CAP, list(range(1, 27)), "at most 25"),
    ],
)
def test_a_setting_that_cannot_be_searched_is_refused_by_its_path(path, values, words):
    found = fault({path: values})
    assert found.field == f"tune.search.{path}"
    assert words in found.message


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"tune": None}, "tune"),
        ({"search": {}}, "tune.search"),
        ({"search": {f"setting{number}": [1] for number in range(13)}}, "tune.search"),
        ({"search": {"graduation.efficacy": ["model"]}}, "tune.search"),
        ({"search": {CAP: {"low": 20, "high": 20}}}, f"tune.search.{CAP}.high"),
        ({"search": {CAP: [20, [30]]}}, f"tune.search.{CAP}.1"),
        ({"search": {POWER: [float("nan")]}}, f"tune.search.{POWER}.0"),
        ({"phases": 1}, "tune.search.selection.efficacy_cutoff"),
        ({"limits": {"right_dose": 50}}, "tune.limits.right_dose"),
        ({"limits": {"false_go": 101}}, "tune.limits.false_go"),
        ({"limits": {"false_go": 5}, "scenarios": SCENARIOS[:2]}, "tune.limits.false_go"),
        ({"limits": {"toxic_pick": 5}, "scenarios": SCENARIOS[1:2]}, "tune.limits.toxic_pick"),
        ({"scenarios": SCENARIOS[2:]}, "scenarios"),
        ({"phases": 1, "scenarios": [SCENARIOS[0] | {"efficacy": None}]}, "scenarios.0.efficacy"),
        ({"design": {"method": "crm"}, "crm": {"prior_sd": 2}}, "crm"),
    ],
)
def test_a_search_that_cannot_be_run_is_refused_by_field(fields, field):
    assert fault(**fields).field == field


@pytest.mark.parametrize(
    ("path", "low", "high", "values"),
    [
        (CAP, 8, 12, [8, 9, 10, 11, 12]),
        (CAP, 7, 63, [7, *range(10, 61, 5), 63]),
        ("randomization.max_patients", 1, 2000, [1, 20, *range(100, 2001, 100)]),
        (POWER, 0.25, 2.5, [0.25, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.4, 2.5]),
    ],
)
def test_a_range_has_its_ends_round_steps_and_the_designs_own_value(path, low, high, values):
    (setting,) = Space(study({path: {"low": low, "high": high}})).settings
    assert list(setting.values) == values


def test_values_that_are_invalid_only_together_are_skipped():
    space = Space(study({"randomization.method": ["blocks", "adaptive"], POWER: [0.5, 1]}))
    valid = [space.settings_of(space.design(point)) for point in space.points() if not space.problem(point)]
    assert [tuple(each.values()) for each in valid] == [("blocks", 1), ("adaptive", 0.5), ("adaptive", 1)]
    assert space.design(space.start).randomization == space.study.design.randomization


def test_the_target_can_be_searched_once_the_goals_do_not_follow_it():
    space = Space(
        study(CUTOFF | {"escalation.target": [0.25]}, design={"graduation": {"toxicity_limit": 0.3}})
    )
    assert (space.design((0,)).escalation.target, space.design((0,)).toxicity_limit) == (0.25, 0.3)


def test_the_example_can_be_searched():
    space = Space(example("tuning"))
    assert (len(space.study.scenarios), len(space.paths), len(space.cutoffs)) == (30, 9, 21 * 20)
