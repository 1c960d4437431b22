"""Trials that release 1.0.0 ran: its right decisions stay current, its wrong ones say why."""

import json
import shutil
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import record_faults
from tests.cases import DOSES
from tests.reports.pages import Page
from tests.server import Client, ok, refusal, threaded_server

HERE = Path(__file__).parent
WHY = {"reason": "After the upgrade"}
ROUTES = {"next_dose": "next-dose", "probabilities": "randomization-probabilities"}


@pytest.fixture
def opened(engine, tmp_path):
    """An admin's client on a copy of a released database. Each trial's export must verify afterwards."""

    def open_(name):
        url = servers.enter_context(
            threaded_server(f"sqlite:///{shutil.copy(HERE / name, tmp_path)}", engine)
        )
        clients.append(servers.enter_context(Client(url)))
        return clients[-1]

    with ExitStack() as servers:
        clients = []
        yield open_
        for client in clients:
            for trial in ok(client.get("/trials"))["items"]:
                export = Export.model_validate(ok(client.get(f"/trials/{trial['id']}/export")))
                assert record_faults(export) == [], trial["id"]


@pytest.fixture
def admin(opened):
    return opened("1.0.0-faults.sqlite")


def latest(admin, name, kind="next_dose"):
    id_ = ok(admin.get(f"/trials/{name}"))["latest_decisions"][kind]
    return ok(admin.get(f"/trials/{name}/decisions/{id_}"))


def ask(admin, name, kind="next_dose"):
    return ok(admin.post(f"/trials/{name}/{ROUTES.get(kind, kind)}"))


def test_a_wrong_decision_is_stale_and_says_why(admin):
    for name, kind, why, answer in [
        ("back-to-three-of-three", "next_dose", "90 mg is eliminated", {"action": "stay", "dose": 60}),
        ("entered-by-mistake", "next_dose", "in which nobody counts", {"action": "escalate", "dose": 30}),
        ("incoherent", "next_dose", "forbids escalation", {"action": "stay", "dose": 60}),
        ("never-dosed", "next_dose", "never given the drug: P01", {"action": "start", "dose": 15}),
        ("a-tenth-of-the-dose", "next_dose", "P01 (1.5 mg for 15 mg)", {"action": "escalate", "dose": 30}),
        ("eliminated-graduates", "graduation", "90 mg is eliminated", {"graduated": [15, 30, 60]}),
        ("worse-than-control", "selection", "does not beat the control", {"obd": None}),
        ("never-dosed-in-phase-two", "probabilities", "never given the drug: 30-0", {"run_in": True}),
    ]:
        old = latest(admin, name, kind)
        assert (old["stale"], old["provenance"]["rules_version"]) == (True, 1), name
        assert why in old["stale_reason"], name
        assert ok(admin.get(f"/trials/{name}"))["stale_decisions"] == [old["id"]]
        new = ask(admin, name, kind)
        assert answer.items() <= new.items(), name
        assert (new["stale"], new["provenance"]["rules_version"]) == (False, 2)
        assert ok(admin.get(f"/trials/{name}/decisions/{old['id']}")) == old


def test_a_right_decision_stays_current_and_is_given_again(admin):
    for name, kind in [
        ("right-escalation", "next_dose"),
        ("right-escalation", "graduation"),
        ("paper-speed-up", "next_dose"),  # today's rules reach the same dose by another step
        ("right-stop", "next_dose"),
        ("right-stop-with-pending", "next_dose"),
        ("right-wait", "next_dose"),
        ("old-ed50", "next_dose"),
        ("last-dose-closed", "probabilities"),
        ("mid-run-in", "graduation"),
        ("mid-run-in", "probabilities"),
        ("mid-run-in", "selection"),
    ]:
        old = latest(admin, name, kind)
        assert (old["stale"], old["stale_reason"]) == (False, None), name
        assert ask(admin, name, kind) == old, name
    assert latest(admin, "mid-run-in")["stale"]


def test_an_old_decision_goes_stale_with_its_data_and_comes_back_with_them(admin):
    old, patient = latest(admin, "right-escalation"), "/trials/right-escalation/patients/P01"
    ok(admin.patch(patient, json={"dlt": True} | WHY))
    assert latest(admin, "right-escalation") == old | {"stale": True}
    ok(admin.patch(patient, json={"dlt": False} | WHY))
    assert latest(admin, "right-escalation") == old


