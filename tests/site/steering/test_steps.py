"""Rulings, stops, phase II and the export, from the site."""

from pedoop.conduct.audit.export import Export
from tests.server import ok
from tests.site.visitor import Html, Visitor

STRATA = {"method": "blocks", "strata": {"Prior lines. n": ["0", "1 or more"]}, "max_patients": 2}


def ruling_page(lite, trial):
    return f"/site{trial}/decisions/{ok(lite.post(f'{trial}/next-dose'))['id']}/ruling"


def test_a_risk_is_accepted_only_for_the_dose_that_it_was_shown_for(lite, site):
    trial = lite.trial("1:NNN", method="boin")
    path = ruling_page(lite, trial)
    assert "accepts this risk" not in site.read(path).text
    warned = Html(site.fill_in(path, dose="60", reason="PK is low"), 409)
    assert "tick the box" in warned.faults["accept_risk"] and warned.fields["reason"] == "PK is low"
    other = Html(site.fill_in(path, page=warned, dose="90", accept_risk="yes"), 409)
    assert "accept_risk" not in other.fields and ok(lite.get(trial))["ruling"] is None
    overview = site.done(site.fill_in(path, page=other, accept_risk="yes"))
    assert "Treat the cohort at 90 mg, as the committee ruled" in overview.text
    assert ok(lite.get(trial))["ruling"]["risks"] == ["skips_a_level"]


def test_treating_nobody_is_chosen_and_never_the_default(lite, site):
    trial = lite.trial("1:NNN", method="boin")
    path = ruling_page(lite, trial)
    assert Html(site.fill_in(path, reason="Pause"), 422).faults == {"dose": "Choose one."}
    assert "Treat nobody until" in site.done(site.fill_in(path, dose="nobody", reason="Pause")).text
    site.done(site.fill_in(path, dose="30", reason="Go on"))
    assert (
        "no longer in force" in Html(site.fill_in(path, dose="nobody", reason="Pause"), 409).faults["reason"]
    )
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True, "reason": "Regraded"}))
    assert "is stale" in Html(site.fill_in(path, dose="15", reason="Late"), 409).text


def test_a_step_that_does_nothing_says_so(lite, site):
    trial = lite.trial(method="boin")
    stop, resume = f"/site{trial}/stop", f"/site{trial}/resume"
    assert Html(site.fill_in(stop, reason=" "), 422).faults == {"reason": "Fill this in."}
    sent = site.read(stop)
    assert "nobody is to be enrolled" in site.done(site.fill_in(stop, page=sent, reason="Hold")).text
    site.done(site.fill_in(resume, reason="Cleared"))
    site.done(site.fill_in(stop, page=sent, reason="Hold"))
    assert ok(lite.get(trial))["state"] == "phase_one"
    site.done(site.fill_in(stop, reason="Hold"))
    assert "give a new one" in Html(site.fill_in(resume, reason="Cleared"), 409).faults["reason"]
    assert ok(lite.get(trial))["state"] == "stopped"


def test_a_form_left_open_does_not_undo_a_later_step(lite, site):
    trial = lite.trial("1:NNN 2:EEE", method="boin")
    ruling = ruling_page(lite, trial)
    resume, stop, opening = (f"/site{trial}/{step}" for step in ("resume", "stop", "phase-two"))
    opened = {path: site.read(path) for path in (ruling, resume, stop, opening)}
    site.done(site.fill_in(ruling, dose="nobody", reason="Two rashes"))
    told = Html(site.fill_in(ruling, page=opened[ruling], dose="60", reason="Go on"), 409)
    assert "Ruling recorded by admin: “Two rashes”" in told.text and "A new ruling replaces it" in told.text
    site.done(site.fill_in(stop, page=opened[stop], reason="A death"))
    for path, typed in ((resume, {}), (opening, {"dose-30": "yes"})):
        told = Html(site.fill_in(path, typed, opened[path], reason="Supply is back"), 409)
        assert "Trial stopped by admin: “A death”" in told.text
    again = Html(site.fill_in(stop, page=opened[stop], reason="Another"), 409)
    assert "your reason was not recorded" in again.text and again.fields["reason"] == "Another"
    assert ok(lite.get(trial))["stop"]["reason"] == "A death"
    told = Html(site.fill_in(resume, page=opened[resume], reason="Reviewed"), 409)
    assert "The trial was resumed" in site.done(site.fill_in(resume, page=told)).text


