import pytest

from tests.cases import DOSES, case, history
from tests.reports.pages import Page
from tests.server import ok, refusal

ANSWER = ("action", "dose", "mtd", "summary")


def pathways(client, trial, **body):
    return ok(client.post(f"{trial}/pathways", json=body or None), 200)


def paths(node, before=()):
    """Each branch, with the outcomes that lead to it."""
    for branch in node["branches"]:
        outcomes = (*before, *branch["outcomes"])
        yield branch, outcomes
        yield from paths(branch, outcomes)


def enter(client, trial, outcomes):
    """As a site would: new patients come without a cohort number."""
    waiting = [p for p in ok(client.get(f"{trial}/patients"))["items"] if p["evaluable"] and p["dlt"] is None]
    for step, part in enumerate(outcomes):
        own = [p["id"] for p in waiting if (p["cohort"], p["dose"]) == (part["cohort"], part["dose"])]
        assert len(own) == part["patients"] or not part["enrolled"]
        for number in range(part["patients"]):
            result = {"dlt": number < part["dlts"]}
            if part["enrolled"]:
                ok(client.patch(f"{trial}/patients/{own[number]}", json=result))
            else:
                body = {"id": f"N{step}-{number}", "dose": part["dose"]} | result
                assert ok(client.post(f"{trial}/patients", json=body))["cohort"] == part["cohort"]


@pytest.mark.parametrize(
    ("patients", "design", "cohorts", "branches"),
    [
        pytest.param(case("first-dlt")["patients"][:3], {}, 2, 20, id="with concentrations"),
        pytest.param(
            "1:N? 2:?",
            {"method": "doop", "escalation": {"cohort_size": 2, "coherent": True}},
            2,
            15,
            id="pending in two cohorts",
        ),
        pytest.param(
            "1:Nx",
            {"method": "doop", "escalation": {"cohort_size": 2, "max_patients": 5}},
            3,
            18,
            id="part-filled, and to the end of phase I",
        ),
    ],
)
def test_each_branch_is_what_the_live_trial_then_decides(lite, patients, design, cohorts, branches):
    tree = pathways(lite, lite.trial(patients, **design), cohorts=cohorts)
    found = [(tree, ()), *paths(tree)]
    for branch, outcomes in found:
        trial = lite.trial(patients, **design)
        enter(lite, trial, outcomes)
        live = ok(lite.post(f"{trial}/next-dose"))
        assert [branch[name] for name in ANSWER] == [live[name] for name in ANSWER], outcomes
    assert len(found) == 1 + branches


def test_the_last_cohort_is_cut_to_the_planned_size(lite):
    tree = pathways(lite, lite.trial("1:NNN", method="doop", escalation={"max_patients": 4}), cohorts=3)
    assert [(b["outcomes"][0]["patients"], b["action"], b["branches"]) for b in tree["branches"]] == [
        (1, "complete", [])
    ] * 2


def test_pathways_store_nothing_and_sample_nothing_anew(api, engine):
    trial = api.trial(case("first-dlt")["patients"][:3])
    decision = ok(api.post(f"{trial}/next-dose"))
    before = [ok(api.get(trial + part)) for part in ("", "/patients", "/decisions", "/audit")]
    draws = set(engine._cached_draws)
    tree = pathways(api, trial)
    assert (tree["cohorts"], tree["summary"]) == (2, decision["summary"])
    assert [ok(api.get(trial + part)) for part in ("", "/patients", "/decisions", "/audit")] == before
    assert set(engine._cached_draws) == draws


def test_a_branch_that_hangs_on_a_close_call_says_so(lite):
    risk = ok(lite.post(f"{lite.trial('1:TTN')}/next-dose"))["doses"][0]["prob_overdose"]
    tree = pathways(lite, lite.trial(escalation={"overdose_cutoff": risk + 0.001}), cohorts=1)
    close = [any(w["code"] == "close_call" for w in branch["warnings"]) for branch in tree["branches"]]
    assert close == [False, False, True, False]


