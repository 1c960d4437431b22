"""The trial that `make demo` shows, and the progress that it prints."""

import runpy
import sys

import pytest

from tests.cases import ROOT
from tests.server import Client, ok, threaded_server, wait_until

DEMO = runpy.run_path(str(ROOT / "examples" / "demo.py"))
OF_THE_FIRST_RELEASE = {"id": "DEMO-1", "design": {"doses": [15, 30, 60, 90, 120]}}


def test_the_limit_holds_the_dose_and_backfill_is_open_also_beside_an_earlier_demo(tmp_path, engine):
    with threaded_server(f"sqlite:///{tmp_path / 'pedoop.db'}", engine) as url, Client(url) as api:
        earlier = ok(api.post("/trials", json=OF_THE_FIRST_RELEASE))
        trial = "/trials/" + DEMO["load"](api)
        trail = ok(api.get(f"{trial}/audit"))["total"]
        DEMO["load"](api)  # as after a run that was cut short
        assert ok(api.get(f"{trial}/audit"))["total"] == trail

        answer = ok(api.post(f"{trial}/next-dose"))
        assert (answer["summary"], answer["places"], answer["backfill_doses"]) == ("Stay at 100 mg.", 3, [50])
        assert (answer["reasons"][0]["rule"], answer["warnings"]) == ("exposure_limit", [])
        current, above = (dose["toxicity"]["mean"] for dose in answer["doses"][2:])
        assert current < above < 0.3  # Without the limit, the dose would rise.
        patients = ok(api.get(f"{trial}/patients"))["items"]
        assert [patient["deviation"] for patient in patients] == [False] * 15

        ok(api.patch(f"{trial}/patients/104", json={"response": False, "reason": "A visitor's try"}))
        assert DEMO["load"](api) == "DEMO-2"
        assert ok(api.get(f"{trial}/patients/104"))["response"] is False
        assert ok(api.get("/trials/DEMO-1")) == earlier


def test_a_log_gets_whole_lines_while_a_step_lasts(capsys, monkeypatch):
    monkeypatch.setitem(DEMO["step"].__wrapped__.__globals__, "LOG_SECONDS", 0.01)
    printed = []
    with DEMO["step"]("Fitting"):
        wait_until(lambda: printed.append(capsys.readouterr().out) or "".join(printed).count("\n") > 2)
    lines = ("".join(printed) + capsys.readouterr().out).split("\n")
    assert [line.rstrip("0123456789 s") for line in lines[:2] + lines[-2:]] == [
        "Fitting:",
        "Fitting:",
        "Fitting: done in",
        "",
    ]


def test_a_terminal_gets_one_line_which_says_if_the_step_was_cut_short(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(KeyboardInterrupt), DEMO["step"]("Fitting"):
        raise KeyboardInterrupt
    printed = capsys.readouterr().out
    assert printed.count("\n") == 1
    assert printed.rpartition("\r")[2].startswith("Fitting: stopped after ")
