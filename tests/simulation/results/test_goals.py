"""Which doses are right, and how often a method names them. The utilities are worked by hand."""

import csv
import io
from math import asin, pi

import numpy as np
import pytest
from rich.console import Console

from pedoop.cli.terminal.study import show
from pedoop.design.studies.study import Scenario
from pedoop.design.studies.study_results import StudyResult
from pedoop.design.trial import Design
from pedoop.reports.studies.study import study_report
from pedoop.rules.phase_two.true_utility import true_utility
from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.results.export import result_csv
from pedoop.simulation.results.goals import PICKS, goals, pooled
from pedoop.simulation.runner import run
from tests.reports.pages import Page
from tests.simulation.studies import SCENARIO, study


def truth(toxicity, efficacy, correlation=0, **design):
    scenario = Scenario(name="A", toxicity=toxicity, efficacy=efficacy, correlation=correlation)
    return goals(Design(doses=range(1, len(toxicity) + 1), **design), scenario)


def test_each_limit_at_its_edge():
    # 0.6 q + 0.4 (1 − p) is 0.52, 0.54, 0.56, 0.58 and then more.
    found = truth([0, 0.1, 0.2, 0.3, 0.34, 0.35], [0.2, 0.3, 0.4, 0.5, 0.9, 0.9])
    assert found == ({1, 2, 3}, {2, 3}, {5})
    assert [found.picks(obd) for obd in (None, 1, 2, 4, 5)] == [
        (0, 0, 0),
        (0, 0, 0),
        (1, 0, 0),
        (0, 0, 0),
        (0, 1, 0),
    ]


def test_the_limits_are_graduations_and_any_obd_can_be_a_false_go():
    found = truth([0.1, 0.25], [0.4, 0.9], graduation={"toxicity_limit": 0.2, "efficacy_floor": 0.4})
    assert found == (set(), set(), {1})
    assert [found.picks(obd) for obd in (None, 0, 1)] == [(0, 0, 0), (0, 0, 1), (0, 1, 1)]


ONLY_CLEAN_RESPONSES = {"utilities": {"both": 0, "neither": 0}}


@pytest.mark.parametrize(
    ("p", "q", "correlation", "both"),
    [
        (0.2, 0.5, 0, 0.1),
        (0.2, 0.5, 1, 0.2),
        (0.2, 0.5, -1, 0),
        (0.7, 0.5, -1, 0.2),
        (0.5, 0.5, 0.5, 1 / 3),
        (0.5, 0.5, -0.8, 1 / 4 + asin(-0.8) / (2 * pi)),
        (0, 0.5, 0.5, 0),
        (0.2, 1, 0.5, 0.2),
    ],
)
def test_the_utility_under_a_correlation(p, q, correlation, both):
    design = Design(doses=[1], randomization=ONLY_CLEAN_RESPONSES)
    assert true_utility(design, p, q, correlation) == pytest.approx(q - both, abs=1e-7)
    assert true_utility(Design(doses=[1]), p, q, correlation) == pytest.approx(0.6 * q + 0.4 * (1 - p))


def test_a_correlation_can_change_the_right_dose():
    # The second dose is worth 0.5 − Pr(both): 0.2, 0.35 and 0.5. The first is worth 0.35.
    rights = [
        truth([0, 0.3], [0.35, 0.5], each, randomization=ONLY_CLEAN_RESPONSES).right for each in (1, 0, -1)
    ]
    assert rights == [{0}, {0, 1}, {1}]


def test_each_figure_is_pooled_over_its_own_scenarios():
    good, bad = truth([0.1], [0.5]), truth([0.1], [0.1])
    means = [pooled(name, [good, bad, good], [10, 90, 20]) for name in (*PICKS, "sample_size")]
    assert means == [15, 40, 90, 15]
    assert (pooled("false_go", [good], [0]), pooled("right_dose", [bad], [0])) == (None, None)


SCENARIOS = [
    SCENARIO,
    SCENARIO | {"name": "Falling", "efficacy": [0.6, 0.5, 0.4, 0.3, 0.2]},
    SCENARIO | {"name": "Hopeless", "efficacy": [0.1, 0.1, 0.15, 0.2, 0.6]},
]
DESIGN = {"method": "boin", "escalation": {"max_patients": 18}, "randomization": {"max_patients": 20}}


@pytest.fixture(scope="module")
def compared():
    asked = study("boin", "boin12", "mtpi", design=DESIGN, scenarios=SCENARIOS, phases=2)
    return asked, run(asked)


