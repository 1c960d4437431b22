import uuid

import pytest

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.decisions import reporting
from pedoop.inference.engine import Engine
from pedoop.store.database import Database
from tests.cases import DOSES, case
from tests.reports import backfill_trial
from tests.reports.daily_trial import event
from tests.reports.pages import MARKUP, Page
from tests.server import Client, ok, refusal, threaded_server

ARMS = {"control": "NNTNN", "30": "NENEN", "60": "EEEBE"}


def decided(client, trial, route="next-dose"):
    """A decision, and the path of its report."""
    decision = ok(client.post(f"{trial}/{route}"))
    return decision, f"{trial}/decisions/{decision['id']}/report"


def read(client, path):
    response = client.get(path)
    assert response.status_code == 200, response.text
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert response.headers["content-security-policy"].startswith("default-src 'none';")
    assert "script-src" not in response.headers["content-security-policy"]
    return Page(response.text)


def test_a_next_dose_report_has_the_decisions_own_words_and_numbers_in_order(lite):
    patients = [*case("first-dlt")["patients"], {"id": "No PK", "dose": 60, "dlt": False}]
    decision, path = decided(lite, lite.trial(patients))
    page = read(lite, path)
    sections = (
        "recommendation warnings toxicity second-opinions cohorts pathways "
        "exposure parameters concentrations patients profiles provenance"
    )
    assert page.order == sections.split()
    assert decision["summary"] in page.sections["recommendation"]
    assert all(reason["sentence"] in page.sections["recommendation"] for reason in decision["reasons"])
    assert all(warning["message"] in page.sections["warnings"] for warning in decision["warnings"])
    for dose in decision["doses"]:
        _, counts, estimate, overdose, _, standing = page.row(f"{dose['dose']:g} mg")
        assert counts == (f"{dose['dlts']} / {dose['patients']}" if dose["patients"] else "–")
        assert estimate.startswith(f"{dose['toxicity']['mean']:.1%} (")
        assert overdose == f"{dose['prob_overdose']:.1%}"
        assert (standing == "Recommended dose") == (dose["dose"] == decision["dose"])
    assert "Concentration (mg/L)" in page.plots["Concentrations at 15 mg"]
    assert decision["provenance"]["data_hash"] in page.sections["provenance"]
    assert "Out of date" not in page.text


def test_a_stale_report_says_so_and_shows_the_data_as_they_stood(api):
    trial = api.trial("1:NNN", method="doop")
    _, path = decided(api, trial)
    before = read(api, path)
    ok(api.patch(f"{trial}/patients/P01", json={"dlt": True, "reason": "Regraded"}))
    ok(api.post(f"{trial}/amendments", json={"design": {"doses": [15, 20, 30]}, "reason": "Fewer doses"}))
    after = read(api, path)
    assert "Out of date: do not act on this report" in after.sections[""]
    assert after.plots == before.plots
    assert all(after.sections[name] == before.sections[name] for name in before.order)


def test_markup_stays_text(lite):
    name, text = MARKUP.replace("\\", "") + uuid.uuid4().hex, f"</title></style>{MARKUP}"
    ok(lite.post("/trials", json={"id": name, "title": text, "design": {"doses": DOSES}}))
    trial, client = (
        f"/trials/{name}",
        Client(lite.url, ok(lite.post("/keys", json={"name": name, "role": "admin"}))["key"]),
    )
    ok(lite.post(f"{trial}/patients", json=case("first-dlt")["patients"][0] | {"id": name, "dlt": True}))
    ok(lite.post(f"{trial}/patients", json={"id": f"2{name}", "dose": 15, "dlt": False}))
    _, path = decided(client, trial)
    ok(client.post(f"{trial}/stop", json={"reason": text}))
    page = read(lite, path)
    assert f"{name} · {text}" in page.sections[""] and f"by {name}: {text}" in page.sections[""]
    assert all(
        name in page.sections[part] for part in ("warnings", "concentrations", "patients", "provenance")
    )


def test_a_graduation_report_adds_efficacy_and_hides_the_comparison_from_a_viewer(lite):
    trial = lite.trial("1:NEN 2:EEN 3:EEE", method="doop", escalation={"max_patients": 9})
    _, next_dose = decided(lite, trial)
    decision, path = decided(lite, trial, "graduation")
    page, viewer = read(lite, path), lite.holder("viewer")
    assert page.order == ["recommendation", "toxicity", "cohorts", "efficacy", "patients", "provenance"]
    graduating = [float(row[0].split()[0]) for row in page.rows if row[-1] == "Graduates"]
    assert graduating == decision["graduated"] != []
    assert "highest utility" in page.text and "highest utility" not in read(viewer, path).text
    ok(lite.post(f"{trial}/phase-two"))
    assert "Phase I is over" in read(viewer, next_dose).sections[""]


