"""Partial follow-up, backfill, titration, convergence and the published methods, over HTTP."""

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import decision_faults, record_faults
from pedoop.design.settings.method_settings import SETTINGS
from tests.cases import DOSES, GRADE_TWO, WEIGH, WINDOW, history
from tests.server import ok

WHY = {"reason": "Checked against the source"}
WEIGHING = [name for name, settings in SETTINGS.items() if "escalation.pending" not in settings.only]


def ask(client, trial):
    return ok(client.post(f"{trial}/next-dose"))


def enrol(client, trial, id_, dose, **facts):
    return ok(client.post(f"{trial}/patients", json={"id": id_, "dose": dose} | facts), 201)


def change(client, trial, id_, **facts):
    return client.patch(f"{trial}/patients/{id_}", json=facts)


def amend(client, trial, **design):
    return client.post(
        f"{trial}/amendments", json={"design": {"doses": DOSES} | design, "reason": str(design)}
    )


def codes(decision):
    return [warning["code"] for warning in decision["warnings"]]


def why_deviating(patient):
    return patient["deviation_reason"] and patient["deviation_reason"]["code"]


def is_stale(client, trial, decision):
    return ok(client.get(f"{trial}/decisions/{decision['id']}"))["stale"]


def refused(response):
    return ok(response, 422)["errors"][0]["field"]


def assert_verifies(client, engine, trial):
    export = Export.model_validate(ok(client.get(f"{trial}/export")))
    assert record_faults(export) == []
    assert [f for d in export.decisions for f in decision_faults(engine, d, export.inputs[d.id])] == []


@pytest.mark.parametrize("method", SETTINGS)
def test_each_method_runs_from_titration_to_the_best_dose(lite, engine, method):
    escalation = {"titration": True, "enough_at_dose": 6, "backfill": {}, "window": WINDOW}
    trial, number = lite.trial(method=method, escalation=escalation, randomization={"max_patients": 8}), 0
    while (decision := ask(lite, trial))["dose"]:
        backfill = [(dose, True) for dose in decision["backfill_doses"][:1]]
        for dose, marked in backfill + [(decision["dose"], False)] * decision["places"]:
            number += 1
            dlt = dose > 90
            patient = enrol(lite, trial, f"P{number}", dose, backfill=marked, dlt=dlt, response=dose > 15)
            assert not patient["deviation"]
    assert decision["action"] == "complete" and decision["mtd"] == 90
    assert decision["reasons"][-2]["rule"] == "converged"
    graduation = ok(lite.post(f"{trial}/graduation"))
    assert graduation["final"] and 90 in graduation["graduated"]
    ok(lite.post(f"{trial}/phase-two", json={}))
    for number in range(8):
        dose = ok(lite.post(f"{trial}/assignments", json={"patient": f"R{number}"}))["dose"]
        ok(change(lite, trial, f"R{number}", dlt=False, response=dose is not None))
    assert ok(lite.post(f"{trial}/selection"))["final"]
    assert_verifies(lite, engine, trial)


@pytest.mark.parametrize("method", WEIGHING)
def test_with_every_outcome_known_weigh_gives_exactly_what_wait_gives(lite, method):
    patients = [p | {"follow_up": 100, "exposure": p["dose"] / 3} for p in history("1:NNN 2:NEN 3:NTN 2+N")]
    waits, weighs = (ask(lite, lite.trial(patients, method=method, escalation=e)) for e in ({}, WEIGH))
    weighs["doses"] = [dose | {"pending": None, "followed": None} for dose in weighs["doses"]]
    for name in waits.keys() - {"id", "trial", "created_at", "provenance"}:
        assert weighs[name] == waits[name], name


@pytest.mark.parametrize("method", sorted(set(WEIGHING) - {"boin"}))
def test_follow_up_runs_from_no_patient_to_one_without_a_dlt(lite, method):
    def risk(last):
        trial = lite.trial(f"1:NNN 2:NT{last}", method=method, escalation=WEIGH)
        return ask(lite, trial)["doses"][1]["toxicity"]["mean"]

    absent, unseen, half, whole, known = map(risk, ("", "?", "h", "w", "N"))
    assert unseen == absent > half > whole == pytest.approx(known, abs=0.002)


def test_follow_up_is_raised_freely_and_makes_stale_only_what_weighs_it(api, engine):
    for escalation, weighs in (({"window": WINDOW}, False), (WEIGH, True)):
        trial = api.trial("1:NNq", method="crm", escalation=escalation)
        decision = ask(api, trial)
        assert ok(change(api, trial, "P03", follow_up=400))["follow_up"] == 400
        assert is_stale(api, trial, decision) == weighs
    for lower in (399, None):
        assert change(api, trial, "P03", follow_up=lower).status_code == 409
    ok(change(api, trial, "P03", follow_up=700))
    assert "outcome_overdue" in codes(ask(api, trial))
    assert_verifies(api, engine, trial)


