"""The sections on DLTs, adverse events and dosing."""

import pytest

from pedoop.design.patients.patient import Patient
from tests.reports import daily_trial
from tests.reports.daily_trial import daily, event
from tests.reports.pages import MARKUP, inputs_of, page_of

SWIMMER = "Each patient's dosing and events, by study day"
SECTIONS = {"dlts", "adverse-events", "dosing", "not-evaluable", "swimmer"}


def report(engine, *patients, **design):
    enrolled = [
        Patient.model_validate({"id": f"P{number}", "dose": 15, "cohort": 1, "dlt": False} | patient)
        for number, patient in enumerate(patients, start=1)
    ]
    return page_of(engine, inputs_of(enrolled, **design))


@pytest.fixture(scope="module")
def page(engine):
    return report(engine, *daily_trial.patients(), **daily_trial.DESIGN)


def test_a_dlt_has_its_term_grade_and_day(page):
    assert page.row("101-009")[1:] == ["200 mg", "Alanine aminotransferase increased", "3", "17", "Yes", "No"]


def test_a_dlt_is_never_picked_by_its_grade(engine):
    events = [event(term, 1, 2) for term in "ABC"] + [event("D", 2, 5), event("Sepsis", 4, 9, False)]
    page = report(engine, {"dlt": True, "adverse_events": [*events, event("Old", 5, -3)]}, {"dlt": True})
    first = page.rows.index(page.row("P1"))
    assert "No event is marked as the DLT" in page.rows[first][2] and "1 more" in page.rows[first][2]
    assert [row[2:5] for row in page.rows[first + 1 : first + 5]] == [
        ["D (not marked)", "2", "5"],
        ["A (not marked)", "1", "2"],
        ["B (not marked)", "1", "2"],
        ["Sepsis (not marked)", "4", "9"],
    ]
    assert "none is on record" in page.row("P2")[2]


def test_patients_are_counted_once_at_their_worst_grade(page):
    any_cause, related = (row[1:] for row in page.rows if row[0] == "All")
    assert any_cause == ["12 / 14", "5", "4", "3", "–", "–", "2"]
    assert related == ["10 / 14", "4", "4", "2", "–", "–", "1"]
    nausea = page.rows.index(page.row("Nausea"))
    assert page.rows[nausea + 1] == ["100 mg", "1 / 4", "–", "1", "–", "–", "–", "–", "1 (up to grade 2)"]
    assert page.row("Dehydration")[-1] == "1 not known"


def test_an_event_before_the_first_dose_is_kept_apart(page):
    counted, apart = page.sections["adverse-events"].split("Began before the first dose")
    assert "Anaemia" in apart and "Anaemia" not in counted
    assert page.row("101-001")[2:5] == ["Anaemia", "2", "−6"]


def test_dosing_by_dose_leaves_out_those_whose_doses_are_assumed(page):
    assert ["300 mg", "3 / 4 (1 assumed)", "92% (79% to 100%)", "1 / 3", "1 / 3", "11 (7 to 28)"] in page.rows
    changes = "Interrupted on day 18, resumed on day 24. Reduced to 100 mg on day 24."
    assert ["101-009", "200 mg", changes, "66% (to day 35)"] in page.rows
    assert "The end of a log is not a known stop" in page.sections["dosing"]


def test_assumed_doses_never_pass_for_full_intensity(engine):
    page = report(engine, {}, {"dose": 30, "cohort": 2, "administrations": daily(1, 3, 30)}, regimen={})
    assert ["15 mg", "0 / 1 (1 assumed)", *["Not known"] * 4] in page.rows
    nobody = report(engine, {}, regimen={})
    assert "are not known" in nobody.sections["dosing"] and "%" not in nobody.sections["dosing"]


def test_the_swimmer_plot_has_a_lane_for_each_patient(page):
    drawn = {"Doses on record", "Doses assumed", "Reduced dose", "Interruption", "Log ends", "Dose not given"}
    outcomes = {"DLT, response", "DLT pending", "Not evaluable", "Withdrew consent on day 9"}
    assert drawn | outcomes | {p["id"] for p in daily_trial.patients()} <= set(page.plots[SWIMMER])


def test_a_plain_trial_gains_one_sentence(engine):
    page = report(engine, {"dlt": True}, {"administrations": daily(1, 1, 15)})
    assert not SECTIONS & set(page.order)
    assert "none is marked as the DLT of P1" in page.sections["toxicity"]


def test_a_large_trial_keeps_those_with_a_dlt_in_view_and_says_what_is_left_out(engine):
    others = [{"adverse_events": [event(f"Term {number}", 1, 2)]} for number in range(60)]
    page = report(engine, {"dlt": True, "adverse_events": [event("Worst", 4, 3)]}, *others)
    assert "36 of 61 patients" in page.sections["swimmer"]
    assert "P1" in page.plots[SWIMMER] and "P2" not in page.plots[SWIMMER]
    assert page.row("Worst") and "21 more terms, of grade 1 at most" in page.sections["adverse-events"]


def test_a_long_list_of_dlts_is_whole_and_follows_the_summaries(engine):
    page = report(engine, *[{"dlt": True, "adverse_events": [event("Colitis", 3, 9, dlt=True)]}] * 31)
    assert page.order[-4:] == ["swimmer", "dlts", "patients", "provenance"]
    assert page.sections["dlts"].count("Colitis") == 31


def test_a_wild_time_breaks_no_plot(engine):
    given = [{"time": time, "amount": 15} for time in (0, 1e-9, 1e15)]
    page = report(engine, {"administrations": given, "adverse_events": [event("A", 1, 10**12)]}, regimen={})
    assert "Study day" in page.plots[SWIMMER] and len(page.html) < 300_000


def test_terms_and_reasons_stay_text(engine):
    events = [event(MARKUP, 3, 2, dlt=True), event(MARKUP, 1, -2)]
    patient = {"id": "<b>$x^$", "dlt": True, "evaluable": False, "why_not_evaluable": MARKUP}
    page = report(engine, patient | {"adverse_events": events})
    assert all(MARKUP in page.sections[name] for name in ("dlts", "adverse-events", "not-evaluable"))
    assert "<b>$x^$" in page.plots[SWIMMER]
    assert any(text.startswith("<img src=x") for text in page.plots[SWIMMER])
