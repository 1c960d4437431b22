"""The ways back from ordinary mistakes."""

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import record_faults
from tests.server import ok, refusal

WHY = {"reason": "Checked against the source"}
VOID = {"void": True} | WHY
EMPTY = {"control": "", "30": "", "60": ""}


def trail(client, trial):
    return ok(client.get(f"{trial}/audit"))["items"]


def last_entry(client, trial):
    entry = trail(client, trial)[-1]
    return entry["action"], entry["reason"]


def assert_verifies(client, trial):
    assert record_faults(Export.model_validate(ok(client.get(f"{trial}/export")))) == []


def assign(client, trial, patient, **fields):
    return client.post(f"{trial}/assignments", json={"patient": patient} | fields)


def rename(client, trial, old, new):
    return client.post(f"{trial}/patients/{old}/rename", json={"id": new} | WHY)


def upload(client, trial, sheet, **options):
    return client.post(f"{trial}/imports", files={"file": ("sheet.csv", sheet)}, **options)


def test_a_renamed_patient_keeps_their_place_and_data(api):
    trial = api.trial("1:NTN", method="doop")
    before = ok(api.post(f"{trial}/patients/P02/concentrations", json=[{"time": 1, "value": 2}]))
    renamed = ok(rename(api, trial, "P02", "P20"), 200)
    assert renamed == before | {"id": "P20", "former_ids": ["P02"]} == ok(rename(api, trial, "P02", "P20"))
    assert last_entry(api, trial) == ("patient.renamed", WHY["reason"])
    assert [patient["id"] for patient in ok(api.get(f"{trial}/patients"))["items"]] == ["P01", "P20", "P03"]
    assert (
        "corrected to 'P20'" in refusal(api.patch(f"{trial}/patients/P02", json={"dlt": True}), 404)["detail"]
    )
    assert_verifies(api, trial)


def test_a_bad_renaming_changes_nothing(api):
    trial = api.trial("1:NNN")
    ok(api.patch(f"{trial}/patients/P03", json=VOID))
    before = trail(api, trial)
    assert "in use" in refusal(rename(api, trial, "P01", "P02"), 409, "id")["detail"]
    assert "void" in refusal(rename(api, trial, "P01", "P03"), 409, "id")["detail"]
    refusal(rename(api, trial, "P09", "P02"), 404, "patient_id")
    refusal(rename(api, trial, "P01", "a/b"), 422, "id")
    refusal(api.post(f"{trial}/patients/P01/rename", json={"id": "Q"}), 422, "reason")
    assert trail(api, trial) == before


def test_a_former_id_does_not_bring_a_twin_but_can_be_used_again(api):
    trial, body = api.trial(), {"id": "P21", "dose": 15}
    ok(api.post(f"{trial}/patients", json=body))
    ok(rename(api, trial, "P21", "P12"))
    refusal(api.post(f"{trial}/patients", json=body), 409, "reason")
    assert "corrected to P12" in refusal(upload(api, trial, b"Patient,Dose,DLT\nP21,15,no\n"), 409)["detail"]
    ok(api.post(f"{trial}/patients", json=body | {"reason": "The real P21"}), 201)
    assert ok(upload(api, trial, b"Patient,Dose,DLT\nP21,15,no\n"))["added"]["outcomes"] == 1
    assert_verifies(api, trial)


def test_a_renamed_patient_keeps_their_arm_and_is_not_drawn_again(api):
    trial = api.phase_two(EMPTY)
    drawn = ok(assign(api, trial, "R21"))
    assert ok(rename(api, trial, "R21", "R12"))["arm"] == drawn["arm"]
    assert ok(assign(api, trial, "R12"), 200) == drawn | {"patient": "R12"}
    refusal(assign(api, trial, "R21"), 409, "reason")
    refusal(
        api.patch(f"{trial}/patients/R12", json={"arm": "30" if drawn["arm"] != "30" else "60"} | WHY), 409
    )
    ok(assign(api, trial, "R21", reason="The real R21"), 201)
    records = ok(api.get(f"{trial}/assignments"))["items"]
    assert [(record["patient"], record["drawn_as"]) for record in records] == [("R12", "R21"), ("R21", None)]
    assert_verifies(api, trial)


def test_renaming_a_patient_does_not_reopen_the_dose_that_they_closed(lite):
    trial = lite.phase_two(EMPTY | {"60": "???TT"})
    ok(lite.post(f"{trial}/randomization-probabilities"))
    for number in range(3):
        ok(lite.patch(f"{trial}/patients/60-{number}", json={"dlt": False}))
    ok(rename(lite, trial, "60-3", "Other"))
    assert not ok(lite.post(f"{trial}/randomization-probabilities"))["arms"][2]["open"]
    assert_verifies(lite, trial)