@pytest.mark.parametrize(
    ("route", "sections"),
    [
        ("randomization-probabilities", "recommendation arms randomization provenance"),
        ("selection", "recommendation arms toxicity cohorts efficacy randomization provenance"),
    ],
)
def test_a_phase_two_report_is_blinded_audited_and_ignores_later_patients(lite, route, sections):
    trial = lite.phase_two(ARMS, method="doop", randomization={"cohort_size": 5})
    decision, path = decided(lite, trial, route)
    for role in ("edc", "viewer", "randomizer"):
        refusal(lite.holder(role).get(path), 403)
    for number in range(5):
        ok(
            lite.post(
                f"{trial}/patients", json={"id": f"L{number}", "arm": "30", "dlt": False, "response": True}
            )
        )
    page = read(lite.holder("statistician"), path)
    last = ok(lite.get(f"{trial}/audit"))["items"][-1]
    assert (last["action"], last["actor"]) == ("decisions.read", "A statistician")
    assert page.order == sections.split() and "Unblinded" in page.sections[""]
    assert {"1 / 5", "5 / 5", f"{decision['arms'][2]['xi']:.1%}"} <= set(page.row("60 mg"))
    labels = page.plots["Each arm's randomization probability over time"]
    assert labels[: labels.index("Phase II patients with both outcomes")] == ["15", "10", "5", "0"]


def test_the_report_opens_without_its_pathways_when_the_engine_cannot_sample(engine, tmp_path):
    url = f"sqlite:///{tmp_path / 'pedoop.db'}"
    with threaded_server(url, engine) as address, Client(address) as client:
        decision, _ = decided(client, client.trial(case("first-dlt")["patients"][:1]))
    closed, database = Engine(), Database(url)
    closed.close()
    actor = Actor("key", "A viewer", "viewer")
    page = Page(reporting.decision_report(database, closed, actor, decision["trial"], decision["id"]))
    check = Page(reporting.design_report(database, closed, actor, decision["trial"]))
    database.close()
    assert "The pathways could not be worked out" in page.sections["pathways"]
    assert decision["summary"] in page.text and "Concentrations at 15 mg" in page.plots
    assert "The trial would start at 15 mg." in check.text and decision["trial"] in check.text


def test_the_tree_is_as_deep_as_asked_and_a_tree_too_large_costs_only_itself(lite):
    trial = lite.trial(method="doop", escalation={"cohort_size": 10})
    _, path = decided(lite, trial)
    assert read(lite, path).sections["pathways"].count(" in 10") == 11
    assert "ask for at most 2 cohorts" in read(lite, f"{path}?cohorts=3").sections["pathways"]
    refusal(lite.get(f"{path}?cohorts=4"), 422, "cohorts")
    refusal(lite.get(f"{trial}/decisions/unknown/report"), 404, "decision_id")


def rename(client, trial, old, new):
    ok(client.post(f"{trial}/patients/{old}/rename", json={"id": new, "reason": f"{old} is {new}"}))


def test_events_are_as_now_on_record_for_the_decisions_own_patients(api):
    trial = api.trial("1:TNN", method="doop")
    _, path = decided(api, trial)
    ok(api.post(f"{trial}/patients/P01/adverse-events", json=[event("Colitis", 3, 9, dlt=True)]))
    page = read(api, path)
    assert page.row("P01")[2:5] == ["Colitis", "3", "9"]
    assert "as now on record" in page.sections["dlts"] and "Out of date" not in page.text
    for old, new in (("P01", "Spare"), ("P02", "P01"), ("Spare", "P02"), ("P03", "P13")):
        rename(api, trial, old, new)
    newcomer = {"id": "P03", "dose": 15, "adverse_events": [event("Alopecia", 1, 2)]}
    ok(api.post(f"{trial}/patients", json=newcomer))
    later = read(api, path)
    assert all(later.sections[name] == page.sections[name] for name in ("dlts", "adverse-events"))


def test_an_id_that_passed_to_another_patient_brings_no_events_or_reason_with_it(lite):
    trial = lite.trial([{"id": "A", "dose": 15, "adverse_events": [event("Colitis", 2, 9)]}], method="doop")
    ok(lite.patch(f"{trial}/patients/A", json={"evaluable": False, "reason": "Moved away"}))
    _, first = decided(lite, trial)
    ok(lite.patch(f"{trial}/patients/A", json={"void": True, "reason": "Of another trial"}))
    rename(lite, trial, "A", "Wrong")
    ok(lite.post(f"{trial}/patients", json={"id": "A", "dose": 15, "evaluable": False}))
    # The inputs are now the same as they were, so the first decision is current, and is about the newcomer.
    assert "Colitis" not in read(lite, first).text
    ok(lite.post(f"{trial}/patients", json={"id": "B", "dose": 15}))
    _, second = decided(lite, trial)
    first, second = read(lite, first), read(lite, second)
    assert "Colitis" in first.text and "Moved away" in first.sections["not-evaluable"]
    assert "Colitis" not in second.text and "No reason is on record" in second.sections["not-evaluable"]


