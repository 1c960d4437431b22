"""Randomizing at a fixed ratio within strata, over HTTP."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import record_faults
from tests.cases import DOSES
from tests.server import ok, refusal

ARMS = {"control": "", "30": "", "60": ""}
STRATA = {"ecog": ["0", "1"], "site": ["A", "B", "C"]}
FIRST = {"ecog": "0", "site": "A"}
RATIO = {"control": 1, "30": 2, "60": 2}
WHY = {"reason": "Checked against the source"}
methods = pytest.mark.parametrize("method", ["blocks", "minimization"])


def opened(client, method="blocks", **settings):
    return client.phase_two(
        ARMS, method="doop", randomization={"method": method, "strata": STRATA} | settings
    )


def assign(client, trial, patient, strata=FIRST):
    return client.post(f"{trial}/assignments", json={"patient": patient, "strata": strata})


def amend(client, trial, **randomization):
    design = {"doses": DOSES, "randomization": randomization}
    return client.post(f"{trial}/amendments", json={"design": design, "reason": str(randomization)})


def faults(client, trial):
    return record_faults(Export.model_validate(ok(client.get(f"{trial}/export"))))


def test_each_stratum_keeps_the_ratio_in_blocks(lite):
    trial, rng, counts = opened(lite, ratio=RATIO), random.Random(1), Counter()
    for number in range(60):
        strata = {"ecog": rng.choice("01"), "site": rng.choice("AB")}
        stratum = tuple(strata.values())
        counts[stratum, ok(assign(lite, trial, f"A{number}", strata), 201)["arm"]] += 1
        rounds = [counts[stratum, arm] / part for arm, part in RATIO.items()]
        assert max(rounds) - min(rounds) <= 2
    decision = ok(lite.post(f"{trial}/randomization-probabilities"))
    assert [arm["probability"] for arm in decision["arms"]] == [0.2, 0.4, 0.4] and not decision["run_in"]
    assert faults(lite, trial) == []


def test_minimization_counts_every_patient_on_an_arm_as_they_now_stand(lite):
    trial = opened(lite, "minimization")
    for id_, arm, strata in (("A", "control", FIRST), ("B", "30", {"ecog": "0"}), ("C", "60", FIRST)):
        ok(lite.post(f"{trial}/patients", json={"id": id_, "arm": arm, "strata": strata}))
    ok(lite.patch(f"{trial}/patients/B", json={"strata": FIRST}))
    ok(lite.patch(f"{trial}/patients/C", json={"void": True} | WHY))
    ok(assign(lite, trial, "D"))
    (record,) = ok(lite.get(f"{trial}/assignments"))["items"]
    assert record["weights"] == pytest.approx({"control": 0.075, "30": 0.075, "60": 0.85})
    assert faults(lite, trial) == []


@methods
def test_racing_requests_draw_each_patient_once_and_replay(api, method):
    trial = opened(api, method, max_patients=6)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda number: assign(api, trial, f"A{number % 8}"), range(24)))
    assert Counter(reply.status_code for reply in replies) == {201: 6, 200: 12, 409: 6}
    assert len({reply.text for reply in replies if reply.is_success}) == 6
    assert faults(api, trial) == []


@methods
def test_closures_amendments_and_corrections_replay_and_a_changed_stratum_does_not(lite, method):
    trial, numbers = opened(lite, method), iter(range(99))

    def draw(count):
        return [ok(assign(lite, trial, f"A{next(numbers)}"))["arm"] for _ in range(count)]

    draw(4)
    ok(lite.post(f"{trial}/arms/60/close", json=WHY))
    assert "60" not in draw(5)
    ok(lite.post(f"{trial}/arms/60/reopen", json=WHY))
    assert ok(amend(lite, trial, ratio={"60": 3}))["design"]["randomization"]["strata"] == STRATA
    assert ok(amend(lite, trial, ratio={"30": 2}))["design"]["randomization"]["ratio"] == {"30": 2}
    other = FIRST | {"ecog": "1"}
    refusal(lite.patch(f"{trial}/patients/A0", json={"strata": other}), 409, "reason")
    ok(lite.patch(f"{trial}/patients/A0", json={"strata": other} | WHY))
    draw(5)
    export = ok(lite.get(f"{trial}/export"))
    assert (export["assignments"][0]["strata"], export["patients"][0]["strata"]) == (FIRST, other)
    assert record_faults(Export.model_validate(export)) == []
    export["assignments"][1]["strata"] = other
    assert "The assignment of A1 was altered." in record_faults(Export.model_validate(export))


def test_a_retry_within_other_strata_is_not_a_second_draw(lite):
    trial = opened(lite)
    first = ok(assign(lite, trial, "A"), 201)
    refusal(assign(lite, trial, "A", FIRST | {"site": "B"}), 409, "strata")
    assert ok(assign(lite, trial, "A", dict(reversed(FIRST.items()))), 200) == first


@pytest.mark.parametrize(
    ("strata", "field"),
    [
        (None, "strata.ecog"),
        ({"ecog": "0"}, "strata.site"),
        (FIRST | {"ecog": "2"}, "strata.ecog"),
        (FIRST | {"ecog": 0}, "strata.ecog"),
        (FIRST | {"sex": "F"}, "strata.sex"),
    ],
)
def test_a_missing_or_unknown_stratum_draws_nothing(lite, strata, field):
    trial = opened(lite)
    refusal(assign(lite, trial, "A", strata), 422, field)
    assert ok(lite.get(f"{trial}/patients"))["total"] == 0


def test_strata_that_the_design_lacks_are_refused(lite):
    refusal(assign(lite, lite.phase_two(ARMS), "A"), 422, "strata.ecog")
    body = {"id": "A", "arm": "30", "strata": {"ecog": "2"}}
    refusal(lite.post(f"{opened(lite)}/patients", json=body), 422, "strata.ecog")


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"ratio": {"45": 2}}, "ratio"),
        ({"ratio": {"control": 2}, "control": False}, "ratio"),
        ({"ratio": {"30": 1.5}}, "ratio.30"),
        ({"ratio": {"30": 0}}, "ratio.30"),
        ({"strata": {"ecog": ["0"]}}, "strata.ecog"),
        ({"strata": {"ecog": ["a", "A"]}}, "strata.ecog"),
        ({"method": "adaptive", "strata": STRATA}, "strata"),
        ({"method": "adaptive", "ratio": RATIO}, "ratio"),
        ({"control_share": 0.3}, "control_share"),
    ],
)
def test_a_bad_setting_is_refused(lite, settings, field):
    design = {"doses": DOSES, "randomization": {"method": "blocks"} | settings}
    refusal(lite.post("/trials", json={"id": "No", "design": design}), 422, f"design.randomization.{field}")


def test_a_ratio_for_another_dose_than_those_of_phase_two_is_not_guessed_at(lite):
    trial = lite.trial(randomization={"method": "blocks", "ratio": {"30": 2, "90": 2}})
    opening = {"doses": [30, 60]} | WHY
    refusal(lite.post(f"{trial}/phase-two", json=opening), 422, "design.randomization.ratio")
    ok(amend(lite, trial, ratio={"30": 2, "60": 2, "90": 2}))
    ok(lite.post(f"{trial}/phase-two", json=opening))
    refusal(amend(lite, trial, ratio={"90": 2}), 422, "design.randomization.ratio")


def test_the_strata_stay_once_phase_two_has_a_patient(lite):
    trial, fewer = opened(lite), {"ecog": ["0", "1"]}
    assert ok(amend(lite, trial, strata=fewer))["design"]["randomization"]["strata"] == fewer
    ok(assign(lite, trial, "A", {"ecog": "1"}))
    for strata in (STRATA, None):
        refusal(amend(lite, trial, strata=strata), 409, "design.randomization.strata")
