import hmac
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.server import ok, refusal

EMPTY = {"control": "", "30": "", "60": ""}


def assign(api, trial, patient):
    return api.post(f"{trial}/assignments", json={"patient": patient})


def probabilities(api, trial):
    return {
        arm["arm"]: arm["probability"] for arm in ok(api.post(f"{trial}/randomization-probabilities"))["arms"]
    }


def test_a_patient_is_randomized_once_however_many_requests_race(api):
    trial = api.phase_two(EMPTY)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: assign(api, trial, "A"), range(16)))
    assert Counter(reply.status_code for reply in replies) == {201: 1, 200: 15}
    assert len({reply.text for reply in replies}) == 1
    patient = ok(api.get(f"{trial}/patients/A"))
    assert replies[0].json() == {"patient": "A", "arm": patient["arm"], "dose": patient["dose"]}
    assert ok(api.get(f"{trial}/assignments"))["total"] == 1


def test_racing_requests_do_not_overfill_the_trial(api):
    trial = api.phase_two(EMPTY, randomization={"max_patients": 9})
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda number: assign(api, trial, f"A{number}"), range(16)))
    assert Counter(reply.status_code for reply in replies) == {201: 9, 409: 7}
    drawn = [reply.json() for reply in replies if reply.is_success]
    assert all(2 <= [item["arm"] for item in drawn].count(arm) <= 4 for arm in EMPTY)
    assert ok(api.get(f"{trial}/patients"))["total"] == ok(api.get(f"{trial}/assignments"))["total"] == 9
    assert ok(assign(api, trial, drawn[0]["patient"]), 200) == drawn[0]


def test_an_auditor_replays_each_draw_from_the_seed(lite):
    trial = lite.phase_two({"control": "NNT", "30": "ENE", "60": "EBNT"})
    in_force = probabilities(lite, trial)
    arms = [ok(assign(lite, trial, f"A{number}"))["arm"] for number in range(20)]
    export = ok(lite.get(f"{trial}/export"))
    assert export["seed"] != ok(lite.get(f"{lite.trial()}/export"))["seed"]
    for number, (arm, record) in enumerate(zip(arms, export["assignments"], strict=True), start=1):
        code = hmac.digest(bytes.fromhex(export["seed"]), str(number).encode(), "sha256")
        random = int.from_bytes(code[:8]) / 2**64
        edges = {"control": in_force["control"], "30": in_force["control"] + in_force["30"], "60": 1}
        assert arm == next(name for name, edge in edges.items() if random < edge)
        assert record["probabilities"] == in_force


def test_a_drawn_arm_is_final_and_an_enrolled_patient_is_not_drawn(lite):
    trial = lite.phase_two(EMPTY | {"30": "N"})
    refusal(assign(lite, trial, "30-0"), 409, "patient")
    other = "30" if ok(assign(lite, trial, "A"))["arm"] != "30" else "60"
    refusal(lite.patch(f"{trial}/patients/A", json={"arm": other, "reason": "Preferred"}), 409, "arm")
    assert ok(lite.patch(f"{trial}/patients/30-0", json={"arm": "control", "reason": "Typo"}))["dose"] is None


def test_a_closed_or_unknown_arm_takes_no_patient_but_still_takes_outcomes(api):
    trial = api.phase_two(EMPTY | {"60": "??TTT"})
    refusal(api.post(f"{trial}/patients", json={"id": "A", "arm": "90"}), 422, "arm")
    refusal(api.post(f"{trial}/patients", json={"id": "A", "arm": "60"}), 409, "arm")
    assert {ok(assign(api, trial, f"A{number}"))["arm"] for number in range(4)} == {"control", "30"}
    refusal(api.post(f"{trial}/patients", json={"id": "A", "arm": "60", "dlt": False}), 409, "arm")
    assert ok(api.patch(f"{trial}/patients/60-0", json={"dlt": False}))["dlt"] is False


def test_later_outcomes_do_not_reopen_a_dose_but_a_correction_does(lite):
    trial = lite.phase_two(EMPTY | {"60": "?????TTT"})
    assert probabilities(lite, trial) == {"control": 0.5, "30": 0.5, "60": 0}
    for number in range(5):
        ok(lite.patch(f"{trial}/patients/60-{number}", json={"dlt": False}))
    assert probabilities(lite, trial)["60"] == 0
    ok(lite.patch(f"{trial}/patients/60-7", json={"dlt": False, "reason": "Entered on the wrong patient"}))
    assert probabilities(lite, trial)["60"] == pytest.approx(1 / 3)


def test_the_trial_stops_when_no_dose_is_open(lite):
    trial = lite.phase_two(EMPTY | {"30": "TT"})
    refusal(assign(lite, trial, "A"), 409)
    decision = ok(lite.post(f"{trial}/randomization-probabilities"))
    assert decision["complete"]
    assert ok(lite.get(trial))["stop"]["decision"] == decision["id"]
    assert ok(lite.post(f"{trial}/randomization-probabilities")) == decision
    assert ok(lite.get(f"{trial}/assignments"))["total"] == 0
