import csv
import io
import json
import os
import pty
import re
import signal
import subprocess

import psutil
import pytest
import yaml
from typer.testing import CliRunner

from pedoop.cli.main import app
from pedoop.cli.study_file import read_study
from pedoop.common.errors import Invalid
from pedoop.simulation.runner import run
from tests.server import PEDOOP, ended, wait_until
from tests.simulation.studies import EXAMPLES, body, study

NAME = "=Größe [bold] <b>"
TEXTS = {
    "json": '{"design": {"doses": [10, 20]},\n"scenarios": [{"name": "Größe", "toxicity": [1e-2, 0.3]}]}\n',
    "toml": '# A study\n[design]\ndoses = [10, 20]\n[[scenarios]]\nname = "Größe"\ntoxicity = [1e-2, 0.3]\n',
    "yaml": "# A study\ndesign:\n  doses: [010, 20]\nscenarios:\n- name: Größe\n  toxicity: [1e-2, .3]\n",
}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "study.json"
    path.write_text(json.dumps(body("doop", "boin", scenario={"name": NAME}, trials=8)))
    return path


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


def test_json_csv_and_report_hold_the_same_result(file, tmp_path):
    sheet, page = tmp_path / "out.csv", tmp_path / "out.html"
    done = simulate(file, "--json", "--csv", sheet, "--report", page, "--seed", 7, "--trials", 5)
    result = run(study("doop", "boin", scenario={"name": NAME}, trials=5, seed=7))
    assert json.loads(done.stdout) == result.plain()
    rows = list(csv.DictReader(io.StringIO(sheet.read_text("utf-8-sig"))))
    assert {row["scenario"] for row in rows} == {f"'{NAME}", ""}  # The summary's rows have none.
    for baseline, expected in (("", result.results[1]), ("doop", result.differences[0])):
        picked = [r for r in rows if (r["method"], r["baseline"], r["figure"]) == ("boin", baseline, "mtd")]
        assert [row["dose"] for row in picked] == ["15", "30", "60", "90", "120"]
        assert tuple(float(row["value"]) for row in picked) == expected.mtd
        assert tuple(float(row["error"]) for row in picked) == expected.errors.mtd
    assert "=Größe [bold] &lt;b&gt;" in page.read_text("utf-8")


def test_the_table_shows_figures_errors_and_notes(file):
    shown, result = simulate(file).stdout, run(read_study(file))
    row = result.results[0]
    cells = r"\s+".join(
        f"{mean:.1f} ±{error:.1f}" for mean, error in zip(row.patients, row.errors.patients, strict=True)
    )
    assert shown.startswith(NAME)
    assert re.search(rf"Patients\s+{cells}", shown)
    assert "BOIN minus DOOP" in shown
    assert result.notes[0] in " ".join(shown.split())


def test_tables_and_csv_keep_phase_one_apart_from_the_totals(tmp_path):
    design = {"method": "boin", "escalation": {"window": 28}, "randomization": {"max_patients": 20}}
    data = body("boin", "mtpi", design=design, scenario={"timing": {"arrival_gap": 10}}, phases=2, trials=4)
    (file := tmp_path / "timed.json").write_text(json.dumps(data))
    first, both = (
        simulate(file, "--csv", tmp_path / "out.csv").stdout.split("Means over")[0].split("Both phases")
    )
    boin = run(read_study(file)).results[0]
    assert "Duration (h)" in first and f"{boin.phase_one_duration:.1f} ±" in first
    assert f"{boin.duration:.1f} ±" in both
    assert "mTPI minus" in first and "mTPI" not in both
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text())))
    assert next(float(row["value"]) for row in rows if row["figure"] == "duration") == boin.duration
    paired = {row["figure"] for row in rows if row["baseline"]}
    assert "phase_one_duration" in paired and not paired & {"duration", "sample_size", "patients"}


def test_thirty_doses_are_not_cut_off(tmp_path):
    data = body(
        "boin", design={"doses": list(range(101, 131))}, scenario={"toxicity": [0] * 30, "efficacy": None}
    )
    (tmp_path / "wide.yaml").write_text(yaml.safe_dump(data))
    shown = simulate(tmp_path / "wide.yaml").stdout
    assert re.findall(r"\b1[0-3]\d\b(?!\.)", shown) == [str(dose) for dose in range(101, 131)]


