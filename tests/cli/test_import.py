import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from pedoop.cli.main import app
from tests.cases import ROOT
from tests.server import free_port, ok


def run(client, *arguments):
    environment = {"PEDOOP_URL": client.url, "PEDOOP_KEY": client.key, "NO_PROXY": "127.0.0.1"}
    return CliRunner().invoke(app, ["import", *map(str, arguments)], env=environment, catch_exceptions=False)


@pytest.fixture
def trial(lite):
    return lite.trial().removeprefix("/trials/")


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "lab.csv").write_text("Nr,Level,Time,XY,Note\x1b[2J\nA,1.10,1,4200,\nA,1.10,2,,\n")
    return tmp_path / "lab.csv"


OPTIONS = ["columns.patient=Nr", "columns.dose=Level", "columns.concentration=XY", "values.dose.1.10=15"]
SET = [f"--set={option}" for option in (*OPTIONS, "units.concentration=ng/mL", "lloq=0.10")]


def test_the_commands_of_the_manual(lite, monkeypatch):
    monkeypatch.chdir(ROOT)
    for name in ("trial.json", "follow-up-trial.json"):
        ok(lite.post("/trials", json=json.loads((ROOT / "examples/files" / name).read_text())))
    manual = (ROOT / "docs/files.md").read_text().replace("\\\n", "")
    results = [run(lite, *shlex.split(line)) for line in re.findall(r"^pedoop import (.*)", manual, re.M)]
    assert [result.exit_code for result in results] == [0] * 7, [result.output for result in results]
    shown = re.search(r"```text\n(.*?)  \.\.\.", manual, re.S)[1]
    assert results[0].output.startswith(shown)
    patients = ok(lite.get("/trials/FILES-1/patients"))["items"]
    assert [(p["dose"], p["cohort"]) for p in patients] == [(10, 1)] * 3 + [(20, 2)] * 3 + [(40, 3)] * 3
    assert [p["dlt"] for p in patients] == [False] * 3 + [None] * 3 + [False, True, False]
    assert {given["duration"] for p in patients for given in p["administrations"]} == {1}


def test_a_refusal_lists_the_faults_and_how_to_give_an_option(lite, trial, sheet):
    result = run(lite, trial, sheet)
    assert result.exit_code == 1
    assert "lab.csv, row 1" in result.stderr
    assert "Nothing was imported. Give an option as --set" in result.stderr


def test_rows_with_the_same_fault_share_a_line(lite, trial, sheet):
    sheet.write_text("Patient,Dose,Time,Conc\nA,15,1,BLQ\nA,15,2,BLQ\nA,15,3,BLQ\n")
    first, total = run(lite, trial, sheet).stderr.splitlines()
    assert first.startswith("Error: lab.csv, row 2, Conc")
    assert first.endswith("(also in rows 3, 4)")
    assert "3 faults" in total


def test_options_are_saved_and_used_again(lite, trial, sheet):
    first = run(lite, trial, sheet, *SET, "--set=dosed_until=2026-03-14", "--save-mapping", "lab")
    assert "Added: 1 patient, 1 sample" in first.stdout
    assert "Skipped 1 row of lab.csv (3): The sample has no result yet" in first.stdout
    assert "\x1b" not in first.stdout
    again = run(lite, trial, sheet, "--mapping-name", "lab", "--json")
    assert json.loads(again.stdout)["unchanged"]["samples"] == 1
    other = [trial, sheet, "--mapping-name", "lab", "--set=units.concentration=mg/L"]
    preview = run(lite, *other, "--dry-run").stdout
    assert "change A sample: 4.2 at time 1 -> 4200 at time 1 (lab.csv, row 2)" in preview
    assert "need --reason" in preview
    assert run(lite, *other).exit_code == 1
    assert run(lite, *other, "--reason", "Wrong unit", "--save-mapping", "lab").exit_code == 0
    saved = ok(lite.get(f"/trials/{trial}/mappings/lab"))["mapping"]
    assert (saved["units"], saved["values"]) == ({"concentration": "mg/L"}, {"dose": {"1.10": "15"}})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["--set", "lloq"], "OPTION=VALUE"),
        (["--set", "loq=1"], "mapping.loq: Unknown field"),
        (["--mapping", __file__], "not JSON"),
        (["--key", "wrong"], "key"),
        (["--key", "é"], "not a key"),
        (["--url", "127.0.0.1"], "Check --url"),
    ],
)
def test_a_mistake_is_told_without_a_traceback(lite, trial, sheet, arguments, words):
    result = run(lite, trial, sheet, *arguments)
    assert (result.exit_code, words in result.stderr) == (1, True), result.output


def test_a_service_that_is_not_running(lite, trial, sheet):
    result = run(lite, trial, sheet, "--url", f"http://127.0.0.1:{free_port()}")
    assert (result.exit_code, "No answer from" in result.stderr) == (1, True)


def test_new_patients_come_first_and_adverse_events_are_named(lite, tmp_path):
    trial, events, outcomes = (
        lite.trial("1:N").removeprefix("/trials/"),
        tmp_path / "a.csv",
        tmp_path / "b.csv",
    )
    events.write_text("Patient,Adverse event,Grade\nP01,Rash,2\nP01,Nausea,1\n")
    outcomes.write_text("Patient,Dose,DLT\nP01,15,yes\nPO1,15,no\n")
    lines = run(lite, trial, events, outcomes, "--dry-run").stdout.splitlines()
    assert "Would add: 1 patient, 1 outcome, 2 adverse events" in lines
    listed = [line.strip() for line in lines if line.startswith(("  add ", "  change "))]
    assert [line.partition(":")[0] for line in listed[:2]] == ["add PO1", "change P01 dlt"]
    assert "add P01 adverse events: Rash, grade 2 (a.csv, row 2)" in listed
    assert "NEW PATIENTS: PO1." in run(lite, trial, events, outcomes, "--reason", "Regraded").stdout
