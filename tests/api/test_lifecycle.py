from tests.server import ok, refusal

WHY = {"reason": "The committee's vote"}
GOOD = "1:NEN 2:EEN 3:EEE 3:EEN"
SMALL = {"method": "doop", "escalation": {"max_patients": 12}}


def state(api, trial):
    return ok(api.get(trial))["state"]


def test_a_step_out_of_order_says_what_comes_first(lite):
    trial = lite.trial("1:NNN", **SMALL)
    for route, body in [
        ("assignments", {"patient": "A"}),
        ("patients", {"id": "A", "arm": "control"}),
        ("randomization-probabilities", None),
        ("selection", None),
        ("phase-two", None),
    ]:
        assert "graduation" in refusal(lite.post(f"{trial}/{route}", json=body), 409)["detail"]
    graduation = ok(lite.post(f"{trial}/graduation"))
    assert (graduation["final"], graduation["graduated"], state(lite, trial)) == (False, [], "phase_one")
    refusal(lite.post(f"{trial}/phase-two", json={"doses": [15]}), 409, "reason")
    refusal(lite.post(f"{trial}/phase-two", json={"doses": [20]} | WHY), 422, "doses")
    assert ok(lite.post(f"{trial}/phase-two", json={"doses": [15]} | WHY))["arms"] == ["control", "15"]
    refusal(lite.post(f"{trial}/next-dose"), 409)
    refusal(lite.post(f"{trial}/patients", json={"id": "A", "dose": 15}), 409)
    refusal(lite.post(f"{trial}/phase-two", json={"doses": [30]}), 409, "doses")


def test_a_whole_life(api):
    trial = api.trial(GOOD, **SMALL, randomization={"max_patients": 2})
    ok(api.patch(f"{trial}/patients/P01", json={"response": None} | WHY))
    assert not ok(api.post(f"{trial}/graduation"))["final"]
    ok(api.patch(f"{trial}/patients/P01", json={"response": False}))
    refusal(api.post(f"{trial}/phase-two"), 409, "doses")
    graduation = ok(api.post(f"{trial}/graduation"))
    assert (graduation["final"], graduation["graduated"], graduation["obd"]) == (True, [15, 30, 60], 60)
    for _ in range(2):
        assert ok(api.post(f"{trial}/phase-two"))["arms"] == ["control", "15", "30", "60"]
    for patient in "AB":
        assert not ok(api.post(f"{trial}/selection"))["final"]
        ok(api.post(f"{trial}/assignments", json={"patient": patient}), 201)
    assert ok(api.post(f"{trial}/randomization-probabilities"))["complete"]
    assert (ok(api.post(f"{trial}/selection"))["final"], state(api, trial)) == (False, "phase_two")
    for patient in "AB":
        ok(api.patch(f"{trial}/patients/{patient}", json={"dlt": False, "response": True}))
    selection = ok(api.post(f"{trial}/selection"))
    assert (selection["final"], state(api, trial)) == (True, "completed")
    assert ok(api.post(f"{trial}/selection")) == selection
    assert selection["id"] not in ok(api.get(trial))["stale_decisions"]

    refusal(api.post(f"{trial}/assignments", json={"patient": "C"}), 409)
    ok(api.patch(f"{trial}/patients/P02", json={"dlt": True} | WHY))
    assert {graduation["id"], selection["id"]} <= set(ok(api.get(trial))["stale_decisions"])
    assert (ok(api.post(f"{trial}/selection"))["final"], state(api, trial)) == (True, "completed")


def test_the_trial_stops_if_no_dose_graduates(lite):
    trial = lite.trial("1:NNN 2:NNN 3:NNN 4:NNN", **SMALL)
    graduation = ok(lite.post(f"{trial}/graduation"))
    assert (graduation["final"], graduation["graduated"], graduation["obd"]) == (True, [], None)
    assert ok(lite.get(trial))["stop"]["decision"] == graduation["id"]
    assert ok(lite.post(f"{trial}/graduation")) == graduation
    assert "resume" in refusal(lite.post(f"{trial}/phase-two", json={"doses": [90]} | WHY), 409)["detail"]


def test_only_a_statistician_with_a_reason_lifts_a_stop(api):
    trial, site = api.trial("1:TTT", method="doop"), api.holder("edc")
    stop = ok(site.post(f"{trial}/next-dose"))
    assert (stop["action"], state(api, trial)) == ("stop", "stopped")
    assert ok(site.post(f"{trial}/next-dose")) == stop
    refusal(site.post(f"{trial}/patients", json={"id": "A", "dose": 15}), 409)
    for patient in ("P01", "P02", "P03"):
        ok(site.patch(f"{trial}/patients/{patient}", json={"dlt": False} | WHY))
    held = ok(site.post(f"{trial}/next-dose"))
    assert (held["action"], held["dose"], held["reasons"][-1]["rule"]) == ("stop", None, "stop_not_lifted")
    refusal(site.post(f"{trial}/resume", json=WHY), 403)
    refusal(api.post(f"{trial}/resume", json={}), 422, "reason")
    assert ok(api.holder("statistician").post(f"{trial}/resume", json=WHY))["stop"] is None
    assert ok(site.post(f"{trial}/next-dose"))["dose"] == 30


def test_a_lifted_stop_returns_if_the_data_still_call_for_it(lite):
    trial = lite.trial("1:TTT", method="doop")
    stop = ok(lite.post(f"{trial}/next-dose"))
    assert ok(lite.post(f"{trial}/resume", json=WHY))["state"] == "phase_one"
    assert (ok(lite.post(f"{trial}/next-dose")), state(lite, trial)) == (stop, "stopped")


def test_a_person_can_stop_either_phase(lite):
    first = lite.trial("1:NNN", method="doop")
    escalation = ok(lite.post(f"{first}/next-dose"))
    assert ok(lite.post(f"{first}/stop", json=WHY))["stale_decisions"] == [escalation["id"]]
    assert ok(lite.post(f"{first}/next-dose"))["action"] == "stop"

    second = lite.phase_two({"control": "N", "30": "E"}, method="doop")
    ok(lite.post(f"{second}/stop", json=WHY))
    refusal(lite.post(f"{second}/assignments", json={"patient": "A"}), 409)
    refusal(lite.post(f"{second}/randomization-probabilities"), 409)
    assert (ok(lite.post(f"{second}/selection"))["final"], state(lite, second)) == (True, "stopped")
    assert ok(lite.post(f"{second}/resume", json=WHY))["state"] == "phase_two"


def test_a_floor_that_the_arms_cannot_all_have_keeps_phase_two_shut(lite):
    trial = lite.trial(randomization={"floor": 0.3})
    response = lite.post(f"{trial}/phase-two", json={"doses": [15, 30, 60]} | WHY)
    refusal(response, 422, "design.randomization.floor")
    assert state(lite, trial) == "phase_one"
