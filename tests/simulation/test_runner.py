import multiprocessing
import os
import signal

import numpy as np
import pytest
from pydantic import ValidationError

from pedoop.common.errors import FitFailed, invalid
from pedoop.design.studies.study import MAX_TRIALS
from pedoop.methods import REGISTRY
from pedoop.simulation import batch, pools
from pedoop.simulation.runner import run
from tests.simulation.studies import SCENARIO, patients, study

EVERYTHING = study(
    *REGISTRY, phases=2, trials=13, scenarios=[SCENARIO, SCENARIO | {"name": "Other", "correlation": 0.5}]
)


class Interrupted(Exception):
    pass


@pytest.fixture(scope="module")
def expected():
    return run(EVERYTHING)


def test_processes_give_the_same_result(expected):
    assert run(EVERYTHING, workers=2) == expected
    assert run(EVERYTHING.model_copy(update={"seed": 2})).results != expected.results


def test_batches_of_any_size_add_up_alike():
    document = EVERYTHING.model_dump_json()
    singly = sum(batch.simulate(document, 0, trial, trial + 1) for trial in reversed(range(5)))
    assert np.array_equal(batch.simulate(document, 0, 0, 5), singly)


def test_a_row_does_not_depend_on_the_other_methods_and_scenarios(expected):
    alone = study("doop", phases=2, trials=13, scenario={"name": "Other", "correlation": 0.5})
    assert run(alone).results[0] in expected.results


def test_a_checkpoint_resumes_unless_the_software_has_changed(expected):
    saved = {}

    def interrupt(progress):
        saved.update(progress.checkpoint())
        if progress.position > 13:
            raise Interrupted

    with pytest.raises(Interrupted):
        run(EVERYTHING, watch=interrupt)
    for checkpoint, first in ((saved, 26), (saved | {"software": {}}, 10)):
        seen = []
        assert (
            run(EVERYTHING, checkpoint=checkpoint, watch=lambda p, seen=seen: seen.append(p.position))
            == expected
        )
        assert seen[0] == first


def test_a_killed_worker_costs_nothing_and_background_workers_yield():
    chosen, before, killed = study("boin", trials=3000), set(multiprocessing.active_children()), []

    def kill_once(progress):
        if progress.done and not killed:
            (worker,) = set(multiprocessing.active_children()) - before
            assert os.getpriority(os.PRIO_PROCESS, worker.pid) >= pools.BACKGROUND_NICENESS
            os.kill(worker.pid, signal.SIGKILL)
            killed.append(progress.done)

    assert run(chosen, background=True, watch=kill_once) == run(chosen)
    assert killed[0] < chosen.total
    assert set(multiprocessing.active_children()) <= before


def test_workers_that_keep_dying_end_the_run():
    before = set(multiprocessing.active_children())

    def kill(_):
        for worker in set(multiprocessing.active_children()) - before:
            worker.kill()

    with pytest.raises(FitFailed, match="keep dying"):
        run(study("doop", trials=1000), background=True, watch=kill)


def test_figures_and_errors_are_those_of_the_single_trials():
    chosen = study("boin", "mtpi", trials=300)
    courses = [
        [batch.player(chosen, m)(patients(chosen, trial)) for trial in range(300)] for m in chosen.methods
    ]
    treated = np.array([[course.phase_one.treated[:-1] for course in own] for own in courses])
    named = np.array(
        [[[100 * (course.mtd == level) for level in range(5)] for course in own] for own in courses]
    )
    result = run(chosen)
    for name, values in (("patients", treated), ("mtd", named), ("above_target", treated[:, :, 4])):
        for row, trials in zip(
            result.results + result.differences, [*values, values[1] - values[0]], strict=True
        ):
            assert getattr(row, name) == pytest.approx(trials.mean(axis=0))
            assert getattr(row.errors, name) == pytest.approx(trials.std(axis=0) / np.sqrt(300))


def test_methods_that_decide_alike_do_not_differ_at_all():
    (row,) = run(study("mtpi2", "i3+3", trials=100)).differences  # their tables agree at this target
    assert (row.method, row.baseline) == ("i3+3", "mtpi2")
    assert not any(row.patients + row.errors.patients + row.mtd)


def test_pairing_narrows_the_error_of_a_difference():
    result = run(study("pedoop", "doop", trials=40))
    unpaired = np.hypot(*(row.errors.patients for row in result.results))
    assert sum(result.differences[0].errors.patients) < unpaired.sum() / 2