def test_a_void_patient_is_kept_on_record_and_counted_nowhere(api):
    trial = api.trial("1:NNN")
    before = ok(api.post(f"{trial}/next-dose"))
    wrong = {"id": "W", "dose": 120, "dlt": False, "concentrations": [{"time": 1, "value": 900}]}
    ok(api.post(f"{trial}/patients", json=wrong))
    refusal(api.patch(f"{trial}/patients/W", json={"void": True}), 409, "reason")
    refusal(api.patch(f"{trial}/patients/W", json={"void": None} | WHY), 422, "void")
    assert ok(api.patch(f"{trial}/patients/W", json=VOID))["void"]
    assert last_entry(api, trial) == ("patient.voided", WHY["reason"])
    assert ok(api.post(f"{trial}/next-dose")) == before
    assert "void" in refusal(api.post(f"{trial}/patients", json=wrong), 409, "id")["detail"]
    assert "void" in ok(upload(api, trial, b"Patient,Response\nW,no\n"))["warnings"][0]
    next_one = ok(api.post(f"{trial}/patients", json={"id": "N", "dose": 30}))
    assert (next_one["cohort"], next_one["deviation"]) == (2, False)
    assert ok(api.get(f"{trial}/patients"))["total"] == 5
    assert_verifies(api, trial)


def test_voiding_a_dlt_is_warned_of_and_can_be_undone(lite):
    trial = lite.trial("1:NNT", method="doop")
    before = ok(lite.post(f"{trial}/next-dose"))
    ok(lite.patch(f"{trial}/patients/P03", json=VOID))
    (warning,) = ok(lite.post(f"{trial}/next-dose"))["warnings"]
    assert (warning["code"], "P03 (void)" in warning["message"]) == ("dlt_not_counted", True)
    ok(lite.patch(f"{trial}/patients/P03", json={"void": False} | WHY))
    assert ok(lite.post(f"{trial}/next-dose")) == before


def test_a_patient_is_not_restored_to_a_dose_that_is_gone(lite):
    trial = lite.trial("1:NNN 5:N", method="doop")
    ok(lite.patch(f"{trial}/patients/P04", json=VOID))
    ok(lite.post(f"{trial}/amendments", json={"design": {"doses": [15, 30]}} | WHY), 201)
    assert ok(lite.post(f"{trial}/next-dose"))["dose"] == 30
    refusal(lite.patch(f"{trial}/patients/P04", json={"void": False} | WHY), 409, "void")
    ok(lite.patch(f"{trial}/patients/P04", json={"void": False, "dose": 30} | WHY))


def test_voiding_frees_a_place_but_is_no_way_to_draw_again_unnoticed(api):
    trial, site = api.phase_two(EMPTY, method="doop", randomization={"max_patients": 1}), api.holder("edc")
    arm = ok(assign(site, trial, "A"))["arm"]
    refusal(assign(site, trial, "B"), 409)
    ok(site.patch(f"{trial}/patients/A", json=VOID))
    assert "voided" in refusal(assign(site, trial, "A"), 409, "patient")["detail"]
    ok(rename(site, trial, "A", "Hidden"))
    refusal(assign(site, trial, "A"), 409, "reason")
    ok(assign(site, trial, "B"), 201)
    assert [(r["number"], r["void"]) for r in ok(api.get(f"{trial}/assignments"))["items"]] == [
        (1, True),
        (2, False),
    ]
    for route in ("randomization-probabilities", "selection"):
        decision = ok(api.post(f"{trial}/{route}"))
        (warning,) = [w for w in decision["warnings"] if w["code"] == "voided_after_randomization"]
        assert f"Hidden (arm {arm})" in warning["message"]
        assert sum(item["patients"] for item in decision["arms"]) == 1
        assert f"Hidden (arm {arm})" in api.get(f"{trial}/decisions/{decision['id']}/report").text
    assert_verifies(api, trial)


@pytest.mark.parametrize("closing", ["stop", "phase-two"])
def test_a_treated_patient_is_entered_late_with_a_reason(api, closing):
    trial, late = api.trial("1:NNN 2:NN 3:NNN", method="doop"), {"id": "L", "dose": 30, "dlt": True}
    ok(api.post(f"{trial}/{closing}", json=WHY | ({"doses": [30]} if closing == "phase-two" else {})))
    graduation, state = ok(api.post(f"{trial}/graduation")), ok(api.get(trial))["state"]
    assert "entered late" in refusal(api.post(f"{trial}/patients", json=late), 409, "reason")["detail"]
    patient = ok(api.post(f"{trial}/patients", json=late | WHY), 201)
    assert (patient["phase"], patient["cohort"], patient["deviation"]) == (1, 2, False)
    assert last_entry(api, trial) == ("patient.enrolled", WHY["reason"])
    assert ok(api.post(f"{trial}/patients", json=late | WHY), 200) == patient
    assert (ok(api.get(trial))["state"], ok(api.get(trial))["stale_decisions"]) == (state, [graduation["id"]])
    assert ok(api.post(f"{trial}/graduation"))["doses"][1]["dlts"] == 1
    assert_verifies(api, trial)


