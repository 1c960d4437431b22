import json

import pytest
from typer.testing import CliRunner

from pedoop.cli.main import app
from tests.cases import ROOT
from tests.reports.pages import Page
from tests.server import ok

DESIGN = {"method": "doop", "doses": [10, 20], "escalation": {"target": 0.25}}
FILES = {
    "design.json": json.dumps(DESIGN),
    "trial.toml": 'id = "A"\n[design]\nmethod = "doop"\ndoses = [10, 20]\nescalation.target = 0.25\n',
    "design.yaml": "\ufeffmethod: doop\r\ndoses: [10, 20]\r\nescalation: {target: 0.25}\r\n",
}


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, text, *options):
        if text is not None:
            (tmp_path / name).write_bytes(text.encode())
        return CliRunner().invoke(app, ["check", str(name), *options])

    return run


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_what_the_route_gives(check, lite, name):
    result = check(name, FILES[name], "--json", "--cohorts", "1")
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout) == ok(lite.post("/design-check", json={"design": DESIGN, "cohorts": 1}))


def test_the_regimen_is_stated(check):
    result = check("daily.json", json.dumps(DESIGN | {"regimen": {"per_day": 2}}), "--cohorts", "1")
    assert "Regimen: Twice every day, in cycles of 28 days." in result.stdout


def test_a_studys_design_as_tables_and_a_report(check, tmp_path):
    result = check(ROOT / "examples/studies/rivals.toml", None, "--report", "check.html")
    assert result.exit_code == 0, result.output
    assert "250 mg" in result.stdout and "No DLT in 3: Escalate to 50 mg" in result.stdout
    page = Page((tmp_path / "check.html").read_text(encoding="utf-8"))
    assert "rivals.toml" in page.text and "No DLT in 3 Escalate to 50 mg" in page.text


def test_warnings_are_printed(check):
    assert "Warning: The design describes no `drug`" in check("a.json", '{"doses": [1]}').stdout


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, (), "Cannot read a.json"),
        ("[15, 30]", (), "does not hold a design"),
        ('{"doses": [30, 15]}', (), "doses: List the doses in increasing order"),
        ('{"design": {"doses": [15]}, "escalation": {"target": 0.2}}', (), "escalation: Unknown field"),
        ('{"doses": [15]}', ("--cohorts", "4"), "cohorts: "),
        ('{"doses": [15]}', ("--report", "a.json"), "Cannot write a.json"),
        ('{"doses": [15]}', ("--report", "missing/a.html"), "Cannot write missing/a.html"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(check, tmp_path, text, options, cause):
    result = check("a.json", text, *options)
    assert (result.exit_code, result.stdout) == (1, "") and cause in result.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ([text] if text else [])


def printed(check, **design):
    result = check("a.json", json.dumps({"doses": [10, 20]} | design))
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())


def test_an_interval_design_prints_its_table_and_no_priors(check):
    text = printed(check, method="boin", escalation={"window": 672, "pending": "weigh"})
    assert "Escalate if DLTs ≤ 0 0 0 0 1 1 1 1 2 2" in text and "DLT window: 672 h (28 days)" in text
    assert "Patients at the dose: 6 DLTs Pending Move" in text and "0 4 to 6 Wait" in text
    assert "overdose" not in text and "By the priors alone" not in text
    assert "TITE" not in printed(check, method="i3+3")


def test_blrm_prints_its_three_chances(check):
    assert "Under-dosing On target Overdosing" in printed(check, method="blrm")
