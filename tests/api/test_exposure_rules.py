"""What exposures change in a live trial: the limit, the warnings, rulings, deviations and pathways."""

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import decision_faults
from tests.api.test_dosing import verifies, warnings
from tests.cases import history
from tests.server import ok, refusal

METHODS = ["pedoop", "doop", "exposure"]


def exposed(text, **times):
    """A history whose exposures are about 0.3 for each mg, but for the doses given as `at_90=8`."""
    return [
        patient
        | {
            "exposure": 0.3
            * patient["dose"]
            * (0.85, 1, 1.15)[at % 3]
            * times.get(f"at_{patient['dose']}", 1)
        }
        for at, patient in enumerate(history(text))
    ]


def rules(decision):
    return [reason["rule"] for reason in decision["reasons"]]


@pytest.mark.parametrize("method", METHODS)
def test_the_limit_rules_out_a_dose_and_keeps_it_from_graduating(lite, engine, method):
    trial = lite.trial(exposed("1:EEE 2:EEE 3:EEE"), method=method, exposure={"limit": 16})
    decision, graduation = (ok(lite.post(f"{trial}/{kind}")) for kind in ("next-dose", "graduation"))
    assert (decision["action"], decision["dose"]) == ("de_escalate", 30)
    assert [dose["safe"] for dose in decision["doses"]] == [True, True, False, False, False]
    assert (rules(decision)[0], rules(decision)[-1]) == ("exposure_limit", "predicted_exposure")
    assert decision["doses"][3]["exposure"]["median"] == pytest.approx(27, rel=0.05)
    assert max(graduation["graduated"]) == 30
    assert "exposure_limit" in rules(graduation)
    ruling = {"decision": decision["id"], "dose": 60, "reason": "Stay"}
    assert "limit of 16" in refusal(lite.post(f"{trial}/rulings", json=ruling), 409, "accept_risk")["detail"]
    assert verifies(lite, trial)
    export = Export.model_validate(ok(lite.get(f"{trial}/export")))
    made = export.decisions[0]
    assert decision_faults(engine, made, export.inputs[made.id]) == []
    other = export.inputs[made.id].model_copy(update={"patients": export.inputs[made.id].patients[::-1][1:]})
    assert any("exposure at dose" in fault for fault in decision_faults(engine, made, other))


@pytest.mark.parametrize("method", METHODS)
def test_under_a_limit_the_dose_waits_for_an_exposure(lite, method):
    trial = lite.trial(exposed("1:NNN") + history("1:NNN 2:NNN")[3:], method=method, exposure={"limit": 500})
    decision = ok(lite.post(f"{trial}/next-dose"))
    assert (decision["dose"], "exposure_first" in rules(decision)) == (30, True)
    assert {"exposure_awaited", "exposure_missing"} <= warnings(decision).keys()
    # A patient who is not evaluable still has an exposure.
    ok(lite.post(f"{trial}/patients", json={"id": "X", "dose": 30, "evaluable": False, "exposure": 9}))
    assert ok(lite.get(f"{trial}/decisions/{decision['id']}"))["stale"]
    assert ok(lite.post(f"{trial}/next-dose"))["dose"] == 60


def test_a_jump_is_warned_of_under_every_method_and_moves_only_one(lite):
    patients = exposed("1:NNN 2:NNN 3:NNN 4:NTN", at_90=8)
    decisions = [ok(lite.post(f"{lite.trial(patients, method=method)}/next-dose")) for method in METHODS]
    assert [decision["dose"] for decision in decisions] == [120, 120, 90]
    assert all("exposure_jump" in warnings(decision) for decision in decisions)


def test_a_value_in_another_unit_is_pointed_out(lite):
    patients = exposed("1:NNN 2:NNN")
    patients[1]["exposure"] *= 1000
    decision = ok(lite.post(f"{lite.trial(patients, method='doop')}/next-dose"))
    assert "of P02 is" in warnings(decision)["exposure_outlier"]


def test_aucs_of_unlike_windows_are_pointed_out(lite):
    samples = [{"time": time, "value": 0.5 ** (time / 2)} for time in (0.5, 1, 2, 4, 8, 12)]
    twice = {"administrations": [{"time": time, "amount": 15} for time in (0, 12)]}
    patients = [
        {"id": name, "dose": 15, "concentrations": samples} | more for name, more in (("A", {}), ("B", twice))
    ]
    decision = ok(lite.post(f"{lite.trial(patients, method='exposure')}/next-dose"))
    assert "to infinity for A," in warnings(decision)["exposure_windows_differ"]