def test_so_is_one_on_a_closed_arm_and_one_in_a_file(lite):
    trial, sheet = lite.phase_two(EMPTY), b"Patient,Dose,DLT\nL,15,yes\n"
    ok(lite.post(f"{trial}/arms/60/close", json=WHY))
    refusal(lite.post(f"{trial}/patients", json={"id": "A", "arm": "60", "dlt": True}), 409, "arm")
    ok(lite.post(f"{trial}/patients", json={"id": "A", "arm": "60", "dlt": True} | WHY), 201)
    refusal(upload(lite, trial, sheet), 409)
    preview = ok(upload(lite, trial, sheet, params={"dry_run": True}))
    assert preview["reason_needed"] and "entered late" in preview["warnings"][0]
    assert ok(upload(lite, trial, sheet, data=WHY))["added"]["patients"] == 1
    assert trail(lite, trial)[-2]["reason"] == WHY["reason"]


def test_phase_twos_doses_are_replaceable_until_its_first_patient(api):
    trial, right = api.trial(method="doop"), {"doses": [30, 60], "reason": "As minuted"}
    wrong = {"doses": [15, 120]} | WHY
    ok(api.post(f"{trial}/phase-two", json=wrong))
    ok(api.post(f"{trial}/arms/120/close", json=WHY))
    early = ok(api.post(f"{trial}/randomization-probabilities"))
    replaced = ok(api.post(f"{trial}/phase-two", json=right))
    assert (replaced["arms"], replaced["closed_arms"]) == (["control", "30", "60"], [])
    assert replaced["stale_decisions"] == [early["id"]]
    assert last_entry(api, trial) == ("trial.phase_two_replaced", "As minuted")
    assert ok(api.post(f"{trial}/phase-two", json=wrong)) == replaced
    assert ok(assign(api, trial, "A"))["arm"] in replaced["arms"]
    assert (
        "close an arm" in refusal(api.post(f"{trial}/phase-two", json={"doses": [90]} | WHY), 409)["detail"]
    )
    assert_verifies(api, trial)


@pytest.mark.parametrize("arm", EMPTY)
def test_any_arm_can_be_closed_and_reopened(api, arm):
    trial = api.phase_two({"control": "NNNN", "30": "EEEE", "60": "EEEE"}, method="doop")
    for _ in range(2):
        assert ok(api.post(f"{trial}/arms/{arm}/close", json=WHY))["closed_arms"] == [arm]
    assert [entry["reason"] for entry in trail(api, trial) if entry["action"] == "arm.closed"] == [
        WHY["reason"]
    ]
    odds = ok(api.post(f"{trial}/randomization-probabilities"))["arms"]
    assert [item["arm"] for item in odds if not (item["open"] and item["probability"])] == [arm]
    assert arm not in {ok(assign(api, trial, f"A{number}"))["arm"] for number in range(6)}
    assert ok(api.post(f"{trial}/selection"))["admissible"] == [dose for dose in (30, 60) if str(dose) != arm]
    assert ok(api.holder("viewer").get(trial))["closed_arms"] == []
    assert ok(api.post(f"{trial}/arms/{arm}/reopen", json=WHY))["closed_arms"] == []
    ok(api.post(f"{trial}/arms/{arm}/close", json=WHY))
    assert ok(api.post(f"{trial}/arms/{arm}/reopen", json=WHY))["closed_arms"] == [arm]
    assert_verifies(api, trial)


def test_closing_the_last_dose_ends_phase_two_and_an_unknown_arm_is_refused(api):
    trial = api.phase_two({"control": "", "30": ""})
    before = trail(api, trial)
    assert "control, 30" in refusal(api.post(f"{trial}/arms/60/close", json=WHY), 404, "arm")["detail"]
    refusal(api.post(f"{trial}/arms/30/close", json={}), 422, "reason")
    refusal(api.post(f"{api.trial()}/arms/30/close", json=WHY), 409)
    assert trail(api, trial) == before
    ok(api.post(f"{trial}/arms/30/close", json=WHY))
    refusal(assign(api, trial, "A"), 409)