def test_without_efficacy_only_escalation_is_simulated():
    (row,) = run(study("pedoop", scenario={"efficacy": None}, trials=5)).results
    assert sum(row.mtd) == 100
    assert row.graduated == row.admissible == row.obd == ()


def test_priors_that_rule_out_every_dose_treat_nobody():
    priors = {
        "toxicity_intercept": {"mean": 20, "variance": 1},
        "toxicity_slope": {"log_mean": -2, "log_variance": 0.1},
    }
    for row in run(study("pedoop", "doop", design={"priors": priors}, trials=2)).results:
        assert (row.sample_size, row.stopped_for_toxicity) == (0, 100)


@pytest.mark.parametrize(
    "drug", [{"route": "infusion"}, {"route": "oral", "absorption_half_life": 1}], ids=["infusion", "oral"]
)
def test_another_route_is_told_plainly_what_pk_it_gets(drug):
    notes = " ".join(run(study(design={"drug": drug | {"volume": 40, "half_life": 8}}, trials=1)).notes)
    assert f"does not generate {drug['route']} concentrations" in notes
    assert all(
        part in notes for part in ("one IV bolus", "mean 40 L", "half-life of 8 h", "2, 4, 8, 16, 24, 40 h")
    )
    assert "do not fit" not in notes


def test_pk_far_from_the_designs_drug_is_noted():
    assert "do not fit" in run(study(scenario={"pk": {"elimination": [4, 50]}}, trials=1)).notes[-1]


def timed(timing):
    return {"design": {"escalation": {"window": 672}}, "scenario": {"timing": timing}}


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"scenario": {"toxicity": [0.1, 0.2]}}, "scenarios.0.toxicity", "each of the 5 doses, not 2"),
        ({"scenario": {"efficacy": [0.1] * 6}}, "scenarios.0.efficacy", "not 6"),
        ({"scenario": {"toxicity": [0.1, 0.2, 30, 0.4, 0.5]}}, "scenarios.0.toxicity.2", "equal to 1"),
        ({"scenario": {"efficacy": [-0.1] + [0.1] * 4}}, "scenarios.0.efficacy.0", "equal to 0"),
        ({"scenario": {"pk": {"sigma": float("nan")}}}, "scenarios.0.pk.sigma", "finite"),
        ({"scenario": {"control": None}, "phases": 2}, "scenarios.0.control", "control arm"),
        ({"scenario": {"efficacy": None}, "phases": 2}, "scenarios.0.efficacy", "response probabilities"),
        ({"scenarios": [SCENARIO, SCENARIO]}, "scenarios.1.name", "its own"),
        ({"scenario": {"name": "\x1b[31mRed"}}, "scenarios.0.name", "control characters"),
        ({"methods": ["rolling six"]}, "methods.0", "'boin'"),
        ({"scenario": {"grade_two": [0.1]}}, "scenarios.0.grade_two", "not 1"),
        ({"scenario": {"timing": {"arrival_gap": 5}}}, "scenarios.0.timing", "design.escalation.window"),
        (timed({"arrival_gap": 5}) | {"methods": ["sears"]}, "scenarios.0.timing", "SEARS"),
        (timed({"arrival_gap": 0.5}), "scenarios.0.timing.arrival_gap", "give the gap in h"),
        (timed({"arrival_gap": 5, "dropout": 1}), "scenarios.0.timing.dropout", "0.9"),
        (timed({"arrival_gap": 5, "late_share": 50}), "scenarios.0.timing.late_share", "equal to 1"),
        ({"design": {"exposure": {"limit": 9, "end": 24}}}, "scenarios.0.exposure", "single IV bolus"),
        ({"methods": ["boin", "boin"]}, "methods", "once"),
        ({"trials": MAX_TRIALS + 1}, "trials", "100000"),
        ({"trails": 10}, "trails", "spelling"),
        ({"crm": {"skeleton": [0.1, 0.1, 0.2, 0.3, 0.4]}}, "crm.skeleton", "increase"),
        ({"design": {"randomization": {"floor": 0.2}}, "phases": 2}, "design.randomization.floor", "6 arms"),
    ],
)
def test_a_bad_study_is_refused_by_field(fields, field, cause):
    with pytest.raises(ValidationError) as error:
        study(**fields)
    (fault,) = invalid(error.value).faults
    assert fault.field == field
    assert cause in fault.message
