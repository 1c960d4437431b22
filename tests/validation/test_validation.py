import json
import re
from functools import cache

import numpy as np
import pytest
from typer.testing import CliRunner

from pedoop.cli.main import app
from pedoop.design import evidence
from pedoop.inference import engine as engines
from pedoop.inference.exposure import toxicity
from pedoop.validation import calibration, curve_calibration, exposure_calibration, pk_calibration, reference
from pedoop.validation.reference import Check
from tests.cases import case


@pytest.fixture
def validate(engine, monkeypatch, tmp_path):
    """The command, on the engine that is compiled already."""
    monkeypatch.setattr(engines, "Engine", lambda: engine)
    monkeypatch.setattr(engine, "close", lambda: None)
    monkeypatch.chdir(tmp_path)
    return lambda *options: CliRunner().invoke(app, ["validate", "--replications", "20", *options])


def test_this_installation_passes_and_a_wrong_answer_does_not(validate, monkeypatch, tmp_path):
    for module in (pk_calibration, curve_calibration, exposure_calibration):  # the same in both runs
        monkeypatch.setattr(module, "replicate", cache(module.replicate))
    result = validate()
    assert result.exit_code == 0, result.output
    page = (tmp_path / "pedoop-validation.html").read_text(encoding="utf-8")
    assert "passed validation" in page and "FAIL" not in page
    assert all(
        part in page for part in ("levy-2006: next dose", "Selection 3", "φ = 5", "nutpie", "Assay error σ")
    )
    assert "exposure-limit: next dose" in page and "Typical exposure at dose 120" in page
    assert "blrm-pending: next dose" in page and "prob_target" in page and "CRM: DLT rate at dose 60" in page
    assert not re.search(r"<script|<link|src=|href=|url\(", page)

    wrong = case("levy-2006")
    wrong["next_dose"]["toxicity_mean"][2] += 0.01
    (tmp_path / "wrong.json").write_text(json.dumps(wrong))
    monkeypatch.setattr(reference, "case_files", lambda: [tmp_path / "wrong.json"])
    result = validate("--report", "failed.html")
    assert result.exit_code == 1
    assert "FAIL  Phase I reference cases: 3 of 4 checks agree" in result.output
    assert "FAILED validation" in (tmp_path / "failed.html").read_text(encoding="utf-8")


def test_a_report_that_cannot_be_written_is_refused_before_the_work(validate):
    result = validate("--report", "no/such/folder.html")
    assert result.exit_code == 1
    assert "Cannot write" in result.output and "Compiling" not in result.output


@pytest.mark.parametrize(
    ("check", "passed"),
    [
        (Check("toxicity_mean", [0.1, 0.2], [0.105, 0.2]), True),
        (Check("toxicity_mean", [0.1, 0.2], [0.107, 0.2]), False),
        (Check("toxicity_mean", [0.1, 0.2], [0.1, np.nan]), False),
        (Check("toxicity_mean", [0.1, 0.1], [0.1]), False),
        (Check("auc_median", [1000], [1070]), True),
        (Check("auc_median", [0.01], [0.011]), False),
        (Check("dose", None, 15), False),
    ],
)
def test_tolerances(check, passed):
    assert check.passed == passed


def test_the_exposure_method_is_calibrated_and_a_wrong_prior_is_not(monkeypatch):
    def calibrated(replications):
        return calibration.judge(1, [exposure_calibration.replicate(None, 1, n) for n in range(replications)])

    found = calibrated(90)
    assert found.passed and not found.refused
    monkeypatch.setattr(toxicity, "threshold_prior", lambda design: (4.0, 0.0, 0.5))
    assert not calibrated(30).passed


def test_the_curves_are_calibrated_unless_pending_patients_count_as_free_of_dlt(monkeypatch):
    def calibrated(replications):
        return calibration.judge(1, [curve_calibration.replicate(None, 1, n) for n in range(replications)])

    found = calibrated(60)
    assert found.passed and not found.refused
    monkeypatch.setattr(evidence, "weight_of", lambda design, follow_up: 1.0)
    assert not calibrated(60).passed


def test_calibration_fails_on_bias_overconfidence_or_refusals():
    uniform = np.random.default_rng(1).random(500)

    def judged(ranks, refused=0):
        return calibration.judge(1, [{"x": rank} for rank in ranks] + [None] * refused).passed

    assert judged(uniform) and judged(uniform, refused=5)
    assert not judged(uniform**1.4)
    assert not judged(np.sin(uniform * np.pi / 2) ** 2)
    assert not judged(uniform, refused=20)
    assert not judged([], refused=1)