def test_a_trial_completed_on_a_wrong_arm_is_reopened(api):
    trial = api.phase_two({"control": "N", "30": "EEE"}, method="doop", randomization={"arm_cap": 3})
    assert ok(api.post(f"{trial}/selection"))["final"]
    ok(api.patch(f"{trial}/patients/30-2", json={"arm": "control"} | WHY))
    assert "reopen" in refusal(assign(api, trial, "A"), 409)["detail"]
    refusal(api.holder("edc").post(f"{trial}/resume", json=WHY), 403)
    assert ok(api.post(f"{trial}/resume", json=WHY))["state"] == "phase_two"
    assert last_entry(api, trial) == ("trial.reopened", WHY["reason"])
    assert not ok(api.post(f"{trial}/selection"))["final"]
    ok(assign(api, trial, "A"), 201)
    assert_verifies(api, trial)


@pytest.mark.parametrize(
    ("path", "first", "second"),
    [
        ("", {"dlt": False}, {"dlt": True}),
        ("", {"void": True}, {"void": False}),
        ("/concentrations/1", {"value": 3}, {"value": 4}),
    ],
)
def test_a_correction_that_arrives_again_does_not_undo_a_later_one(api, path, first, second):
    trial = api.trial([{"id": "P", "dose": 15, "dlt": True, "concentrations": [{"time": 1, "value": 2}]}])
    path = f"{trial}/patients/P{path}"
    ok(api.patch(path, json=first | WHY))
    ok(api.patch(path, json=second | {"reason": "The monitor's visit"}))
    before = trail(api, trial)
    assert "new reason" in refusal(api.patch(path, json=first | WHY), 409, "reason")["detail"]
    assert trail(api, trial) == before
    ok(api.patch(path, json=first | {"reason": "Right after all"}))


def test_nor_does_an_amendment(lite):
    trial, first = lite.trial(), {"design": {"doses": [15, 30, 60]}} | WHY
    ok(lite.post(f"{trial}/amendments", json=first), 201)
    second = ok(lite.post(f"{trial}/amendments", json={"design": {"doses": [15, 30]}, "reason": "Two"}), 201)
    assert ok(lite.post(f"{trial}/amendments", json=first), 200) == second
    ok(lite.post(f"{trial}/amendments", json=first | {"reason": "Three"}), 201)


def test_nor_does_it_fall_on_the_next_patient_with_that_id(lite):
    trial, late = lite.trial(), {"id": "A", "dose": 15, "reason": "Form reached us late"}
    ok(lite.post(f"{trial}/patients", json=late), 201)
    ok(lite.patch(f"{trial}/patients/A", json=VOID))
    ok(rename(lite, trial, "A", "B"))
    refusal(lite.post(f"{trial}/patients", json=late), 409, "reason")
    ok(rename(lite, trial, "B", "C"))
    ok(lite.post(f"{trial}/patients", json=late | {"reason": "The real A"}), 201)
    refusal(lite.patch(f"{trial}/patients/A", json=VOID), 409, "reason")
    refusal(rename(lite, trial, "A", "B"), 409, "reason")


def warned(client, trial, route):
    return {item["code"]: item["message"] for item in ok(client.post(f"{trial}/{route}"))["warnings"]}


def test_renaming_is_no_way_to_draw_again_unnoticed(lite):
    trial = lite.phase_two(EMPTY, method="doop")
    ok(assign(lite, trial, "A"))
    ok(rename(lite, trial, "A", "B"))
    assert "id_reused" not in warned(lite, trial, "selection")
    ok(assign(lite, trial, "A", reason="The real A"), 201)
    for route in ("randomization-probabilities", "selection"):
        assert "the id A." in warned(lite, trial, route)["id_reused"]


def test_an_arm_that_phase_one_speaks_against_is_warned_of_until_it_is_closed(lite):
    trial = lite.trial("1:NNN 2:TTT", method="doop")
    ok(lite.post(f"{trial}/phase-two", json={"doses": [15, 30, 60]} | WHY))
    for route in ("randomization-probabilities", "selection"):
        found = warned(lite, trial, route)
        assert "30 mg is eliminated" in found["arm_eliminated"] and "60 mg, above" in found["arm_untried"]
    for arm in ("30", "60"):
        ok(lite.post(f"{trial}/arms/{arm}/close", json=WHY))
    assert warned(lite, trial, "randomization-probabilities") == {}


def test_a_closure_for_toxicity_is_stored_while_stopped_and_no_person_reopens_it(lite):
    trial = lite.phase_two(EMPTY | {"60": "???TT"}, method="doop")
    ok(lite.post(f"{trial}/stop", json=WHY))
    assert not ok(lite.post(f"{trial}/selection"))["arms"][2]["open"]
    for number in range(3):
        ok(lite.patch(f"{trial}/patients/60-{number}", json={"dlt": False}))
    assert not ok(lite.post(f"{trial}/selection"))["arms"][2]["open"]
    assert "toxicity" in refusal(lite.post(f"{trial}/arms/60/reopen", json=WHY), 409, "arm")["detail"]
    assert_verifies(lite, trial)
