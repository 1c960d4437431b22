import json
import subprocess
import sys

import pytest

from pedoop.simulation.tuning import rounds, sweep
from pedoop.simulation.tuning.tuner import tune
from tests.simulation.tuning.searches import CUTOFF, SCENARIOS, WIDE, study

SMALL = study(CUTOFF | {"randomization.max_patients": [10, 20]}, {"false_go": 30})


@pytest.fixture(scope="module")
def expected():
    return tune(SMALL)


def test_a_poor_design_is_mended_within_its_limits_on_trials_that_the_search_never_saw(monkeypatch):
    seen, stages, real = {}, [], sweep.trial_number

    def number(*place):
        seen.setdefault(stages[-1], set()).add(real(*place))
        return real(*place)

    monkeypatch.setattr(sweep, "trial_number", number)
    poor = study(
        WIDE | {"randomization.max_patients": [10, 60]},
        {"false_go": 20, "sample_size": 30},
        {"selection": {"efficacy_cutoff": 0.99999}},
        trials=30,
    )
    result = tune(poor, watch=lambda progress: stages.append(progress.stage))
    assert result.limits_met and result.design.randomization.max_patients == 10
    assert result.gain.right_dose == pytest.approx(result.after.right_dose - result.before.right_dose)
    assert result.gain.right_dose > 3 * result.gain.errors.right_dose > 0
    assert list(seen) == ["Exploring", "Racing", "Refining", "Choosing", "Confirming"]
    assert sum(map(len, seen.values())) == len(set().union(*seen.values()))
    assert len(seen["Confirming"]) == poor.total
    stated = poor.design.plain()
    for path, value in result.candidates[1].settings.items():
        section, name = path.split(".")
        stated[section][name] = value
    assert result.design.plain() == stated


def test_a_limit_that_nothing_meets_gives_the_nearest_design():
    result = tune(
        study({"randomization.max_patients": [10, 20]}, {"sample_size": 5}, scenarios=SCENARIOS[:2])
    )
    assert (result.limits_met, result.design.randomization.max_patients) == (False, 10)
    assert result.conclusion.startswith("The limits are not met.")
    assert result.candidates[1].exceeded == ("sample_size",)
    assert (result.after.false_go, result.after.errors.false_go, result.gain.false_go) == (None, None, None)


def test_the_seed_fixes_the_result_whatever_the_workers(expected):
    assert tune(SMALL, workers=2) == expected
    assert tune(SMALL.model_copy(update={"seed": 2})).after != expected.after


def test_a_cluster_gives_the_same_result(expected):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        assert tune(SMALL, scheduler=cluster.scheduler_address) == expected


def test_a_search_carries_on_from_a_checkpoint_with_no_trial_repeated(monkeypatch):
    monkeypatch.setattr(rounds, "_RUNS_IN_A_BATCH", 1)
    chosen = study({path: WIDE[path] for path in WIDE if path not in CUTOFF}, phases=1, trials=4)
    saved, batches, real = [], [], sweep.simulate
    monkeypatch.setattr(sweep, "simulate", lambda *given: batches.append(given[1:3]) or real(*given))
    whole = tune(
        chosen, watch=lambda progress: saved.append((len(batches), json.dumps(progress.checkpoint())))
    )
    shares = [json.loads(text)["share"] for _, text in saved]
    assert shares == sorted(shares) and shares[-1] == 1
    everything = batches[:]
    for count in (7, len(everything) - 1):
        batches.clear()
        assert tune(chosen, checkpoint=json.loads(dict(saved)[count])) == whole
        assert batches == everything[count:]


def test_a_checkpoint_of_other_software_is_not_used():
    checkpoint = {"played": [["hash", 1, ""]], "share": 0.5, "software": rounds.software() | {"optuna": "0"}}
    assert rounds.Progress(SMALL, checkpoint).played == []


def test_the_server_starts_without_the_optimiser():
    code = "import sys, pedoop.api.app, pedoop.conduct.jobs.worker; sys.exit('optuna' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
