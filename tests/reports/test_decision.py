import pytest

from pedoop.design.patients.patient import Patient
from tests.cases import patients_of
from tests.reports.pages import inputs_of, page_of

CURVE = "The estimated DLT rate at each dose"


def test_a_trial_without_patients(engine):
    page = page_of(engine, inputs_of("", method="pedoop"))
    assert "Start at 15 mg." in page.sections["recommendation"]
    assert "rest on the design's priors" in page.sections["toxicity"]
    assert "No patient had been enrolled" in page.sections["cohorts"]
    assert "no concentration to fit" in page.sections["concentrations"]
    assert "Observed" not in page.plots[CURVE]


def test_a_stop_marks_every_dose_and_recommends_none(engine):
    page = page_of(engine, inputs_of("1:TTT 1:TTT"))
    assert "Stop the trial: no dose is safe." in page.sections["recommendation"]
    assert [page.row(f"{dose} mg")[-1] for dose in (15, 120)] == ["Not safe", "Not safe"]
    assert "Recommended" not in page.text


def test_doop_shows_no_exposure(engine):
    page = page_of(engine, inputs_of("1:NNN 2:NNN", escalation={"max_patients": 6}))
    assert "concentrations" not in page.order and "AUC" not in page.text
    assert page.row("30 mg")[-1] == "Maximum tolerated dose"


@pytest.mark.parametrize("count", [1, 10, 30])
def test_every_dose_is_on_the_axis_and_in_the_table(engine, count):
    doses = [number / 4 for number in range(1, count + 1)]
    page = page_of(engine, inputs_of("1:NTN", doses=doses, units={"dose": "mg/kg"}))
    assert {"Dose (mg/kg)", "DLT rate (%)", "1/3", "Target 30%"} <= set(page.plots[CURVE])
    for dose in doses:
        assert f"{dose:g}" in page.plots[CURVE] and page.row(f"{dose:g} mg/kg")


def test_a_second_opinion_that_disagrees_is_marked_and_announced(engine):
    page = page_of(engine, inputs_of("1:NNN 2:NNN 3:NTN"))
    assert "Escalate to 90 mg." in page.sections["recommendation"]
    assert "3 of 3 other designs disagree" in page.sections["recommendation"]
    assert page.row("BOIN would stay at 60 mg.")[1] == "Disagrees: more cautious"


def test_pending_unevaluable_and_deviating_patients_are_told_apart(engine):
    deviating = Patient(id="D", dose=60, cohort=2, dlt=True, recommended_dose=30, deviation=True)
    page = page_of(engine, inputs_of([*patients_of("1:N?x"), deviating]))
    assert page.rows[-4:] == [
        ["1", "P01", "15 mg", "No", ""],
        ["", "P02", "15 mg", "Pending", ""],
        ["", "P03", "15 mg", "–", "Not evaluable."],
        ["2", "D", "60 mg", "Yes", "The recommended dose was 30 mg."],
    ]
    legend = page.plots["Each patient's dose and outcome, by cohort"][-4:]
    assert legend == ["No DLT", "DLT", "Pending", "Not evaluable"]