def test_the_figures_and_their_errors_are_those_of_the_trials(compared):
    asked, result = compared
    assert [(each.right, each.toxic) for each in result.true_doses] == [
        ((60, 90), (120,)),
        ((15,), (120,)),
        ((), (120,)),
    ]
    hits = {}
    for name in ("boin", "boin12"):
        play = player(asked, name)
        obds = [[play(Patients(Truth(asked, each), n)).obd for n in range(20)] for each in asked.scenarios]
        wanted = zip(obds, ({2, 3}, {0}, range(5)), strict=True)
        hits[name] = 100 * np.array([[obd in levels for obd in named] for named, levels in wanted])
    own, rival, gap = result.summary
    assert [(each.method, each.baseline) for each in result.summary] == [
        ("boin", None),
        ("boin12", None),
        ("boin12", "boin"),
    ]
    for whole, rows, trials in (
        (own, result.results[::3], hits["boin"]),
        (rival, result.results[1::3], hits["boin12"]),
        (gap, result.differences[::2], hits["boin12"] - hits["boin"]),
    ):
        assert [(row.right_dose, row.false_go) for row in rows] == [
            (trials[0].mean(), None),
            (trials[1].mean(), None),
            (None, trials[2].mean()),
        ]
        assert rows[0].errors.right_dose == pytest.approx(trials[0].std() / 20**0.5)
        assert [row.toxic_pick for row in rows] == [row.obd[4] for row in rows]
        assert (whole.right_dose, whole.false_go) == pytest.approx((trials[:2].mean(), trials[2].mean()))
        assert whole.toxic_pick == pytest.approx(np.mean([row.obd[4] for row in rows]))
        assert whole.errors.right_dose >= trials[:2].mean(axis=0).std() / 20**0.5 > 0
    assert own.sample_size == pytest.approx(np.mean([row.sample_size for row in result.results[:6:3]]))
    assert gap.sample_size is None
    assert {getattr(row, name) for row in result.results[2::3] for name in PICKS} == {None}


def test_a_scenario_without_efficacy_is_left_out():
    scenarios = [SCENARIO | {"name": "Bare", "efficacy": None}, SCENARIO]
    result = run(study(design=DESIGN, scenarios=scenarios, trials=5))
    (bare, full), (whole,) = result.results, result.summary
    assert (bare.right_dose, bare.toxic_pick, len(result.true_doses)) == (None, None, 1)
    assert (whole.right_dose, whole.sample_size, whole.false_go) == (full.right_dose, full.sample_size, None)


def terminal(asked, result):
    console = Console(file=io.StringIO(), width=200)
    show(console, asked, result)
    return " ".join(console.file.getvalue().split())


def test_every_output_has_them_and_says_which_method_has_one_phase(compared, monkeypatch):
    monkeypatch.setattr("pedoop.reports.studies.study.PLOTTED_SCENARIOS", 1)
    asked, result = compared
    whole, names = result.summary[1], (*PICKS, "sample_size")
    figures = [(getattr(whole, name), getattr(whole.errors, name)) for name in names]
    line = ["BOIN12, phase I only", *(f"{value:.1f} ±{error:.1f}" for value, error in figures)]
    page, shown = Page(study_report(asked, result)), terminal(asked, result)
    assert page.row(line[0]) == line and " ".join(line) in shown
    assert {row[-1] for row in page.rows if row[0] == "BOIN12 minus BOIN"} == {"–"}
    assert page.row("Dose")[3:] == ["60 mgright dose", "90 mgtrue MTDright dose", "120 mg"]
    assert "No dose is acceptable." in page.sections["scenario-3"] and "Right dose: 60 mg, 90 mg" in shown
    assert "upper bound" in page.sections["overview"] and "upper bound" in shown
    assert "BOIN12" not in page.sections["scenario-1"].split("Both phases")[-1]
    rows = [row for row in csv.reader(io.StringIO(result_csv(result))) if row[:3] == ["", "boin12", ""]]
    assert {row[3]: (float(row[5]), float(row[6])) for row in rows} == dict(zip(names, figures, strict=True))


def test_a_result_stored_without_them_still_opens(compared, monkeypatch):
    monkeypatch.setattr("pedoop.reports.studies.study.PLOTTED_SCENARIOS", 0)
    asked, result = compared

    def older(data):
        if isinstance(data, dict):
            return {
                key: older(part) for key, part in data.items() if key not in (*PICKS, "summary", "true_doses")
            }
        return list(map(older, data)) if isinstance(data, list) else data

    old = StudyResult.model_validate(older(result.plain()))
    for text in (Page(study_report(asked, old)).text, terminal(asked, old), result_csv(old)):
        assert "Hopeless" in text and "acceptable" not in text and "right_dose" not in text