def test_nothing_follows_a_stop_or_the_end_of_phase_one(lite):
    toxic, halted = lite.trial("1:TTT", method="doop"), lite.trial("1:NNN", method="doop")
    full = lite.trial("1:NNN", method="doop", escalation={"max_patients": 3, "cohort_size": 100})
    ok(lite.post(f"{halted}/stop", json={"reason": "Supply"}))
    trees = [pathways(lite, trial, cohorts=3) for trial in (toxic, halted, full)]
    assert [(tree["action"], tree["branches"]) for tree in trees] == [
        ("stop", []),
        ("stop", []),
        ("complete", []),
    ]
    assert ok(lite.get(toxic))["state"] == "phase_one"
    refusal(lite.post(f"{lite.phase_two({'30': ''})}/pathways"), 409)


@pytest.mark.parametrize("cohorts", [0, 4, 1.5, "2", True])
def test_cohorts_are_one_to_three(lite, cohorts):
    refusal(lite.post(f"{lite.trial()}/pathways", json={"cohorts": cohorts}), 422, "cohorts")


@pytest.mark.parametrize(
    ("patients", "size", "cohorts", "remedy"),
    [
        ("", 7, 3, "ask for at most 2 cohorts"),
        ("", 2000, None, "the cohorts are too large"),
        ("1:??? 2:??? 3:??? 4:??? 5:???", 3, 1, "record some pending outcomes first"),
    ],
)
def test_a_tree_too_large_is_refused_with_its_remedy(lite, patients, size, cohorts, remedy):
    trial = lite.trial(
        history(patients), method="doop", escalation={"cohort_size": size, "max_patients": 2000}
    )
    assert (
        remedy in refusal(lite.post(f"{trial}/pathways", json={"cohorts": cohorts}), 422, "cohorts")["detail"]
    )


def test_a_design_check_is_what_a_new_trial_would_say(lite):
    design = {"doses": DOSES, "drug": {"volume": 40, "half_life": 8}}
    check, trial = ok(lite.post("/design-check", json={"design": design})), lite.trial(**design)
    assert check["design"] == ok(lite.get(trial))["design"] and check["warnings"] == []
    assert check["pathways"] == pathways(lite, trial)
    for prior, live in zip(check["doses"], ok(lite.post(f"{trial}/graduation"))["doses"], strict=True):
        assert prior.items() <= live.items() and prior["efficacy"]["upper"] > prior["efficacy"]["mean"] > 0
    response = lite.post("/design-check/report", json={"design": design})
    assert "default-src 'none'" in response.headers["content-security-policy"]
    page = Page(response.text)
    assert page.order == ["recommendation", "priors", "pathways", "provenance"] and len(page.plots) == 2
    assert page.row("30 mg")[4].startswith(f"{check['doses'][1]['efficacy']['mean']:.1%}")
    assert "3 DLTs in 3 Stop the trial" in page.sections["pathways"]


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"method": "pedoop"}, "drug_not_described", "half-life of 10 minutes"),
        ({"escalation": {"max_increase": 1.5}}, "dose_out_of_reach", "from 30 mg up"),
        ({"escalation": {"max_patients": 7}}, "dose_out_of_reach", "from 90 mg up"),
        ({"escalation": {"overdose_cutoff": 0.1}}, "no_safe_dose", "before its first patient"),
        (
            {"escalation": {"overdose_cutoff": 0.54, "start_dose": 120}},
            "start_dose_unsafe",
            "120 mg is not safe",
        ),
        ({"escalation": {"target": 0.5}}, "escalation_after_dlt", "1 DLT in its first 3"),
        ({"escalation": {"eliminate": None}}, "no_elimination", "3 of 3"),
        ({"randomization": {"floor": 0.2}}, "floor_too_high", "6 arms"),
    ],
)
def test_a_design_check_warns_of_likely_slips(lite, settings, code, words):
    body = {"design": {"doses": DOSES, "method": "doop"} | settings, "cohorts": 1}
    (warning,) = ok(lite.post("/design-check", json=body))["warnings"]
    assert warning["code"] == code and words in warning["message"]


def test_a_design_that_could_not_start_still_has_a_report(lite):
    design = {"doses": DOSES, "method": "doop", "escalation": {"overdose_cutoff": 0.1}}
    page = Page(lite.post("/design-check/report", json={"design": design}).text)
    assert "The trial would not start." in page.text and "pathways" not in page.order


@pytest.mark.parametrize("route", ["/design-check", "/design-check/report"])
def test_a_bad_design_is_refused_by_field(lite, route):
    refusal(lite.post(route, json={"design": {"doses": [30, 15]}}), 422, "design.doses")