def test_under_weigh_a_cohort_may_follow_a_pending_one_but_not_outrun_the_wait(lite):
    trial = lite.trial("1:NNh", method="boin", escalation=WEIGH)
    assert ask(lite, trial)["dose"] == 30
    found = [why_deviating(enrol(lite, trial, f"A{number}", 30)) for number in range(4)]
    assert found == [None, None, None, "treat_nobody"]


def test_follow_up_that_is_corrected_downwards_is_bad_news(lite):
    trial = lite.trial("1:NNN 2:NTN 2:Nww", method="boin", escalation=WEIGH)
    assert ask(lite, trial)["dose"] == 60
    for id_ in ("P08", "P09"):
        ok(change(lite, trial, id_, follow_up=1, **WHY))
    assert why_deviating(enrol(lite, trial, "A", 60)) == "stale_decision"


def test_a_dlt_after_the_window_counts_with_a_warning(lite):
    trial = lite.trial("1:NNN 2:NN?", method="boin", escalation={"window": WINDOW})
    ok(change(lite, trial, "P06", dlt=True, dlt_time=WINDOW))
    assert "dlt_after_window" not in codes(ask(lite, trial))
    ok(change(lite, trial, "P06", dlt_time=WINDOW + 1, **WHY))
    decision = ask(lite, trial)
    assert "dlt_after_window" in codes(decision) and decision["doses"][1]["dlts"] == 1
    assert refused(change(lite, trial, "P06", dlt=False, **WHY)) == "dlt_time"
    ok(change(lite, trial, "P06", dlt=False, dlt_time=None, **WHY))


@pytest.mark.parametrize("asked", [True, False])
def test_an_unmarked_lower_cohort_is_asked_about_and_marking_it_restores_the_dose(lite, engine, asked):
    trial = lite.trial("1:NNE 2:NNN 3:NNN", method="boin")
    if asked:
        ask(lite, trial)
    patient = enrol(lite, trial, "B", 15, dlt=False)
    assert not asked or "backfill?" in patient["deviation_reason"]["message"]
    decision = ask(lite, trial)
    assert decision["dose"] == 30 and "unmarked_backfill" in codes(decision)
    assert change(lite, trial, "B", backfill=True).status_code == 409
    assert not ok(change(lite, trial, "B", backfill=True, **WHY))["deviation"]
    decision = ask(lite, trial)
    assert decision["dose"] == 90 and "unmarked_backfill" not in codes(decision)
    assert enrol(lite, trial, "C", 90)["cohort"] == 4
    assert_verifies(lite, engine, trial)


def test_a_mark_made_in_error_is_taken_back_without_guessing_the_cohort(lite):
    trial = lite.trial("1:NNN 2:NN 2+N 1+N 3:NNN", method="boin")
    assert ok(change(lite, trial, "P06", backfill=False, **WHY))["cohort"] == 2
    assert ok(change(lite, trial, "P07", backfill=False, **WHY), 409)["errors"][0]["field"] == "cohort"
    assert ok(change(lite, trial, "P07", backfill=False, cohort=1, **WHY))["cohort"] == 1
    assert ask(lite, trial)["dose"] == 90


def test_backfill_opens_with_a_response_and_anything_else_is_a_deviation(api, engine):
    trial = api.trial("1:NNN 2:NNN 3:NN?", method="blrm", escalation={"backfill": {"max_per_dose": 5}})
    closed = ask(api, trial)
    assert (closed["action"], closed["waiting_for"], closed["backfill_doses"]) == ("wait", ["P09"], [])
    ok(change(api, trial, "P04", response=True, **WHY))
    assert is_stale(api, trial, closed) and ask(api, trial)["backfill_doses"] == [30]
    entered = [
        enrol(api, trial, f"B{at}", dose, backfill=True) for at, dose in enumerate([30, 30, 30, 15, 60])
    ]
    assert list(map(why_deviating, entered)) == [None, None, *["backfill_not_open"] * 3]
    assert "5 is the most" in entered[2]["deviation_reason"]["message"]
    assert {patient["cohort"] for patient in entered} == {None}
    ok(change(api, trial, "P09", dlt=False))
    assert ask(api, trial)["action"] == "escalate"
    assert_verifies(api, engine, trial)


