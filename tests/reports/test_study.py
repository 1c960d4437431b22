import pytest

from pedoop.design.studies.study import Study
from pedoop.design.studies.study_results import Figures, StudyResult
from pedoop.reports.studies import study as study_module
from pedoop.reports.studies.study import study_report, true_mtd
from pedoop.simulation.runner import run
from tests.reports.pages import MARKUP, Page

SCENARIO = {"name": MARKUP, "toxicity": [0.05, 0.28, 0.6], "efficacy": [0.2, 0.5, 0.6]}


def study(**fields):
    usual = {"design": {"doses": [10, 20, 40]}, "methods": ["boin", "3+3"], "scenarios": [SCENARIO]}
    return Study.model_validate(usual | {"trials": 20} | fields)


def cell(value, error):
    return f"{value:.1f} ±{error:.1f}"


def test_the_report_has_each_figure_with_its_error_and_the_notes():
    asked = study()
    result = run(asked)
    page, (boin, _), (difference,) = Page(study_report(asked, result)), result.results, result.differences
    overall, named, patients, dlts = (row[1:] for row in page.rows if row[0] == "BOIN")
    assert overall[:2] == [
        cell(boin.mtd[1], boin.errors.mtd[1]),
        cell(boin.above_target, boin.errors.above_target),
    ]
    for shown, figure in ((named, "mtd"), (patients, "patients"), (dlts, "dlts")):
        assert shown == list(map(cell, getattr(boin, figure), getattr(boin.errors, figure)))
    paired = [row for row in page.rows if row[0] == "3+3"][1]
    assert paired[-1] == "−" + cell(-difference.sample_size, difference.errors.sample_size)
    assert all(note in page.text for note in result.notes)
    assert "Graduates" not in page.text and "on control" not in page.text
    assert {"BOIN", "3+3", "Dose (mg)"} <= set(page.plots["Scenario 1: Patients (mean), by dose"])
    assert f"Scenario 1: {MARKUP}" in page.text
    assert f"1. {MARKUP[:15]}…" in page.plots["True MTD named (% of trials), by scenario"]


def test_two_phases_with_a_method_that_names_no_mtd_and_more_scenarios_than_are_plotted(monkeypatch):
    monkeypatch.setattr(study_module, "PLOTTED_SCENARIOS", 1)
    first = SCENARIO | {"control": {"toxicity": 0.1, "efficacy": 0.2}}
    asked = study(phases=2, methods=["sears", "boin"], trials=1, scenarios=[first, first | {"name": "Two"}])
    page = Page(study_report(asked, run(asked)))
    assert page.row("SEARS")[1] == "–"
    assert "Patients on control (mean)" in page.sections["scenario-1"].partition("Both phases")[2]
    assert "Scenario 1: Admissible (% of trials), by dose" in page.plots
    assert "Admissible" in page.sections["scenario-2"] and "Only the first 1" in page.text
    assert not [name for name in page.plots if name.startswith("Scenario 2")]


def in_two_phases(**scenario):
    design = {"doses": [10, 20, 40], "method": "boin", "escalation": {"window": 28, "backfill": {}}}
    design["randomization"] = {"max_patients": 20, "control": False}
    return study(design=design, phases=2, trials=5, scenarios=[SCENARIO | scenario])


def test_one_methods_two_phases_are_never_set_against_anothers_one():
    asked = in_two_phases(timing={"arrival_gap": 10})
    result = run(asked)
    page, (boin, _), (gap,) = Page(study_report(asked, result)), result.results, result.differences
    first, *_, both = (row for row in page.rows if row[0] == "BOIN" and len(row) > 4)
    assert first[-3:] == [
        cell(getattr(boin, figure), getattr(boin.errors, figure))
        for figure in ("phase_one_sample_size", "backfill_patients", "phase_one_duration")
    ]
    assert both[-2:] == [
        cell(boin.sample_size, boin.errors.sample_size),
        cell(boin.duration, boin.errors.duration),
    ]
    _, paired = (row for row in page.rows if row[0] == "3+3" and len(row) > 4)
    assert paired[-3] == "−" + cell(-gap.phase_one_sample_size, gap.errors.phase_one_sample_size)
    assert {"BOIN", "3+3"} <= set(page.plots["Phase I: duration (mean, h), by scenario"])
    totals = [texts for name, texts in page.plots.items() if "Both phases" in name]
    assert len(totals) == 6 and not any("3+3" in texts for texts in totals)


def test_a_result_of_the_first_release_still_opens():
    asked = in_two_phases()
    stored = run(asked).plain()
    for row in (*stored["results"], *stored["differences"]):
        for figures in (row, row["errors"]):
            for name, field in Figures.model_fields.items():
                if not field.is_required():
                    del figures[name]
    result = StudyResult.model_validate(stored)
    page = Page(study_report(asked, result))
    assert page.row("BOIN")[-1] == "–"
    for row in result.results:
        assert cell(row.sample_size, row.errors.sample_size) in page.text


@pytest.mark.parametrize(
    ("toxicity", "level"),
    [
        ([0.1, 0.33, 0.5], 1),
        ([0.2, 0.4, 0.6], 0),
        ([0.1, 0.1, 0.1], 2),
        ([0.4, 0.4, 0.6], 0),
        ([0.41, 0.5, 0.6], None),
    ],
)
def test_the_true_mtd(toxicity, level):
    asked = study(scenarios=[SCENARIO | {"toxicity": toxicity}])
    assert true_mtd(asked, asked.scenarios[0]) == level


def test_the_design_is_shown_with_the_studys_own_crm():
    design = {"doses": [10, 20, 40], "method": "crm", "priors": {"crm": {"skeleton": [0.11, 0.22, 0.33]}}}
    asked = study(design=design, methods=[], trials=1, crm={"skeleton": [0.07, 0.17, 0.47]})
    shown = Page(study_report(asked, run(asked))).sections["design"]
    assert "0.07 at 10 mg" in shown.replace("0.0700", "0.07") and "0.11" not in shown