def test_samples_that_break_the_limit_end_a_ruling_and_make_a_deviation(api):
    trial = api.trial(exposed("1:NNN")[:2] + history("1:NNN")[2:], method="doop", exposure={"limit": 25})
    decision = ok(api.post(f"{trial}/next-dose"))
    ok(api.post(f"{trial}/rulings", json={"decision": decision["id"], "dose": 30, "reason": "Agreed"}))
    samples = [{"time": time, "value": 5 * 0.5 ** (time / 2)} for time in (0.5, 1, 2, 4, 8, 12)]
    ok(api.post(f"{trial}/patients/P03/concentrations", json=samples))
    assert ok(api.get(trial))["ruling"] is None
    why = ok(api.post(f"{trial}/patients", json={"id": "P04", "dose": 30}))["deviation_reason"]
    assert (why["code"], "exceeds the limit" in why["message"]) == ("stale_decision", True)


def test_a_pathway_says_which_pending_patient_has_the_dlt_and_is_what_then_happens(lite):
    patients = exposed("1:NNN 2:NNN 3:N??")
    patients[-1]["exposure"] = 60
    branches = ok(lite.post(f"{lite.trial(patients, method='exposure')}/pathways", json={"cohorts": 1}))[
        "branches"
    ]
    assert len(branches) == 4
    for branch in branches:
        dlts = {outcome["patient"]: bool(outcome["dlts"]) for outcome in branch["outcomes"]}
        known = [patient | {"dlt": dlts.get(patient["id"], patient["dlt"])} for patient in patients]
        live = ok(lite.post(f"{lite.trial(known, method='exposure')}/next-dose"))
        assert (branch["action"], branch["dose"]) == (live["action"], live["dose"])


@pytest.mark.parametrize("method", METHODS)
def test_by_its_own_responses_a_dose_below_a_good_one_need_not_graduate(lite, method):
    patients = history("1:NNNNNNNN 2:NEE 3:NNN 4:NNNNNNNN")
    for patient in patients[11:14]:
        patient["response"] = None
    trial = lite.trial(patients, method=method, graduation={"efficacy": "per_dose"})
    decision = ok(lite.post(f"{trial}/graduation"))
    assert (decision["graduated"], "no_response_known" in rules(decision)) == ([30], True)
    assert decision["doses"][1]["efficacy"]["mean"] == pytest.approx(3 / 5)
    assert decision["doses"][1]["prob_effective"] == pytest.approx(1 - 4 * 0.2**3 * 0.8 - 0.2**4)


def test_a_dose_that_only_the_curve_lifts_is_warned_of(lite):
    decision = ok(lite.post(f"{lite.trial('1:NNN 2:NNN 3:N 4:EEEEEE', method='doop')}/graduation"))
    assert 60 in decision["graduated"]
    assert "60 mg" in warnings(decision)["graduated_without_response"]


def test_a_dose_that_only_a_flat_prior_lifts_is_warned_of(lite):
    decision = ok(lite.post(f"{lite.trial('1:N 2:NNN 3:EEN', method='crm')}/graduation"))
    assert decision["graduated"] == [15, 60]
    assert "at or below: 15 mg. So few" in warnings(decision)["graduated_without_response"]


def test_a_methods_own_defaults_follow_an_amendment(lite):
    def settings(design):
        return design["escalation"]["speed_up"], design["graduation"]["efficacy"]

    trial = lite.trial([{"id": "P01", "dose": 15, "dlt": False, "exposure": 4}])
    for method, expected in (("exposure", ("never", "per_dose")), ("doop", ("until_first_dlt", "model"))):
        ok(
            lite.post(
                f"{trial}/amendments",
                json={"design": {"doses": [15, 30], "method": method}, "reason": method},
            )
        )
        assert settings(ok(lite.get(trial))["design"]) == expected


def test_bad_input_is_refused_by_name(lite):
    for design, field in (
        ({"exposure": {"start": 24, "end": 12}}, "exposure.end"),
        ({"exposure": {"limit": 0}}, "exposure.limit"),
        ({"method": "exposure", "graduation": {"efficacy": "model"}}, "graduation.efficacy"),
    ):
        refusal(
            lite.post("/trials", json={"id": "bad", "design": {"doses": [15]} | design}),
            422,
            f"design.{field}",
        )
    trial = lite.trial(exposed("1:N"))
    refusal(lite.post(f"{trial}/patients", json={"id": "Z", "dose": 15, "exposure": 0}), 422, "exposure")
    refusal(lite.patch(f"{trial}/patients/P01", json={"exposure": 5}), 409, "reason")
    amendment = {"design": {"doses": [15], "exposure": {"metric": "cmax"}}, "reason": "Peaks"}
    refusal(lite.post(f"{trial}/amendments", json=amendment), 409, "design.exposure")


@pytest.mark.parametrize(("limit", "warned"), [(0.03, True), (30, False), (30_000, True)])
def test_the_design_check_doubts_a_limit_in_another_unit(lite, limit, warned):
    design = {"doses": [15, 120], "drug": {"volume": 30, "half_life": 6}, "exposure": {"limit": limit}}
    check = ok(lite.post("/design-check", json={"design": design | {"method": "doop"}}))
    assert ("exposure_limit_out_of_range" in warnings(check)) == warned