def test_a_ruling_comes_before_backfill(lite):
    trial = lite.trial("1:NNE 2:NNN 3:NNN", method="boin", escalation={"backfill": {}})
    for at, (dose, expected) in enumerate([(30, "backfill_not_open"), (None, "treat_nobody"), (60, None)]):
        ok(lite.post(f"{trial}/rulings", json={"decision": ask(lite, trial)["id"], "dose": dose} | WHY))
        assert why_deviating(enrol(lite, trial, f"B{at}", 30, backfill=True)) == expected
        assert ok(lite.get(trial))["ruling"]["dose"] == dose


def test_a_wait_that_lists_backfill_reminds_of_a_ruling_to_treat_nobody(lite):
    trial = lite.trial("1:NNE 2:NN?", method="boin", escalation={"backfill": {}})
    ok(lite.post(f"{trial}/rulings", json={"decision": ask(lite, trial)["id"], "dose": None} | WHY))
    assert "ruling_in_force" in codes(ask(lite, trial))


def test_adverse_events_end_titration_and_only_then_make_a_decision_stale(api, engine):
    trial = api.trial("1:g 2:N", method="boin", escalation={"titration": True})
    events, rising = f"{trial}/patients/P02/adverse-events", ask(api, trial)
    ok(api.post(events, json=[GRADE_TWO | {"grade": 1}, GRADE_TWO | {"term": "Cough", "related": False}]))
    assert (rising["dose"], rising["places"], is_stale(api, trial, rising)) == (60, 1, False)
    ok(api.post(events, json=[GRADE_TWO | {"related": None}]))
    assert "relation_unknown" in codes(ask(api, trial))
    ok(api.post(events, json=[GRADE_TWO]))
    assert why_deviating(enrol(api, trial, "Early", 60)) == "stale_decision"
    ok(change(api, trial, "Early", void=True, **WHY))
    filling = ask(api, trial)
    assert (filling["dose"], filling["places"]) == (30, 2)
    assert [enrol(api, trial, id_, 30)["cohort"] for id_ in "AB"] == [2, 2]
    assert_verifies(api, engine, trial)


def test_titration_takes_one_patient_at_a_time_also_by_a_ruling(lite):
    trial = lite.trial("1:N", method="boin", escalation={"titration": True})
    ok(lite.post(f"{trial}/rulings", json={"decision": ask(lite, trial)["id"], "dose": 15} | WHY))
    assert not enrol(lite, trial, "A", 15, dlt=False)["deviation"]
    assert ok(lite.get(trial))["ruling"] is None and ask(lite, trial)["dose"] == 30
    assert [why_deviating(enrol(lite, trial, id_, 30)) for id_ in "BC"] == [None, "treat_nobody"]


def test_titration_gives_one_answer_whenever_its_outcomes_were_entered(lite):
    doses = [10, 20, 40, 80, 120, 160, 200, 240, 300]
    patients = [patient | {"cohort": None} for patient in history("1:N 2:N 3:N 4:TNN", doses)]
    design = {"method": "crm", "doses": doses, "escalation": {"titration": True}}
    at_once, later = (
        lite.trial(patients, **design),
        lite.trial([p | {"dlt": None} for p in patients], **design),
    )
    for patient in patients:
        ok(change(lite, later, patient["id"], dlt=patient["dlt"]))
    assert ask(lite, at_once)["dose"] == ask(lite, later)["dose"] == 80


def test_neither_a_drop_out_nor_an_added_dose_starts_titration_again(lite):
    design = {"method": "boin", "escalation": {"titration": True}}
    trial = lite.trial("1:g 2:g", **design)
    ok(change(lite, trial, "P02", evaluable=False, **WHY))
    enrol(lite, trial, "A", 30, dlt=False)
    assert [ask(lite, trial)[name] for name in ("dose", "places")] == [30, 2]
    trial = lite.trial("1:N 2:N", doses=DOSES[:2], **design)
    assert not ok(amend(lite, trial))["design"]["escalation"]["titration"]
    assert [ask(lite, trial)[name] for name in ("dose", "places")] == [30, 2]


def test_marking_backfill_rejoins_the_cohort_that_it_split(lite, engine):
    trial = lite.trial("1:NNN 2:T? 1:N", method="crm")
    ask(lite, trial)
    assert enrol(lite, trial, "A", 30)["cohort"] == 4
    ok(change(lite, trial, "P06", backfill=True, **WHY))
    for id_ in ("P05", "A"):
        patient = ok(change(lite, trial, id_, dlt=False))
        assert (patient["cohort"], patient["deviation"]) == (2, False)
    assert ask(lite, trial)["dose"] == 30
    assert_verifies(lite, engine, trial)


