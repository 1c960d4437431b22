"""A fixed ratio in the reports: what the design says of it, and the balance reached."""

import re

import pytest

from pedoop.design.patients.patient import Patient
from tests.reports.pages import MARKUP, Page, inputs_of, page_of
from tests.server import ok

FACTORS = {"ecog": ["0", "1", "2"], MARKUP: ["A", MARKUP]}
PATIENTS = [
    ("control", {"ecog": "1", MARKUP: MARKUP}),
    ("30", {"ecog": "0", MARKUP: "A"}),
    ("30", {"ecog": "1", MARKUP: MARKUP}),
    ("30", {"ecog": "1"}),
    ("30", None),
]
ADAPTING = re.compile("adapt|run-in|updated every|over time|tempered", re.IGNORECASE)


def report(engine, kind, method, patients=PATIENTS, factors=FACTORS):
    records = [
        Patient(id=f"P{at}", phase=2, arm=arm, dose=None if arm == "control" else float(arm), strata=strata)
        for at, (arm, strata) in enumerate(patients)
    ]
    settings = {"method": method, "ratio": {"30": 3}, "strata": factors}
    return page_of(engine, inputs_of(records, kind, (30,), randomization=settings))


def balance_rows(page):
    start = page.rows.index(["Patients", "Control", "30 mg", "All arms"]) + 1
    rows = page.rows[start:]
    return rows[: next((at for at, row in enumerate(rows) if len(row) not in (1, 4)), None)]


@pytest.mark.parametrize("kind", ["probabilities", "selection"])
@pytest.mark.parametrize("method", ["blocks", "minimization"])
def test_patients_are_counted_by_arm_beside_the_ratios_share(engine, kind, method):
    page = report(engine, kind, method)
    by_stratum = [
        [f"By stratum: ecog · {MARKUP}"],
        ["0 · A", "0 (0.2)", "1 (0.8)", "1"],
        [f"1 · {MARKUP}", "1 (0.5)", "1 (1.5)", "2"],
        ["Not recorded", "0 (0.5)", "2 (1.5)", "2"],
    ]
    assert balance_rows(page) == [
        ["All", "1 (1.2)", "4 (3.8)", "5"],
        ["By ecog"],
        ["0", "0 (0.2)", "1 (0.8)", "1"],
        ["1", "1 (0.8)", "2 (2.2)", "3"],
        ["2", "0 (0)", "0 (0)", "0"],
        ["Not recorded", "0 (0.2)", "1 (0.8)", "1"],
        [f"By {MARKUP}"],
        ["A", "0 (0.2)", "1 (0.8)", "1"],
        [MARKUP, "1 (0.5)", "1 (1.5)", "2"],
        ["Not recorded", "0 (0.5)", "2 (1.5)", "2"],
        *by_stratum * (method == "blocks"),
    ]
    settings = page.sections["provenance"]
    assert "a ratio of 3 for 30 mg and 1 for any other arm" in settings and "ecog: 0 · 1 · 2" in settings
    assert ("permuted blocks" if method == "blocks" else "by minimization") in settings
    assert not ADAPTING.search(page.text)


def test_many_strata_are_counted_and_not_listed(engine):
    factors = {"site": [f"S{number}" for number in range(40)], "ecog": ["0", "1"]}
    patients = [("30", {"site": f"S{number}", "ecog": "0"}) for number in range(25)]
    page = report(engine, "probabilities", "blocks", patients, factors)
    assert "The 25 strata that have patients are too many to list" in page.sections["balance"]
    assert [row[0] for row in balance_rows(page)][2:] == [*factors["site"][:25], "By ecog", "0", "1"]


def test_the_adaptive_method_has_its_history_and_no_ratio(engine):
    page = page_of(engine, inputs_of([], "probabilities", (30,)))
    assert "randomization" in page.order and "balance" not in page.order
    assert "Allocation is adaptive, and updated every 10 with both outcomes" in page.sections["provenance"]


@pytest.mark.parametrize(("method", "who"), [("boin", "design"), ("doop", "model")])
def test_a_ruling_is_compared_with_a_model_only_if_there_is_one(lite, method, who):
    trial = lite.trial(method=method)
    decision = ok(lite.post(f"{trial}/next-dose"))
    ruling = {"decision": decision["id"], "dose": decision["dose"], "reason": "Agreed"}
    ok(lite.post(f"{trial}/rulings", json=ruling))
    ruled = Page(lite.get(f"{trial}/decisions/{decision['id']}/report?cohorts=1").text).sections["ruling"]
    assert f"as the {who} recommends" in ruled and f"The {who}'s answer" in ruled


def test_an_interval_designs_check_gives_the_step_to_each_dose(lite):
    design = {"doses": [10, 20, 30], "method": "boin", "randomization": {"method": "minimization"}}
    page = Page(lite.post("/design-check/report", json={"design": design, "cohorts": 1}).text)
    assert [page.row(f"{dose} mg")[1] for dose in (10, 20, 30)] == ["", "×2", "×1.5"]
    assert "The arms are kept equal, by minimization." in page.text
