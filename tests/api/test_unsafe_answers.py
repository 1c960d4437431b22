"""Inputs that real trials give, on which a simpler reading of the rules answers wrongly."""

import pytest

from pedoop.wording import against_cutoff
from tests.cases import DOSES, history
from tests.reports.pages import Page
from tests.server import ok, refusal

WHY = {"reason": "Checked against the source"}


def ask(client, trial):
    return ok(client.post(f"{trial}/next-dose"))


def warnings(decision):
    return {warning["code"]: warning["message"] for warning in decision["warnings"]}


@pytest.mark.parametrize("method", ["pedoop", "doop"])
@pytest.mark.parametrize(
    ("patients", "escalation", "action", "dose"),
    [
        ("1:NNN 2:NNN 3:NNN 4:TTT 3:NNN", {}, "stay", 60),
        ("1:NNN 2:NNN 3:NNN 4:TTT 3:NNN", {"speed_up": "paper", "eliminate": None}, "escalate", 90),
        ("1:NNN 5:x", {}, "escalate", 30),
        ("1:NNN 5:x", {"coherent": True, "max_increase": 2}, "escalate", 30),
        ("1:NNN 2:NNN 3:NNT 3:x", {"coherent": True}, "stay", 60),
        ("1:---", {}, "start", 15),
        ("1:T??", {}, "wait", None),
        ("1:TT?", {}, "wait", None),
        ("1:TTT 1:TT?", {}, "stop", None),
    ],
)
def test_the_next_dose_and_its_pathways(lite, method, patients, escalation, action, dose):
    trial = lite.trial(patients, method=method, escalation=escalation)
    for answer in (ok(lite.post(f"{trial}/pathways")), ask(lite, trial)):
        assert (answer["action"], answer["dose"]) == (action, dose)


def test_an_unconfirmed_stop_treats_nobody_and_the_trial_runs_on(api):
    trial = api.trial("1:T??")
    decision = ask(api, trial)
    assert [reason["rule"] for reason in decision["reasons"]] == ["no_safe_dose", "stop_unconfirmed"]
    assert decision["summary"].startswith("Treat nobody")
    assert ok(api.get(trial))["state"] == "phase_one"
    branches = ok(api.post(f"{trial}/pathways", json={"cohorts": 1}))["branches"]
    assert [branch["action"] for branch in branches] == ["stay", "stay", "stop"]
    for patient in ("P02", "P03"):
        ok(api.patch(f"{trial}/patients/{patient}", json={"dlt": False}))
    assert ask(api, trial)["dose"] == 15


def test_an_unconfirmed_stop_with_only_places_free_has_a_report(lite):
    trial = lite.trial("1:T", method="doop")
    page = Page(lite.get(f"{trial}/decisions/{ask(lite, trial)['id']}/report").text)
    assert "2 places free" in page.sections["recommendation"] and "pathways" not in page.order


def test_an_eliminated_dose_is_not_safe_not_the_mtd_and_does_not_graduate(lite):
    trial = lite.trial("1:EEE 2:EEE 3:EEE 3:EEE 3:EEE 4:BBB 5:EEE 5:EEE 5:EEE 5:EEE", method="doop")
    decision = ask(lite, trial)
    assert (decision["action"], decision["mtd"]) == ("complete", 60)
    assert [dose["safe"] for dose in decision["doses"]] == [True] * 3 + [False] * 2
    assert max(dose["prob_overdose"] for dose in decision["doses"]) < 0.95
    assert ok(lite.post(f"{trial}/graduation"))["graduated"] == [15, 30, 60]


@pytest.mark.parametrize(
    ("dose", "amounts", "named"),
    [
        (15, [1.5], "1.5 mg for 15 mg"),
        (15, [15, 150], "150 mg for 15 mg"),
        (110, [100], "100 mg for 110 mg"),
        (15, [14, 7.5], None),
    ],
)
def test_an_amount_that_is_not_the_dose_is_warned_of(lite, dose, amounts, named):
    given = [{"time": 24 * day, "amount": amount} for day, amount in enumerate(amounts)]
    trial = lite.trial(
        [{"id": "P", "dose": dose, "administrations": given}], doses=[15, 100, 110], method="doop"
    )
    found = warnings(ask(lite, trial)).get("dose_mismatch")
    assert found is None if named is None else f"P ({named})" in found