def test_backfill_is_judged_alike_when_it_is_marked_or_entered_late(lite):
    trial = lite.trial("1:NNN 2:NNE 3:???", method="boin", escalation={"backfill": {}})
    assert ask(lite, trial)["backfill_doses"] == [30]
    enrol(lite, trial, "A", 15)
    assert why_deviating(ok(change(lite, trial, "A", backfill=True, **WHY))) == "backfill_not_open"
    for id_, dlt in (("P07", True), ("P08", True), ("P09", False)):
        ok(change(lite, trial, id_, dlt=dlt))
    assert ask(lite, trial)["backfill_doses"] == []
    assert not enrol(lite, trial, "B", 30, backfill=True, dlt=False, **WHY)["deviation"]
    assert enrol(lite, trial, "C", 30, backfill=True)["deviation"]


def test_nobody_is_to_be_treated_past_the_end_of_phase_one(lite):
    converged = lite.trial("1:NNN 2:NNT", method="boin", escalation={"enough_at_dose": 6})
    ask(lite, converged)
    for id_, dose, dlt in (("A", 30, True), ("B", 30, False), ("C", 30, False), ("D", 15, None)):
        enrol(lite, converged, id_, dose, dlt=dlt, backfill=dose == 15)
    assert ask(lite, converged)["waiting_for"] == ["D"]
    assert why_deviating(enrol(lite, converged, "E", 30)) == "treat_nobody"
    short = lite.trial("1:NNN", method="boin", escalation={"max_patients": 4})
    assert ask(lite, short)["places"] == 1
    assert [why_deviating(enrol(lite, short, id_, 30)) for id_ in "AB"] == [None, "treat_nobody"]


def test_a_converged_trial_that_graduates_nothing_stops_on_a_current_decision(lite):
    trial = lite.trial("1:NNN 2:NNT", method="boin", escalation={"enough_at_dose": 6})
    assert not ok(lite.post(f"{trial}/graduation"))["final"]
    for at, dlt in enumerate([True, False, False]):
        enrol(lite, trial, f"A{at}", 30, dlt=dlt, response=False)
    graduation = ok(lite.post(f"{trial}/graduation"))
    assert graduation["final"] and ok(lite.get(trial))["state"] == "stopped"
    assert not is_stale(lite, trial, graduation)


@pytest.mark.parametrize(
    ("text", "escalation", "sizes"),
    [
        ("1:N", {"titration": True}, [1]),
        ("1:N 2:T", {"titration": True}, [2]),
        ("1:NNN 2:NNh 1+q", WEIGH, [1, 3]),
        ("1:NNE 2:N?? 1+?", {"backfill": {}}, [2]),
        ("1:NNN 2:NNN 1+?", {"max_patients": 6}, [1]),
    ],
)
def test_each_pathway_is_the_answer_that_its_outcomes_then_get(lite, text, escalation, sizes):
    design = {"method": "boin", "escalation": escalation}
    branches = ok(lite.post(f"{lite.trial(text, **design)}/pathways", json={"cohorts": 1}))["branches"]
    for branch in branches:
        assert [part["patients"] for part in branch["outcomes"]] == sizes
        patients = history(text)
        for part in branch["outcomes"]:
            if not part["enrolled"]:
                new = {"dose": part["dose"], "cohort": part["cohort"], "dlt": None}
                patients += [new | {"id": f"A{at}"} for at in range(part["patients"])]
            waiting = [p for p in patients if p["dlt"] is None and p.get("cohort", 0) == part["cohort"]]
            for at, patient in enumerate(waiting):
                patient["dlt"] = at < part["dlts"]
        decision = ask(lite, lite.trial(patients, **design))
        for name in ("action", "dose", "places", "backfill_doses", "mtd"):
            assert branch[name] == decision[name]
    assert branches


def test_the_exposure_method_gives_its_opinion_where_there_are_exposures(lite):
    plain = history("1:NNN 2:NNN 3:NNT")
    measured = [patient | {"exposure": patient["dose"] * (8 if patient["dlt"] else 1)} for patient in plain]
    own, other = (ask(lite, lite.trial(measured, method=method)) for method in ("exposure", "boin"))
    opinion = other["exposure_opinion"]
    assert (opinion["dose"], opinion["agrees"]) == (own["dose"], own["dose"] == other["dose"])
    assert own["exposure_opinion"] is ask(lite, lite.trial(plain, method="boin"))["exposure_opinion"] is None
    assert [item["method"] for item in other["second_opinions"]] == ["i3+3", "mtpi2"]


