"""Simulated trials, entered patient by patient into the live service, get the same decisions from it."""

from itertools import islice
from math import inf

import pytest

from pedoop.design.studies.study import Study
from pedoop.rules.phase_two.randomization import pick
from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import CONTROL, Stream, Truth
from pedoop.simulation.runner import run
from tests.cases import DOSES
from tests.server import ok
from tests.simulation.replay import arrival_times, known, record
from tests.simulation.studies import Recorded, body, patients, study


@pytest.mark.parametrize(
    "randomization",
    [
        {"max_patients": 22, "cohort_size": 4, "power": "thall_wathen", "floor": 0.05},
        {"arm_cap": 15, "cohort_size": 5, "borrow_phase_one": True, "drop_cutoff": 0.7},
    ],
)
def test_the_live_service_decides_as_the_simulation_did(lite, randomization):
    design = {
        "method": "doop",
        "escalation": {"max_patients": 15, "coherent": True},
        "randomization": randomization,
    }
    chosen = Study(**body(design=design, phases=2, check_arms="each_patient", seed=3))
    people = Recorded(Truth(chosen, chosen.scenarios[0]), 0)
    course, path = player(chosen, "doop")(people), lite.trial(**design)

    for level, cohort in people.cohorts[1]:
        assert ok(lite.post(f"{path}/next-dose"))["dose"] == DOSES[level]
        for patient in cohort:
            ok(lite.post(f"{path}/patients", json=patient | {"dose": DOSES[level]}))
    assert ok(lite.post(f"{path}/next-dose"))["mtd"] == DOSES[course.mtd]
    assert ok(lite.post(f"{path}/graduation"))["graduated"] == [DOSES[level] for level in course.graduated]

    ok(lite.post(f"{path}/phase-two"))
    size, uniforms = randomization["cohort_size"], people.rng(Stream.RANDOMIZATION).random(200)
    assert len(people.cohorts[2]) > 2 * size
    for number, (level, (patient,)) in enumerate(people.cohorts[2]):
        live = ok(lite.post(f"{path}/randomization-probabilities"))
        arm = "control" if level == CONTROL else str(DOSES[level])
        assert not live["complete"]
        if number >= size:
            assert (
                live["arms"][pick([each["probability"] for each in live["arms"]], uniforms[number])]["arm"]
                == arm
            )
        ok(lite.post(f"{path}/patients", json=patient | {"arm": arm}))
    selection = ok(lite.post(f"{path}/selection"))
    assert selection["final"]
    assert selection["admissible"] == [DOSES[level] for level in course.admissible]
    assert selection["obd"] == (None if course.obd is None else DOSES[course.obd])


@pytest.mark.parametrize(("response_time", "seed"), [(10, 8), (40, 8)])
def test_the_live_service_allocates_and_closes_as_the_timed_simulation_did(lite, response_time, seed):
    chosen = closing(response_time, seed)
    people, play = Recorded(Truth(chosen, chosen.scenarios[0]), 0), player(chosen, "boin")
    course, first = play(people), play.phase_one(patients(chosen))
    bodies = [record(DOSES, start, place, inf) for start, place in first.treated]
    path = lite.trial(bodies, **chosen.design.plain())
    assert ok(lite.post(f"{path}/graduation"))["graduated"] == [DOSES[level] for level in course.graduated]
    ok(lite.post(f"{path}/phase-two"))

    levels, people, treated, sent = [level for level, _ in people.cohorts[2]], patients(chosen), [], {}
    times = islice(arrival_times(people, 2, first.responses_known), 1, None)
    uniforms = people.rng(Stream.RANDOMIZATION).random(len(levels))

    def follow_up(now):
        for number, (start, outcome) in enumerate(treated):
            if "follow_up" not in (news := known(outcome, start, now)) and sent.get(number) != news:
                ok(lite.patch(f"{path}/patients/R{number}", json=news | {"reason": "Followed up"}))
                sent[number] = news

    for number, (level, now) in enumerate(zip(levels, times, strict=False)):
        follow_up(now)
        live = ok(lite.post(f"{path}/randomization-probabilities"))
        arm = "control" if level == CONTROL else str(DOSES[level])
        if any(reason["rule"] == "adaptive" for reason in live["reasons"]):
            chances = [each["probability"] for each in live["arms"]]
            assert live["arms"][pick(chances, uniforms[number])]["arm"] == arm
        assert not ok(lite.post(f"{path}/patients", json={"id": f"R{number}", "arm": arm}))["deviation"]
        treated.append((now, *people.followed(level, number, 1, phase=2)))
    follow_up(inf)
    selection = ok(lite.post(f"{path}/selection"))
    assert selection["final"]
    assert selection["admissible"] == [DOSES[level] for level in course.admissible]
    assert selection["obd"] == chosen.design.dose_at(course.obd)
    # The seeds are those of trials in which later outcomes would have reopened a closed dose.
    assert any(
        "reached" in reason["sentence"] for reason in selection["reasons"] if reason["rule"] == "drop_cutoff"
    )


def closing(response_time, seed):
    design = {
        "method": "boin",
        "escalation": {"max_patients": 9, "window": 28},
        "randomization": {"max_patients": 24, "cohort_size": 3, "drop_cutoff": 0.8, "power": "thall_wathen"},
    }
    timing = {"arrival_gap": 4, "late_share": 0.2, "response_time": response_time, "dropout": 0.1}
    return study(design=design, scenario={"timing": timing}, phases=2, seed=seed)


def one_good_dose(method, randomization, **fields):
    design = {
        "doses": [10],
        "escalation": {"max_patients": 9},
        "randomization": {"control": False} | randomization,
    }
    scenario = {"toxicity": [0], "efficacy": [1]}
    return run(study(method, design=design, scenario=scenario, phases=2, trials=2, **fields)).results[0]


@pytest.mark.parametrize(("check_arms", "treated"), [("each_cohort", 29), ("each_patient", 22)])
def test_the_cap_is_checked_when_the_study_says(check_arms, treated):
    row = one_good_dose("doop", {"arm_cap": 22}, check_arms=check_arms)
    assert (row.patients, row.admissible, row.obd, row.stopped) == ((treated,), (100,), (100,), 0)


@pytest.mark.parametrize("method", ["doop", "sears"])
def test_phase_two_ends_at_its_size_even_within_a_cohort(method):
    assert one_good_dose(method, {"max_patients": 25}).sample_size == 34


def test_a_useless_drug_is_stopped_without_a_phase_two():
    (row,) = run(
        study("pedoop", scenario={"toxicity": [0] * 5, "efficacy": [0] * 5}, phases=2, trials=5)
    ).results
    assert (row.sample_size, row.control_patients, row.stopped, row.stopped_for_toxicity) == (30, 0, 100, 0)


def test_sears_graduates_each_good_dose_after_one_cohort():
    (row,) = run(study("sears", scenario={"toxicity": [0] * 5, "efficacy": [1] * 5}, trials=2)).results
    assert (row.patients, row.graduated, row.mtd, row.obd) == ((3,) * 5, (100,) * 5, (), ())