def test_an_overruled_answer_offers_no_dose(lite, site):
    trial = lite.trial("1:NNE 2:NNN", method="boin", escalation={"backfill": {}})
    text = site.done(site.fill_in(ruling_page(lite, trial), dose="nobody", reason="Pause")).text
    assert "Overruled The answer of the design was: Escalate to 60 mg." in text
    assert "places at" not in text and "Open for backfill:" not in text
    assert "Next dose Overruled" in site.read(f"/site{trial}/decisions").text


def test_treat_nobody_comes_before_a_graduation(lite, site):
    trial = lite.trial("1:NNN 2:EEE", method="boin", doses=[15, 30], escalation={"max_patients": 6})
    site.done(site.fill_in(ruling_page(lite, trial), dose="nobody", reason="Pause"))
    assert ok(lite.post(f"{trial}/graduation"))["final"]
    assert "What to do next Treat nobody" in site.read(f"/site{trial}").text
    assert "Opening phase II ends it" in site.read(f"/site{trial}/phase-two").text


def test_a_patient_on_a_ruling_in_force_is_no_deviation(lite, site):
    trial = lite.trial([{"id": "A", "dose": 30, "dlt": False}], method="boin", escalation={"titration": True})
    site.done(site.fill_in(ruling_page(lite, trial), dose="30", reason="Once more"))
    ok(lite.patch(f"{trial}/patients/A", json={"dlt": True, "reason": "Regraded"}))
    assert ok(lite.get(trial))["ruling"]["dose"] == 30
    assert not ok(lite.post(f"{trial}/patients", json={"id": "B", "dose": 30}))["deviation"]


def test_phase_two_opens_on_the_graduation_or_with_a_reason(lite, site):
    trial = lite.trial("1:NNN 2:EEE", method="boin", doses=[15, 30], escalation={"max_patients": 6})
    path = f"/site{trial}/phase-two"
    assert "Tick at least one" in Html(site.fill_in(path), 422).text
    ok(lite.post(f"{trial}/graduation"))
    page = site.read(path)
    assert [name for name in page.fields if name.startswith("dose-")] == ["dose-30"]
    assert "need a reason" in Html(site.fill_in(path, {"dose-15": "yes"}), 409).faults["reason"]
    assert "doses have changed" in Html(site.fill_in(path, {"dose-45": "yes"}), 422).text
    assert "Arms: control, 30 mg." in site.done(site.fill_in(path)).text
    site.done(site.fill_in(path, {"dose-15": "yes"}, reason="Both"))
    assert "15 mg (closed)" in site.done(site.fill_in(f"/site{trial}/arms/15/close", reason="Futile")).text
    site.done(site.fill_in(f"/site{trial}/arms/15/reopen", reason="In error"))
    assert ok(lite.get(trial))["closed_arms"] == []


def test_a_randomizer_confirms_and_draws_once(lite):
    trial = lite.phase_two({"60": ""}, method="boin", randomization=STRATA)
    path = f"/site{trial}/randomize"
    with lite.holder("randomizer") as holder, Visitor(lite.url, holder.key) as site:
        assert Html(site.fill_in(path, patient="R 1"), 422).faults == {"strata-0": "Choose one."}
        typed = {"patient": " R 1?", "strata-0": "1 or more"}
        checked = Html(site.fill_in(path, typed))
        assert "Overview" not in checked.text and ok(lite.get(f"{trial}/patients"))["total"] == 0
        shown = [site.done(site.fill_in(path, page=checked, step="confirm")).text for _ in range(2)]
        assert "already been randomized" in Html(site.fill_in(path, typed), 409).faults["patient"]
        site.read(f"/site{trial}/assignment?patient=%00", 404)
    (drawn,) = ok(lite.get(f"{trial}/assignments"))["items"]
    assert (drawn["patient"], drawn["number"], drawn["strata"]) == (
        "R 1?",
        1,
        {"Prior lines. n": "1 or more"},
    )
    assert all({"60": "to Arm 60", "control": "to The control arm"}[drawn["arm"]] in text for text in shown)


def test_a_refusal_names_no_route(lite, site):
    trial = lite.trial(method="boin")
    text = Html(site.fill_in(f"/site{trial}/randomize", patient="R1"), 409).text
    assert "Phase II is not open" in text and "POST" not in text


def test_the_export_is_the_apis_and_looking_at_its_page_exports_nothing(lite, site):
    trial = lite.trial("1:NNT", method="boin")
    path = f"/site{trial}/export"
    site.read(path)
    export = Export.model_validate_json(site.fill_in(path, format="json").content)
    assert [entry.action for entry in export.audit].count("trial.exported") == 1
    assert [patient.plain() for patient in export.patients] == ok(lite.get(f"{trial}/export"))["patients"]
    assert site.fill_in(path, format="csv").headers["content-disposition"].endswith(".csv")
