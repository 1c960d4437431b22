"""The overview says what to do next, and what holds it up."""

import re

import pytest

from tests.server import ok
from tests.site.visitor import Visitor


def next_step(site, trial):
    found = re.search("What to do next (.*?) (Next dose|Phase II Arms)", site.read(f"/site{trial}").text)
    return found and found[1]


@pytest.mark.parametrize(
    ("history", "asked", "expected"),
    [
        ("", (), "Ask for the first cohort's dose. Ask for the next dose"),
        ("", ("next-dose",), "Treat 3 patients at 15 mg, unless the committee rules otherwise. Enrol"),
        ("1:N??", (), "ask for the next dose. Waiting for the DLT outcomes of P02, P03."),
        ("1:NN?", ("next-dose",), "then ask again. Waiting for the DLT outcome of P03. Record outcomes"),
        ("1:TTT", ("next-dose",), "Enrol nobody."),
        ("1:NNN 2:EEE", ("next-dose",), "Ask which doses graduate"),
        ("1:NNN 2:EEE", ("next-dose", "graduation"), "Open phase II with 30 mg."),
    ],
)
def test_in_phase_one(lite, site, history, asked, expected):
    trial = lite.trial(history, method="boin", doses=[15, 30], escalation={"max_patients": 6})
    for path in asked:
        ok(lite.post(f"{trial}/{path}"))
    assert expected in next_step(site, trial)


def test_a_stale_dose_is_never_the_next_step(lite, site):
    trial = lite.trial("1:NNN", method="boin")
    ok(lite.post(f"{trial}/next-dose"))
    with lite.holder("viewer") as holder, Visitor(lite.url, holder.key) as viewer:
        assert re.search("at 30 mg.* role admin or statistician or edc.$", next_step(viewer, trial))
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True, "reason": "Regraded"}))
    assert "mg" not in next_step(site, trial)


def test_graduation_waits_for_responses(lite, site):
    patients = [{"id": id_, "dose": 15, "dlt": False} for id_ in "ABC"]
    trial = lite.trial(patients, method="boin", escalation={"max_patients": 3})
    ok(lite.post(f"{trial}/next-dose"))
    assert "that graduation needs. Waiting for the outcomes of A, B, C." in next_step(site, trial)


def test_in_phase_two(lite, site):
    trial = lite.phase_two({"control": "N", "60": "E"}, method="boin", randomization={"max_patients": 3})
    assert "Randomize each new patient" in next_step(site, trial)
    ok(lite.post(f"{trial}/assignments", json={"patient": "Last"}))
    assert "Waiting for the outcome of Last." in next_step(site, trial)
    with lite.holder("viewer") as holder, Visitor(lite.url, holder.key) as viewer:
        assert next_step(viewer, trial) is None
    ok(lite.patch(f"{trial}/patients/Last", json={"dlt": False, "response": True}))
    assert "Ask for the selection of the best dose" in next_step(site, trial)
    ok(lite.post(f"{trial}/selection"))
    assert "The trial is completed" in next_step(site, trial)


def test_a_closure_that_no_answer_has_announced_stays_secret(lite, site):
    trial = lite.phase_two({"control": "NNNN", "60": "TTTT"}, method="boin")
    assert "Randomize each new patient" in next_step(site, trial)
