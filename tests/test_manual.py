"""The manual's commands, run as printed against a real service, and its links."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT
from tests.manual import shell_blocks
from tests.server import Client, free_port, ok
from tests.tools import program

DEMO = json.loads((ROOT / "examples/demo-trial.json").read_text())
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def shell(lite, tmp_path):
    """Runs blocks in what looks like a clone, with the demo's `export` line pasted."""
    program("curl")
    (tmp_path / ".venv").symlink_to(Path(sys.executable).parent.parent)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {"PEDOOP_URL": lite.url, "PEDOOP_KEY": lite.key, "no_proxy": "127.0.0.1"}

    def run(blocks):
        command = [program("bash"), "-e", "-o", "pipefail", "-c", "\n".join(blocks)]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-1000:] + result.stderr
        return result.stdout

    return run


def test_the_readme_leads_to_a_dose(shell):
    (block,) = [block for block in shell_blocks("README.md") if "curl" in block]
    assert '"summary":"Escalate to 30 mg."' in shell([block, block])


def test_the_integration_page(shell, lite):
    assert '"action":"stay","dose":15.0' in shell(shell_blocks("docs/integration.md"))
    assert ok(lite.get("/trials/ONC-102/patients"))["total"] == 3


def test_the_page_on_corrections(shell, lite):
    shell(shell_blocks("docs/corrections.md"))
    assert ok(lite.get("/trials/ONC-103"))["arms"] == ["control", "15", "30"]
    patients = ok(lite.get("/trials/ONC-103/patients"))["items"]
    assert [patient["id"] for patient in patients if not patient["void"]] == [
        "P01",
        "P02",
        "P03",
        "P04",
        "P05",
    ]


def test_the_page_on_daily_dosing(shell, lite):
    assert '"summary":"Stay at 100 mg."' in shell(shell_blocks("docs/dosing.md"))
    patient = ok(lite.get("/trials/DAILY-1/patients/111"))
    assert (len(patient["administrations"]), len(patient["adverse_events"])) == (12, 1)


def test_the_page_on_exposure(shell):
    printed = shell(shell_blocks("docs/exposure.md"))
    assert '"summary":"Stay at 15 mg."' in printed
    assert '"rule":"exposure_limit"' in printed


def test_the_page_on_follow_up(shell):
    replies = map(json.loads, shell(shell_blocks("docs/follow-up.md")).splitlines())
    decisions = [reply for reply in replies if "action" in reply]
    assert [(d["dose"], d["places"], d["backfill_doses"]) for d in decisions] == [
        (30, 2, [15]),
        (None, 0, [15]),
        (30, 3, [15]),
    ]
    assert "from P03 (72 h to go), P04 (272 h to go)." in decisions[1]["reasons"][-2]["sentence"]


def test_the_page_on_randomization(shell, lite):
    shell(shell_blocks("docs/randomization.md"))
    assert ok(lite.get("/trials/STRAT-1/patients/P01"))["strata"] == {"ecog": "1"}


def test_the_walk_through(shell, lite):
    printed = shell(shell_blocks("docs/walkthrough.md"))
    (shown,) = re.findall(r"```text\n(.*?)Randomized", (ROOT / "docs/walkthrough.md").read_text(), re.DOTALL)
    assert printed.startswith(shown)
    assert "Trial WALK-1 is verified." in printed
    trial = ok(lite.get("/trials/WALK-1"))
    assert trial["latest_decisions"]["selection"] in trial["stale_decisions"]


def test_the_reports_page(shell, lite, tmp_path):
    ok(lite.post("/trials", json=DEMO["trial"]))
    for patient in DEMO["patients"]:
        ok(lite.post("/trials/DEMO-1/patients", json=patient))
    assert '"cohorts":3' in shell(shell_blocks("docs/reports.md"))
    assert all("<svg" in (tmp_path / f"{name}.html").read_text() for name in ("next-dose", "check", "doop"))


def test_the_demo_serves_and_a_second_run_changes_nothing(tmp_path):
    port = free_port()
    command = [sys.executable, ROOT / "examples/demo.py", "--port", str(port), "--folder", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = ""
            while "Serving" not in printed:
                printed += demo.stdout.readline() or pytest.fail(printed)
            client = Client(*re.search(r"PEDOOP_URL=(\S+) PEDOOP_KEY=(\S+)", printed).groups())
            trail = ok(client.get("/trials/DEMO-1/audit"))
            again = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            assert ok(client.get("/trials/DEMO-1/audit")) == trail
            (decision,) = ok(client.get("/trials/DEMO-1/decisions"))["items"]
        finally:
            demo.terminate()
    assert decision["summary"] in printed
    assert decision["summary"] in again
    assert sum(dose["patients"] for dose in decision["doses"]) == len(DEMO["patients"])
    assert demo.returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], target