def test_a_wrong_dose_cannot_be_followed_or_ruled_on_unawares(admin):
    trial, old = "/trials/back-to-three-of-three", latest(admin, "back-to-three-of-three")
    refused = admin.post(f"{trial}/rulings", json={"decision": old["id"], "dose": 90} | WHY)
    assert "eliminated" in refusal(refused, 409, "decision")["detail"]
    page = Page(admin.get(f"{trial}/decisions/{old['id']}/report").text)
    assert "90 mg is eliminated" in page.text and "No dose is eliminated" in page.sections["provenance"]
    patient = ok(admin.post(f"{trial}/patients", json={"id": "Next", "dose": 90}))
    assert (patient["deviation"], patient["deviation_reason"]["code"]) == (True, "stale_decision")


def test_a_trial_stopped_too_soon_stays_stopped_until_it_is_resumed(admin):
    trial = "/trials/stopped-on-one"
    assert "would be safe" in latest(admin, "stopped-on-one")["stale_reason"]
    assert (ask(admin, "stopped-on-one")["action"], ok(admin.get(trial))["state"]) == ("stop", "stopped")
    ok(admin.post(f"{trial}/resume", json=WHY))
    assert ask(admin, "stopped-on-one")["action"] == "wait"
    for patient in ("P02", "P03"):
        ok(admin.patch(f"{trial}/patients/{patient}", json={"dlt": False}))
    assert ask(admin, "stopped-on-one")["dose"] == 15


def test_a_right_stop_returns_after_it_is_lifted(admin):
    old = latest(admin, "right-stop")
    assert ok(admin.post("/trials/right-stop/resume", json=WHY))["stale_decisions"] == []
    assert (ask(admin, "right-stop"), ok(admin.get("/trials/right-stop"))["state"]) == (old, "stopped")


def test_a_cohort_and_a_block_that_were_begun_are_finished(admin):
    filling = ok(admin.post("/trials/right-wait/patients", json={"id": "P05", "dose": 30}))
    assert (filling["cohort"], filling["deviation"]) == (2, False)
    assert ok(admin.post("/trials/right-wait/patients", json={"id": "P04", "dose": 30}), 200)["id"] == "P04"

    trial = "/trials/mid-run-in"
    first = ok(admin.post(f"{trial}/assignments", json={"patient": "R0"}), 200)
    ok(admin.post(f"{trial}/patients/R0/rename", json={"id": "R00"} | WHY))
    assert ok(admin.post(f"{trial}/assignments", json={"patient": "R00"}), 200)["arm"] == first["arm"]
    for patient in ("R6", "R7"):
        ok(admin.post(f"{trial}/assignments", json={"patient": patient}), 201)
    records = ok(admin.get(f"{trial}/assignments"))["items"]
    assert set(Counter(record["arm"] for record in records).values()) == {2}
    assert [record["rules_version"] for record in records] == [1] * 6 + [2] * 2


def test_the_upgrade_steps_amendments(admin):
    paper = {"design": {"doses": DOSES, "escalation": {"speed_up": "paper", "eliminate": None}}} | WHY
    ok(admin.post("/trials/back-to-three-of-three/amendments", json=paper), 201)
    assert ask(admin, "back-to-three-of-three")["dose"] == 90

    unchanged = {"design": {"doses": DOSES}} | WHY
    ok(admin.post("/trials/right-escalation/amendments", json=unchanged), 200)
    ok(admin.post("/trials", json={"id": "right-stop", "design": {"doses": DOSES}}), 200)
    amended = ok(admin.post("/trials/old-ed50/amendments", json=unchanged), 201)
    assert amended["design"]["drug"]["ed50"] == pytest.approx(5 / 3 * 120 / 30)


def test_a_viewer_is_not_shown_why_an_old_phase_two_stopped(admin):
    viewer, trial = admin.holder("viewer"), "/trials/last-dose-closed"
    for path in (trial, f"{trial}/audit"):
        assert "dose is open" in admin.get(path).text
        assert "dose is open" not in viewer.get(path).text


def test_a_finished_study_names_the_rules_that_it_ran(opened):
    (path,) = [path for path in json.loads((HERE / "1.0.0.json").read_text()) if "simulations" in path]
    settings = ok(opened("1.0.0.sqlite").get(path))["study"]["design"]["escalation"]
    assert (settings["speed_up"], settings["eliminate"]) == ("paper", None)