def test_so_is_a_dose_corrected_without_its_amounts_and_a_preview_shows_both(lite):
    trial = lite.trial(
        [{"id": "P", "dose": 15, "administrations": [{"time": 0, "amount": 15}]}], method="doop"
    )

    def preview(sheet):
        files = {"file": ("sheet.csv", sheet)}
        return " ".join(ok(lite.post(f"{trial}/imports?dry_run=true", files=files))["warnings"])

    assert "dose_mismatch" in preview(b"Patient,Dose\nP,30\n")
    assert "Q (1.5 mg for 15 mg)" in preview(b"Patient,Dose,Amount,Dose time\nQ,15,1.5,0\n")
    assert "dose_mismatch" not in preview(b"Patient,Dose\nP,15\n")
    ok(lite.patch(f"{trial}/patients/P", json={"dose": 30} | WHY))
    assert "P (15 mg for 30 mg)" in warnings(ask(lite, trial))["dose_mismatch"]


def test_a_pre_dose_sample_is_warned_of_only_if_it_holds_drug(lite):
    def codes(sample):
        samples = [sample, {"time": 1, "value": 0.4}]
        return warnings(ask(lite, lite.trial([{"id": "P", "dose": 15, "concentrations": samples}])))

    assert "pre_dose_samples" not in codes({"time": 0, "below": 0.05}) | codes({"time": -0.5, "value": 0})
    assert "pre_dose_samples" in codes({"time": -0.5, "value": 2})


def test_a_next_dose_is_stale_once_phase_two_has_opened(api):
    trial = api.trial("1:NNN", method="doop")
    decision = ask(api, trial)
    opened = ok(api.post(f"{trial}/phase-two", json={"doses": [15]} | WHY))
    read = ok(api.get(f"{trial}/decisions/{decision['id']}"))
    assert (read["stale"], opened["stale_decisions"]) == (True, [decision["id"]])
    assert "phase II has opened" in read["stale_reason"]


@pytest.mark.parametrize(("stated", "ed50"), [({}, 5 / 3 * 120 / 30), ({"ed50": 2}, 2)])
def test_an_ed50_that_was_never_stated_follows_the_volume(lite, stated, ed50):
    trial = lite.trial(drug={"volume": 3000, "half_life": 6} | stated)
    design = {"doses": [*DOSES, 240], "drug": {"volume": 30, "half_life": 6}}
    amended = ok(lite.post(f"{trial}/amendments", json={"design": design} | WHY))
    assert amended["design"]["drug"]["ed50"] == pytest.approx(ed50)


@pytest.mark.parametrize("refused", ["assignments", "patients", "imports"])
def test_a_refusal_stores_the_closure_that_it_rests_on(api, refused):
    trial = api.phase_two({"control": "", "30": "?????"}, method="doop")
    for number in (0, 1):
        ok(api.patch(f"{trial}/patients/30-{number}", json={"dlt": True}))
    request = {
        "assignments": {"json": {"patient": "A"}},
        "patients": {"json": {"id": "A", "arm": "30"}},
        "imports": {"files": {"file": ("sheet.csv", b"Patient,Arm\nA,30\n")}},
    }
    refusal(api.post(f"{trial}/{refused}", **request[refused]), 409)
    ok(api.patch(f"{trial}/patients/30-2", json={"dlt": False}))
    refusal(api.post(f"{trial}/assignments", json={"patient": "A"}), 409)
    assert [entry["action"] for entry in ok(api.get(f"{trial}/audit"))["items"]].count("arm.closed") == 1
    assert ok(api.get(f"{trial}/patients"))["total"] == 5


