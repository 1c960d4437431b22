import json

import pytest
from typer.testing import CliRunner

from pedoop.cli.main import app
from pedoop.simulation.runner import run
from pedoop.simulation.tuning.tuner import tune
from tests.simulation.tuning.searches import body, study


@pytest.fixture
def command(tmp_path):
    def invoke(name, asked, *options):
        (tmp_path / "study.json").write_text(json.dumps(asked))
        return CliRunner().invoke(
            app, [name, str(tmp_path / "study.json"), "--workers=1", *map(str, options)]
        )

    return invoke


def test_json_tables_and_report_hold_the_same_result(command, tmp_path):
    result, page = tune(study(seed=3, trials=6)), tmp_path / "out.html"
    assert json.loads(command("tune", body(), "--json", "--seed=3", "--trials=6").stdout) == result.plain()
    printed = command("tune", body(seed=3, trials=6), "--report", page).stdout
    assert f"{result.after.right_dose:.1f} ±{result.after.errors.right_dose:.1f}" in printed
    assert f"{result.after.right_dose:.1f} <small>±{result.after.errors.right_dose:.1f}" in page.read_text()
    assert page.read_text().count("<svg") == 2


def test_limits_that_are_not_met_are_said_plainly(command):
    asked = body(limits={"sample_size": 5}, trials=4)
    assert command("tune", asked).stdout.startswith("The limits are not met.")
    as_json = command("tune", asked, "--json")
    assert as_json.stderr.startswith("The limits are not met.")
    assert json.loads(as_json.stdout)["limits_met"] is False


@pytest.mark.parametrize(
    ("asked", "field"), [(body(tune=None), "tune"), (body({"nope": [1]}), "tune.search.nope")]
)
def test_a_faulty_search_is_refused(command, asked, field):
    done = command("tune", asked)
    assert (done.exit_code, done.stdout) == (1, "")
    assert done.stderr.startswith(f"Error: {field}: ")


def test_simulate_runs_the_design_as_written_and_says_so(command):
    done = command("simulate", body(trials=3), "--json")
    assert json.loads(done.stdout) == run(study(trials=3, tune=None)).plain()
    assert "pedoop tune" in done.stderr
