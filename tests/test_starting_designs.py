"""The designs and the commands of docs/choosing-a-design.md."""

import re
import shlex

import pytest
import yaml
from typer.testing import CliRunner

from pedoop.cli.main import app
from pedoop.cli.study_file import read_study
from pedoop.conduct.decisions.design_check import check_design
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from tests.cases import ROOT
from tests.manual import shell_blocks

PAGE = "docs/choosing-a-design.md"
SHOWN = dict(re.findall(r"\(`(\w+\.yaml)`\).*?```yaml\n(.*?)```", (ROOT / PAGE).read_text(), re.DOTALL))


@pytest.mark.parametrize("path", sorted((ROOT / "examples/designs").iterdir()), ids=lambda path: path.name)
def test_a_starting_design_is_as_shown_and_draws_no_warning(path):
    design = read_study(path).design
    assert design == Design.model_validate(yaml.safe_load(SHOWN[path.name])["design"])
    assert check_design(Engine(), design, 1).warnings == ()


def test_blrm_stops_on_one_dlt_as_the_page_says():
    design = Design.model_validate({"method": "blrm", "doses": [15, 30, 60, 90, 120]})
    assert [warning.code for warning in check_design(Engine(), design, 1).warnings] == ["stop_after_one_dlt"]


def test_the_commands(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    (block,) = shell_blocks(PAGE)
    lines = block.replace("--trials 100", "--trials 5 --workers 1").splitlines()
    check, study = (CliRunner().invoke(app, shlex.split(line)[1:]) for line in lines)
    assert (check.exit_code, study.exit_code) == (0, 0), check.output + study.output
    assert "2 DLTs in 3: Stay at 10 mg" in check.output
    assert "3 DLTs in 3: Stop the trial" in check.output
    assert "No dose works" in (tmp_path / "study.html").read_text()
