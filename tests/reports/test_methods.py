"""Each method's reports state its own rules, and no other's."""

import re

import pytest

from pedoop.conduct.decisions.compute import compute
from pedoop.conduct.decisions.design_check import check_design
from pedoop.conduct.decisions.pathways import explore
from pedoop.design.patients.patient import Patient
from pedoop.design.settings.method_settings import SETTINGS
from pedoop.design.trial import Design
from pedoop.reports import protocol, wording
from pedoop.reports.check import check_report
from pedoop.reports.decision import TrialNow, decision_page
from tests.cases import DOSES, patients_of
from tests.reports import backfill_trial
from tests.reports.pages import Page, inputs_of, page_of

TABLES = ("boin", "i3+3", "mtpi", "mtpi2")
CURVE = "The estimated DLT rate at each dose"
BARS = "Each dose's chances of under-dosing, of being on target and of overdosing"
NOT_BY_TABLE = "(?i)overdos|cutoff \\d|the model|curve|integration|ED50"


def check_page(engine, **design):
    return Page(check_report(check_design(engine, Design(doses=DOSES, **design))))


@pytest.mark.parametrize("method", SETTINGS)
def test_a_summary_has_only_its_own_methods_rules(method):
    design = Design(doses=DOSES, method=method, escalation={"backfill": {}}).filled()
    text = " ".join([*protocol.escalation(design).values(), protocol.priors(design)])
    only = {"under-dosing": ["blrm"], "skeleton": ["crm"], "BF-BOIN": ["boin"], "flat prior": TABLES}
    assert {word for word in only if word in text} == {word for word in only if method in only[word]}
    assert ("A dose is safe while" in text) == (method not in TABLES)
    assert ("30% or more" in text) == (method != "boin")
    assert ("97.5%" in text) == (method not in TABLES)


def test_a_summary_states_each_setting():
    settings = {"titration": True, "enough_at_dose": 9, "stay_on_one_in_three": True, "eliminate": 0.9}
    rules = protocol.escalation(
        Design(doses=DOSES, method="boin", escalation=backfill_trial.WEIGHED | settings)
    )
    assert rules["DLT window"] == "672 h (28 days) from the first dose."
    assert "TITE-BOIN" in rules["Pending outcomes"] and "filled to 3 patients" in rules["Titration"]
    assert "9 evaluable" in rules["Convergence of phase I"] and "fewer than 12" in rules["Backfill"]
    assert "stays after 1 DLT in 3" in rules["Escalation"] and "at over 90%" in rules["Escalation"]
    assert list(protocol.escalation(Design(doses=DOSES))) == ["Escalation", "Pending outcomes"]


def test_the_priors_of_blrm_and_crm_are_written_out():
    blrm = protocol.priors(Design(doses=DOSES, method="blrm", priors={"blrm": {"correlation": -0.2}}))
    assert "log(dose / 120 mg)" in blrm and "mean −0.8473 and standard deviation 2" in blrm and "−0.2" in blrm
    crm = protocol.priors(Design(doses=(1, 2), method="crm", priors={"crm": {"skeleton": (0.05, 0.25)}}))
    assert "0.05 at 1 mg, 0.25 at 2 mg" in crm and "standard deviation 1.34" in crm


@pytest.mark.parametrize(("method", "kind"), [("boin", "next_dose"), ("mtpi", "graduation")])
def test_an_interval_design_has_no_curve_no_cutoff_and_no_estimate_of_an_untried_dose(engine, method, kind):
    page = page_of(engine, inputs_of("1:NEN 2:ETN", kind, method=method, drug={"volume": 9, "half_life": 6}))
    assert not re.findall(NOT_BY_TABLE, page.text)
    assert "The chance of overdose at each dose" not in page.plots
    assert page.row("30 mg")[1:4] == ["1 / 3", "40.0% (6.8 to 80.6%)", "65.2%"]
    assert all(row[1:4] == ["–"] * 3 and "%" not in "".join(row) for row in page.rows if row[0] == "60 mg")


def test_blrm_shows_its_three_chances(engine):
    inputs = inputs_of("1:NNN 2:NTN", method="blrm")
    decision = compute(engine, inputs, "ONC-1", "A statistician")
    page, dose = Page(decision_page(decision, inputs, TrialNow())), decision.doses[1]
    chances = 1 - dose.prob_target - dose.prob_overdose, dose.prob_target, dose.prob_overdose
    assert page.row("30 mg")[3:6] == [f"{chance:.1%}" for chance in chances]
    check = check_page(engine, method="blrm")
    assert sum(float(cell[:-1]) for cell in check.row("60 mg")[3:6]) == pytest.approx(100, abs=0.15)
    for each in (page, check):
        assert {"Under-dosing", "Target", "Overdosing", "Cutoff 25%"} <= set(each.plots[BARS])
        assert "Target 16 to 33%" in each.plots[CURVE] and "no forecast" not in each.text