@pytest.mark.parametrize(
    ("method", "escalation", "field"),
    [
        ("pedoop", {"pending": "weigh"}, "window"),
        ("doop", {"window": 0}, "window"),
        *[(method, WEIGH, "pending") for method in ("i3+3", "mtpi", "mtpi2")],
        ("crm", {"stay_on_one_in_three": True}, "stay_on_one_in_three"),
        ("boin", {"underdose_limit": 0.2}, "underdose_limit"),
        ("blrm", {"underdose_limit": 0.33}, "underdose_limit"),
        ("boin", {"overdose_cutoff": 0.25}, "overdose_cutoff"),
        ("mtpi", {"overdose_limit": 0.4}, "overdose_limit"),
        ("boin", {"backfill": {"cutoff": 0.2}}, "backfill.cutoff"),
    ],
)
def test_a_setting_that_the_method_cannot_take_is_refused(lite, method, escalation, field):
    design = {"doses": DOSES, "method": method, "escalation": escalation}
    assert refused(lite.post("/trials", json={"id": "No", "design": design})) == f"design.escalation.{field}"
    assert refused(amend(lite, lite.trial("1:NNN"), **design)) == f"design.escalation.{field}"


@pytest.mark.parametrize(
    ("facts", "field"),
    [
        ({"follow_up": -1}, "follow_up"),
        ({"dlt_time": 5}, "dlt_time"),
        ({"dlt": False, "dlt_time": 5}, "dlt_time"),
    ],
)
def test_a_bad_time_is_refused(lite, facts, field):
    trial = lite.trial("1:?")
    assert refused(lite.post(f"{trial}/patients", json={"id": "A", "dose": 15} | facts)) == field
    assert refused(change(lite, trial, "P01", **facts)) == field


def test_an_amendment_brings_the_new_methods_defaults_and_keeps_what_was_stated(lite):
    trial = lite.trial("1:NNN 2:NNh", escalation=WEIGH)

    def limits(method):
        settings = ok(amend(lite, trial, method=method))["design"]["escalation"]
        return [settings[name] for name in ("overdose_limit", "overdose_cutoff", "coherent", "pending")]

    assert limits("blrm") == [0.33, 0.25, False, "weigh"]
    assert limits("crm") == [0.3, 0.95, True, "weigh"]
    assert limits("boin") == [0.3, 0.95, False, "weigh"]
    assert refused(amend(lite, trial, method="mtpi")) == "design.escalation.pending"
    assert refused(amend(lite, trial, method="exposure")) == "design.method"


def test_an_amendment_need_not_restate_what_its_setting_depends_on(lite):
    trial = lite.trial(method="boin", escalation={"window": WINDOW})
    amended = ok(amend(lite, trial, escalation={"pending": "weigh", "stay_on_one_in_three": True}))
    assert amended["design"]["escalation"].items() >= (WEIGH | {"stay_on_one_in_three": True}).items()
    assert refused(amend(lite, trial, escalation={"window": None})) == "design.escalation.window"
    assert refused(amend(lite, trial, escalation={"target": 2})) == "design.escalation.target"
    assert refused(amend(lite, trial, doses=[30, 15])) == "design.doses"


def test_the_crms_skeleton_stays_with_its_doses(lite):
    trial = lite.trial("1:NNN", method="crm")
    skeleton = ok(lite.get(trial))["design"]["priors"]["crm"]["skeleton"]
    assert skeleton[2] == 0.3
    amended = ok(amend(lite, trial, escalation={"target": 0.25}, priors={"crm": {"prior_sd": 1}}))
    assert amended["design"]["priors"]["crm"] == {"skeleton": skeleton, "prior_sd": 1}
    for doses in ([15, 30, 45, 60, 90], [*DOSES, 150]):
        assert refused(amend(lite, trial, doses=doses)) == "design.priors.crm.skeleton"
    ok(amend(lite, trial, doses=[*DOSES, 150], priors={"crm": {"skeleton": [*skeleton, 0.6]}}))


@pytest.mark.parametrize(
    ("design", "code"),
    [
        ({"escalation": {"window": 28}}, "window_out_of_range"),
        ({"method": "blrm"}, "stop_after_one_dlt"),
        ({"escalation": {"enough_at_dose": 3}}, "converges_at_once"),
        ({"method": "mtpi", "escalation": {"target": 0.25, "backfill": {}}}, "backfill_stays_closed"),
    ],
)
def test_the_design_check_warns_of_a_likely_slip(lite, design, code):
    def check(**design):
        return ok(lite.post("/design-check", json={"design": {"doses": DOSES, "method": "boin"} | design}))

    assert code in codes(check(**design))
    assert codes(check(escalation=WEIGH | {"backfill": {}, "enough_at_dose": 9, "titration": True})) == []