def test_a_dose_that_is_worse_than_the_control_is_not_the_obd(lite):
    outcomes = {"control": "E" * 12 + "N" * 8, "30": "E" * 8 + "N" * 12, "60": "E" * 13 + "B" * 7}
    selection = ok(lite.post(f"{lite.phase_two(outcomes, method='doop')}/selection"))
    assert (selection["admissible"], selection["obd"]) == ([30], None)
    assert selection["reasons"][-1]["rule"] == "beats_control" and selection["reasons"][-1]["value"] < 0.5


def test_a_resume_that_arrives_again_does_not_lift_a_later_stop(api):
    trial, first = api.trial(), {"reason": "Supply restored"}
    for route, body in (("stop", WHY), ("resume", first), ("stop", WHY)):
        ok(api.post(f"{trial}/{route}", json=body))
    trail = ok(api.get(f"{trial}/audit"))
    assert ok(api.post(f"{trial}/resume", json=first))["state"] == "stopped"
    assert ok(api.get(f"{trial}/audit")) == trail
    assert ok(api.post(f"{trial}/resume", json={"reason": "Second review"}))["state"] == "phase_one"


def test_a_viewer_sees_only_that_phase_two_is_stopped(lite):
    trial, viewer = lite.trial("1:NNN", method="doop"), lite.holder("viewer")
    report = f"{trial}/decisions/{ask(lite, trial)['id']}/report"
    ok(lite.post(f"{trial}/phase-two", json={"doses": [30]} | WHY))
    for patient in ("Known", "Other"):
        ok(lite.post(f"{trial}/patients", json={"id": patient, "arm": "30", "dlt": True}))
    ok(lite.post(f"{trial}/patients/Other/rename", json={"id": "Renamed"} | WHY))
    closing = ok(lite.holder("randomizer").post(f"{trial}/randomization-probabilities"))

    def seen(client):
        return "".join(client.get(path).text for path in (trial, f"{trial}/audit", report))

    assert ok(viewer.get(trial))["state"] == "stopped"
    for secret in ("dose is open", closing["id"], "A randomizer"):
        assert secret in seen(lite) and secret not in seen(viewer)
    ok(lite.post(f"{trial}/resume", json={"reason": "To enter more"}))
    assert "dose is open" not in seen(viewer)
    replies = {
        viewer.get(f"{trial}/patients/{id_}").text.replace(id_, "") for id_ in ("Known", "Other", "Nobody")
    }
    assert len(replies) == 1
    refusal(viewer.get(f"{trial}/patients/Known"), 404)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [("/trials", "GET, POST"), ("/trials/T/patients/P", "GET, PATCH"), ("/trials/T/stop", "POST")],
)
def test_a_wrong_method_is_told_every_right_one(lite, path, allowed):
    response = lite.put(path)
    assert (response.status_code, response.headers["allow"]) == (405, allowed)


@pytest.mark.parametrize(
    ("value", "cutoff", "words"),
    [
        (0.9499, 0.95, "94.99%, against a cutoff of 95%"),
        (0.950004, 0.95, "95.0004%, against a cutoff of 95%"),
        (0.95, 0.95, "95%, against a cutoff of 95%"),
        (0.912, 0.95, "91.2%, against a cutoff of 95%"),
        (0.99999, 0.9999, "99.999%, against a cutoff of 99.99%"),
    ],
)
def test_a_chance_has_enough_digits_to_show_its_side(value, cutoff, words):
    assert against_cutoff(value, cutoff) == words


def test_and_so_has_a_decision_and_its_report(lite):
    patients = history("1:NNN 2:TTN")
    risk = ask(lite, lite.trial(patients, method="doop"))["doses"][-1]["prob_overdose"]
    trial = lite.trial(patients, method="doop", escalation={"overdose_cutoff": round(risk + 0.00011, 4)})
    decision = ask(lite, trial)
    shown = f"{100 * risk:.2f}".rstrip("0")
    assert f"is {shown}%, against" in decision["reasons"][0]["sentence"]
    assert Page(lite.get(f"{trial}/decisions/{decision['id']}/report").text).row("120 mg")[3] == f"{shown}%"