def test_boins_check_has_the_published_table_in_place_of_priors(engine):
    page = check_page(engine, method="boin")
    assert page.order == ["recommendation", "decision-table", "doses", "pathways", "provenance"]
    assert [" ".join(row) for row in page.rows[:4]] == [
        "Patients at the dose 1 2 3 4 5 6 7 8 9 10",
        "Escalate if DLTs ≤ 0 0 0 0 1 1 1 1 2 2",
        "De-escalate if DLTs ≥ 1 1 2 2 2 3 3 3 4 4",
        "Eliminate if DLTs ≥ – – 3 3 4 4 5 5 5 6",
    ]
    assert [row for row in page.rows if row[0] == "Patients at the dose"][-1][-1] == "30"
    assert not re.findall(NOT_BY_TABLE, page.text)


def test_tite_boins_table_is_the_published_one(engine):
    """Table S1 of Yuan et al. 2018, for 6 patients."""
    rows = check_page(engine, method="boin", escalation={"window": 672, "pending": "weigh"}).rows
    start = rows.index(["0", "1 to 3", "Escalate"])
    assert rows[start + 1 : start + 11] == [
        ["0", "4 to 6", "Wait"],
        ["1", "1", "Escalate"],
        ["1", "2", "Escalate if STFT ≥ 0.60, else stay"],
        ["1", "3", "Escalate if STFT ≥ 1.96, else stay"],
        ["1", "4 to 5", "Wait"],
        ["2", "1", "De-escalate if STFT ≤ 0.73, else stay"],
        ["2", "2", "De-escalate if STFT ≤ 1.80, else stay"],
        ["2", "3", "De-escalate if STFT ≤ 2.87, else stay"],
        ["2", "4", "Wait"],
        ["≥ 3", "any", "De-escalate"],
    ]


def test_titrations_pathways_name_their_places(engine):
    text = check_page(engine, method="crm", escalation={"titration": True}).sections["pathways"]
    assert "of 1 new patient at 15 mg" in text and "No DLT in 1 Escalate to 30 mg, 1 patient" in text
    assert "1 DLT in 1 Stay at 15 mg, 2 patients" in text


def test_a_branch_tells_pending_new_and_backfill_patients_apart(engine):
    patients = [Patient(**entry) for entry in backfill_trial.patients()]
    inputs = inputs_of(patients, method="boin", escalation=backfill_trial.WEIGHED)
    design, pathways = inputs.design, explore(engine, inputs, 1)
    assert wording.move(design, pathways) == "De-escalate to 30 mg; backfill 15 mg"
    assert "now pending, together with those of 3 new patients at 30 mg" in wording.first_branches(
        design, pathways
    )
    assert wording.outcomes(design, pathways.branches[-1].outcomes) == (
        "1 DLT in 1 pending (cohort 3, 60 mg); 3 DLTs in 3 new (cohort 4, 30 mg)"
    )
    full = inputs_of([*patients[:7], patients[-1]], method="boin", escalation={"max_patients": 6})
    assert wording.outcomes(design, explore(engine, full).branches[0].outcomes) == (
        "No DLT in 1 (backfill, 30 mg)"
    )


def test_the_exposure_methods_opinion_stands_beside_the_others(engine):
    patients = [p.model_copy(update={"exposure": p.dose}) for p in patients_of("1:NNN 2:NTN")]
    inputs = inputs_of(patients, method="boin")
    decision = compute(engine, inputs, "ONC-1", "A statistician")
    page = Page(decision_page(decision, inputs, TrialNow()))
    assert page.row(decision.exposure_opinion.sentence)[1].startswith(
        "Agrees" if decision.exposure_opinion.agrees else "Disagrees"
    )
    assert "3 other designs" in page.sections["recommendation"]
    for fields, words in [
        ({"action": "complete", "dose": None, "mtd": 60}, "Disagrees: less cautious"),
        ({"action": "stop", "dose": None}, "Disagrees: more cautious"),
        ({"action": "wait", "dose": None}, "Disagrees"),
    ]:
        opinion = decision.exposure_opinion.model_copy(update=fields | {"agrees": False})
        assert wording.agreement(decision, opinion) == words


@pytest.mark.parametrize("history", ["1:NNN", "1:NN?"])
def test_a_decision_of_the_first_release_has_no_places_to_show(engine, history):
    inputs = inputs_of(history)
    decision = compute(engine, inputs, "ONC-1", "A statistician")
    old = decision.model_copy(update={"places": None, "waiting_for": ()})
    page = Page(decision_page(old, inputs, TrialNow(), explore(engine, inputs, 1, old)))
    assert old.summary in page.text and "places" not in page.text and "pending" not in page.order
