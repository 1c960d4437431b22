from concurrent.futures import ThreadPoolExecutor

import pytest

from pedoop.common.errors import FitFailed
from pedoop.methods.doop import Doop
from pedoop.methods.pedoop import Pedoop
from tests.cases import case
from tests.server import ok, refusal


def ask(api, trial):
    return ok(api.post(f"{trial}/next-dose"), 200)


def codes(decision):
    return [warning["code"] for warning in decision["warnings"]]


@pytest.mark.parametrize("method", ["pedoop", "doop"])
class TestFaultsOfSimilarSoftware:
    def test_a_later_rule_never_names_an_unsafe_dose(self, lite, method):
        decision = ask(lite, lite.trial("1:NNN 2:TTT 2:TTT 1:NNN", method=method))
        assert [dose["safe"] for dose in decision["doses"]][:2] == [True, False]
        assert (decision["action"], decision["dose"]) == ("stay", 15)

    def test_a_safe_dose_is_found_if_there_is_one(self, lite, method):
        decision = ask(lite, lite.trial("1:NNN 2:TTT 2:TTN", method=method))
        assert (decision["action"], decision["dose"]) == ("de_escalate", 15)

    def test_a_stop_comes_before_completion(self, lite, method):
        trial = lite.trial("1:TTN 1:TTT 1:TNT", method=method, escalation={"max_patients": 9})
        decision = ask(lite, trial)
        assert (decision["action"], decision["dose"], decision["mtd"]) == ("stop", None, None)

    def test_a_stop_has_its_reason(self, lite, method):
        (reason,) = ask(lite, lite.trial("1:TTT 1:TTT", method=method))["reasons"]
        assert (reason["rule"], reason["threshold"]) == ("no_safe_dose", 0.95)
        assert reason["value"] > 0.95
        assert "15 mg" in reason["sentence"]


def test_an_empty_trial_starts_and_a_pending_outcome_waits(api):
    trial = api.trial()
    first = ask(api, trial)
    assert (first["action"], first["dose"], first["summary"]) == ("start", 15, "Start at 15 mg.")
    ok(api.post(f"{trial}/patients", json={"id": "P", "dose": 15}))
    decision = ask(api, trial)
    assert (decision["action"], decision["dose"], decision["doses"][0]["patients"]) == ("wait", None, 0)


def test_unchanged_data_give_the_same_decision_however_many_ask(api):
    trial = api.trial("1:NNN 2:NT", method="doop")
    with ThreadPoolExecutor(6) as pool:
        first, *others = pool.map(lambda _: ask(api, trial), range(6))
    assert all(other == first for other in others)
    ok(api.patch(f"{trial}/patients/P01", json={"response": True, "reason": "Responses play no part"}))
    assert ask(api, trial) == first
    assert ok(api.get(f"{trial}/decisions"))["items"] == [first]
    assert ok(api.get(f"{trial}/decisions/{first['id']}")) == first


def test_a_correction_makes_a_decision_stale_and_reaches_the_next(api):
    trial = api.trial("1:NNN 2:TTN", method="doop")
    old = ask(api, trial)
    for patient in ("P04", "P05"):
        ok(api.patch(f"{trial}/patients/{patient}", json={"dlt": False, "reason": "Unrelated to the drug"}))
    assert ok(api.get(trial))["stale_decisions"] == [old["id"]]
    assert ok(api.get(f"{trial}/decisions/{old['id']}")) == old | {"stale": True}
    inputs = ok(api.get(f"{trial}/decisions/{old['id']}/inputs"))
    assert [patient["dlt"] for patient in inputs["patients"]][3:] == [True, True, False]
    new = ask(api, trial)
    assert (new["action"], new["dose"], new["stale"]) == ("escalate", 60, False)
    assert old["dose"] < 60
    assert ok(api.get(trial))["stale_decisions"] == []


def test_an_excluded_sample_leaves_the_fit_and_a_patient_who_is_not_evaluable_stays_in_it(lite):
    trial = lite.trial(case("no-dlt-yet")["patients"])
    ok(lite.patch(f"{trial}/patients/P01/concentrations/1", json={"excluded": True, "reason": "Haemolysed"}))
    ok(lite.patch(f"{trial}/patients/P06", json={"evaluable": False, "dlt": True, "reason": "Withdrew"}))
    decision = ask(lite, trial)
    assert decision["diagnostics"]["samples_used"] == 35
    assert (decision["doses"][1]["patients"], decision["doses"][1]["dlts"]) == (2, 0)
    assert (decision["action"], decision["reasons"][-1]["rule"]) == ("stay", "full_cohort_first")
    assert "dlt_not_counted" in codes(decision)


def test_second_opinions_are_marked_where_they_disagree(lite):
    decision = ask(lite, lite.trial(case("first-dlt")["patients"]))
    assert (decision["dose"], "escalation_after_dlt" in codes(decision)) == (90, True)
    assert [(o["method"], o["action"], o["dose"], o["agrees"]) for o in decision["second_opinions"]] == [
        (method, "stay", 60, False) for method in ("boin", "i3+3", "mtpi2")
    ]
    assert [o["agrees"] for o in ask(lite, lite.trial("1:NNN"))["second_opinions"]] == [True] * 3


def during_each_fit(monkeypatch, action):
    def interrupted(fit):
        return lambda *arguments, **options: (action(), fit(*arguments, **options))[1]

    for method in (Pedoop, Doop):
        monkeypatch.setattr(method, "fit_measured", interrupted(method.fit_measured))


def test_data_that_arrive_during_a_fit_are_in_its_answer(api, monkeypatch):
    trial = api.trial("1:NNN", method="doop")
    late = {"id": "Late", "dose": 15, "dlt": True}
    during_each_fit(monkeypatch, lambda: ok(api.post(f"{trial}/patients", json=late)))
    decision = ask(api, trial)
    assert (decision["doses"][0]["patients"], decision["doses"][0]["dlts"]) == (4, 1)
    assert ok(api.get(f"{trial}/decisions"))["items"] == [decision]


def test_data_that_never_settle_get_no_dose(lite, monkeypatch):
    trial, ids = lite.trial(method="doop"), iter("ABCDEF")
    during_each_fit(monkeypatch, lambda: lite.post(f"{trial}/patients", json={"id": next(ids), "dose": 15}))
    refusal(lite.post(f"{trial}/next-dose"), 409)
    assert ok(lite.get(f"{trial}/decisions"))["total"] == 0


def test_a_failed_fit_gives_an_error_and_no_dose(lite, monkeypatch):
    def fail():
        raise FitFailed("The chains did not mix")

    trial = lite.trial("1:NNN")
    during_each_fit(monkeypatch, fail)
    assert refusal(lite.post(f"{trial}/next-dose"), 422)["type"] == "urn:pedoop:fit-failed"
    assert ok(lite.get(f"{trial}/decisions"))["total"] == 0
    refusal(lite.post(f"{trial}/graduation"), 422)

    ok(lite.post(f"{trial}/phase-two", json={"doses": [15], "reason": "A test"}))
    selection = ok(lite.post(f"{trial}/selection"))
    assert (selection["doses"], codes(selection), len(selection["arms"])) == ([], ["model_not_fitted"], 2)
    assert "The chains did not mix" in lite.get(f"{trial}/decisions/{selection['id']}/report").text