def test_csv_alone_keeps_the_notes_out_of_the_data(file):
    done = simulate(file, "--csv", "-")
    assert {len(row) for row in csv.reader(io.StringIO(done.stdout))} == {7}
    assert "Every patient is evaluable" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--trials", "100001"], "trials: Input should be less than or equal to 100000"),
        (["--csv", "{folder}/missing/out.csv"], "No such file or directory"),
        (["--report", "{folder}/study.json"], "the input"),
        (["--json", "--csv", "-"], "Give --csv a file's name"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "not both"),
    ],
)
def test_bad_options_are_refused_before_any_work(file, arguments, cause):
    before = file.read_bytes()
    done = simulate(file, *(argument.format(folder=file.parent) for argument in arguments))
    assert (done.exit_code, done.stdout) == (1, "")
    assert cause in done.stderr
    assert (list(file.parent.iterdir()), file.read_bytes()) == ([file], before)


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_reads_the_same_however_it_is_saved(tmp_path, kind, encoding):
    for name, newline in ((f"a.{kind}", "\n"), (f"B.{kind.upper()}", "\r\n"), (f"c.{kind}.txt", "\r")):
        (tmp_path / name).write_bytes(TEXTS[kind].replace("\n", newline).encode(encoding))
        read = read_study(tmp_path / name)
        assert (read.design.doses, read.scenarios[0].name, read.scenarios[0].toxicity) == (
            (10, 20),
            "Größe",
            (0.01, 0.3),
        )


@pytest.mark.parametrize("kind", TEXTS)
def test_no_break_spaces_are_spaces(tmp_path, kind):
    (tmp_path / f"a.{kind}").write_text(TEXTS[kind].replace(" ", "\xa0"), "utf-8")
    assert read_study(tmp_path / f"a.{kind}").design.doses == (10, 20)


@pytest.mark.parametrize("name", ["1", "No", "2026-01-02", "1.10"])
def test_a_yaml_name_stays_text(tmp_path, name):
    (tmp_path / "a.yaml").write_text(TEXTS["yaml"].replace("Größe", name))
    assert read_study(tmp_path / "a.yaml").scenarios[0].name == name


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yaml", TEXTS["yaml"] + "seed: 1\nseed: 2\n", r"'seed' is given twice \(line 8\)"),
        ("a.yaml", TEXTS["yaml"] + "trials: 1:30\n", "trials: Input should be a valid integer"),
        ("a.yaml", "design:\n\tdoses: [1]", "not YAML.*line 2"),
        ("a.yaml", "", "is empty"),
        ("a.yaml", "- 1", "does not hold a study"),
        ("a.json", '{"seed": 1, "seed": 2}', "given twice"),
        ("a.json", '{"seed": 1,\n}', "not JSON.*line"),
        ("a.toml", "seed = 0,3", "not TOML.*line 1"),
        ("a.toml", None, "Cannot read"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, name, text, cause):
    if text is not None:
        (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(Invalid, match=cause):
        read_study(tmp_path / name)


@pytest.mark.parametrize("path", sorted(EXAMPLES.iterdir()), ids=lambda path: path.name)
def test_every_example_runs(path):
    done = simulate(path, "--trials", 1, "--workers", 1, "--json")
    assert len(json.loads(done.stdout)["results"]) == read_study(path, trials=1).total


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_ends_the_workers(file):
    screen, terminal = pty.openpty()
    command = [PEDOOP, "simulate", file, "--trials", "100000", "--workers", "2"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    # Tests started in the background ignore Ctrl-C, and the command would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=terminal, env=environment, start_new_session=True) as process:
        signal.signal(signal.SIGINT, inherited)
        os.close(terminal)
        try:
            shown = b""
            while not re.search(rb"[1-9]\d*/200000", shown):
                shown += os.read(screen, 4096)
            workers = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(screen)
    assert len(workers) >= 2
    wait_until(lambda: all(ended(worker) for worker in workers))