def test_why_a_patient_is_not_evaluable_comes_from_their_field_or_else_the_audit_trail(api):
    out = {"dose": 15, "evaluable": False}
    patients = [
        out | {"id": "A", "why_not_evaluable": "Withdrew", "reason": "Entered late"},
        out | {"id": "B", "reason": "Never came back"},
        {"id": "C", "dose": 15},
    ]
    trial = api.trial(patients, method="doop")
    for evaluable, reason in ((False, "A slip"), (True, "Undone"), (False, "Missed half the doses")):
        ok(api.patch(f"{trial}/patients/C", json={"evaluable": evaluable, "reason": reason}))
    rename(api, trial, "C", "D")
    page = read(api.holder("viewer"), decided(api, trial)[1])
    assert [page.row(name)[-1] for name in "ABD"] == [
        "Withdrew",
        "Never came back (from the audit trail)",
        "Missed half the doses (from the audit trail)",
    ]


def test_the_events_of_phase_two_are_only_in_the_selections_report(lite):
    trial = lite.trial("1:NEN 2:EEN 3:EEE", method="doop", escalation={"max_patients": 9}, regimen={})
    paths = [decided(lite, trial, route)[1] for route in ("next-dose", "graduation")]
    ok(lite.post(f"{trial}/phase-two"))
    rename(lite, trial, "P01", "P91")
    hidden = {
        "id": "P01",
        "arm": "control",
        "dlt": True,
        "adverse_events": [event("Colitis", 3, 9, dlt=True)],
    }
    ok(lite.post(f"{trial}/patients", json=hidden))
    for client in (lite, lite.holder("viewer")):
        assert not [path for path in paths if "Colitis" in read(client, path).html]
    assert read(lite, decided(lite, trial, "selection")[1]).row("P01")[1:3] == ["Control", "Colitis"]


def test_the_design_check_states_the_regimen(lite):
    asked = {"design": {"doses": DOSES, "method": "doop", "regimen": {"days": [1, 8, 15]}}, "cohorts": 1}
    words = ok(lite.post("/design-check", json=asked))["regimen"]
    assert words == "Once on days 1, 8, 15 of each 28-day cycle"
    assert words in Page(lite.post("/design-check/report", json=asked).text).sections["provenance"]


def test_a_weighed_report_keeps_the_follow_up_that_the_decision_rested_on(lite):
    trial = lite.trial(backfill_trial.patients(), method="boin", escalation=backfill_trial.WEIGHED)
    _, path = decided(lite, trial)
    ok(lite.patch(f"{trial}/patients/P09", json={"dlt": True, "dlt_time": 600, "follow_up": 599}))
    ok(lite.patch(f"{trial}/patients/B2", json={"follow_up": 100}))
    ok(lite.patch(f"{trial}/patients/P02", json={"response": False, "reason": "Read again"}))
    page = read(lite, path)
    assert "3 places at 30 mg. Open for backfill: 15 mg." in page.sections["recommendation"]
    assert page.row("P09") == ["P09", "60 mg", "504 h (21 days)", "168 h (7 days)", "75%"]
    assert page.row("B2") == ["B2", "30 mg backfill", "None on record", "Up to 672 h (28 days)", "0%"]
    assert page.row("60 mg")[1:3] == ["1 / 2", "1 (0.75)"] and "Open for backfill" in page.row("15 mg")[-1]
    assert [row[:2] for row in page.rows[-6:-3]] == [["", "P06"], ["Backfill", "B1"], ["3", "P07"]]
    assert page.plots["Each patient's dose and outcome, by cohort"][:5] == ["1", "2", "B", "3", "B"]
    swimmer = page.plots["Each patient's dosing and events, by study day"]
    assert {"Follow-up", "DLT window ends", "DLT pending", "DLT pending, backfill"} <= set(swimmer)
    assert (swimmer.count("Response"), swimmer.count("DLT")) == (2, 2)  # P08's outcome, and the legend's mark


def test_a_wait_shows_who_is_awaited_by_the_follow_up_now_on_record(lite):
    trial = lite.trial("1:N??", method="i3+3", units={"time": "day"}, escalation={"window": 21})
    _, path = decided(lite, trial)
    ok(lite.patch(f"{trial}/patients/P03", json={"follow_up": 20.9}))
    ok(lite.patch(f"{trial}/patients/P02", json={"follow_up": 22}))
    page = read(lite, path)
    assert page.rows[1:3] == [
        ["P02", "15 mg", "Yes", "22 days", "Outcome due"],
        ["P03", "15 mg", "Yes", "20.9 days", "0.1 days"],
    ]
    assert "as now on record" in page.sections["pending"] and "Out of date" not in page.text


def test_the_event_that_titration_rested_on_outlives_its_correction(lite):
    patient = {"id": "A", "dose": 15, "dlt": False, "adverse_events": [event(MARKUP, 2, 3)]}
    trial = lite.trial([patient], method="mtpi2", escalation={"titration": True})
    _, path = decided(lite, trial)
    ok(lite.patch(f"{trial}/patients/A", json={"adverse_events": [], "reason": "Another patient's"}))
    page = read(lite, path)
    assert f"For titration: {MARKUP}, grade 2, related." in page.sections["patients"]
    assert "1 place at 30 mg." in page.sections["recommendation"]
