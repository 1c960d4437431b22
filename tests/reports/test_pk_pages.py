"""The PK pages of a report, under each method."""

import pytest

from pedoop.conduct.decisions.compute import compute
from pedoop.conduct.decisions.design_check import check_design
from pedoop.conduct.decisions.pathways import explore
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports.check import check_report
from pedoop.reports.decision import TrialNow, decision_page
from pedoop.reports.exposure import plots
from tests.cases import DOSES, patients_of
from tests.reports import daily_trial
from tests.reports.pages import MARKUP, Page, inputs_of, page_of

OUTCOMES = "Each patient's outcomes against their exposure"


def exposed(history, *exposures):
    pairs = zip(patients_of(history), exposures, strict=True)
    return [patient.model_copy(update={"exposure": exposure}) for patient, exposure in pairs]


def test_a_limit_is_drawn_stated_and_named_as_what_rules_a_dose_out(engine):
    patients = exposed("1:NNN 2:NNN", 10, 12, None, 20, 24, 61)
    inputs = inputs_of(patients, method="exposure", exposure={"limit": 60, "limit_cutoff": 0.3})
    decision = compute(engine, inputs, "ONC-1", "A statistician")
    responded = [patient.model_copy(update={"response": patient.exposure == 61}) for patient in patients]
    page = Page(decision_page(decision, inputs, TrialNow(patients=responded)))
    assert page.order[page.order.index("toxicity") + 1] == "exposure"
    assert not {"concentrations", "parameters"} & set(page.order) and "Proportional" not in page.text
    assert {"Limit", "New patients", "AUC (h·mg/L)"} <= set(page.plots["Exposure against dose"])
    assert {"Response", "(1)", "No response", "(4)"} <= set(page.plots[OUTCOMES])
    toxicity, exposure = (row for row in page.rows if row[0] == "120 mg")
    assert toxicity[-1] == "Not safe Exposure limit"
    assert exposure[-1] == f"Too high {decision.doses[-1].exposure.prob_above_limit:.1%}"
    assert [row for row in page.rows if row[0] == "15 mg"][1][1:3] == ["2 / 3", "11 (13%)"]
    assert "No AUC for P03 (there are no samples, and none is reported)" in page.sections["exposure"]
    assert page.rows[-1][-1] == "Over the limit reported 61"
    assert "The limit is 60 h·mg/L" in page.sections["provenance"]


def test_a_method_without_a_pk_model_shows_the_samples_and_their_parameters(engine):
    patients = [Patient(**patient, cohort=1) for patient in list(daily_trial.patients())[:2]]
    trough = Patient(id="T", dose=100, cohort=2, concentrations=[{"time": 167.5, "value": 90}])
    page = page_of(engine, inputs_of([*patients, trough], **daily_trial.DESIGN))
    assert "It plays no part in this decision" in page.sections["exposure"]
    assert "joined by straight lines" in page.sections["concentrations"]
    assert {"Concentrations at 50 mg, day 1", "Concentrations at 50 mg, day 15"} <= page.plots.keys()
    summary, own, _ = (row for row in page.rows if "Day 15" in row)
    assert page.rows[-1][:2] == ["T", "Before day 8"] and "90" in page.rows[-1]
    peaks = [max(s.value for s in patient.concentrations if s.time > 336) for patient in patients]
    assert summary[4].startswith(f"{(peaks[0] * peaks[1]) ** 0.5:.0f} (") and own[4] == f"{peaks[0]:.0f}"
    assert any(cell.endswith("to 8 h") for cell in summary)


def test_efficacy_by_dose_alone_has_no_estimate_where_no_response_is_known(engine):
    page = page_of(engine, inputs_of("1:NEN 2:EEN", "graduation", graduation={"efficacy": "per_dose"}))
    assert [row for row in page.rows if row[0] == "120 mg"][1][1:4] == ["–"] * 3
    assert [row for row in page.rows if row[0] == "30 mg"][1][2].startswith("60.0%")
    assert "its own responses alone" in page.sections["provenance"]


def test_a_pathway_names_the_pending_patient_whose_exposure_counts(engine):
    patients = exposed("1:NN?", 10, 12, 30)
    patients[-1] = patients[-1].model_copy(update={"id": MARKUP})
    inputs = inputs_of(patients, method="exposure")
    decision = compute(engine, inputs, "ONC-1", "A statistician")
    page = Page(decision_page(decision, inputs, TrialNow(), explore(engine, inputs, 1, decision)))
    assert f"No DLT in patient {MARKUP}" in page.sections["pathways"]


def test_the_check_of_the_exposure_method_has_no_curve_of_efficacy_and_explains_the_wait(engine):
    design = Design(doses=DOSES, method="exposure", regimen={"per_day": 2}, exposure={"limit": 1500})
    page = Page(check_report(check_design(engine, design, 1)))
    assert list(page.plots) == ["The estimated DLT rate at each dose"]
    assert "AUC from 0 to 12 h after the first dose. The limit is 1,500 h·mg/L" in page.text
    assert "Stay at 15 mg ‡" in page.text and "‡ The dose could rise once" in page.text


@pytest.mark.parametrize("values", [[5], [1e-150, 1e300], range(1, 2001)])
def test_any_exposures_have_a_small_plot_with_an_axis(values):
    plot = plots.outcomes(Design(doses=DOSES), [plots.Exposed(15, value, False) for value in values])
    labels = Page(plot).plots[OUTCOMES]
    assert labels.index("AUC (h·mg/L)") >= 2 and f"({len(values):,})" in labels
    assert len(plot) < 40_000
