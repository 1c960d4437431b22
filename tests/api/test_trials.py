import uuid
from urllib.parse import quote

import pytest

from tests.cases import DOSES
from tests.server import ok, refusal


def new_trial(**design):
    return {"id": uuid.uuid4().hex, "design": {"doses": DOSES} | design}


def amend(api, trial, **design):
    return api.post(
        f"{trial}/amendments", json={"design": {"doses": DOSES} | design, "reason": "Protocol v2"}
    )


def test_every_default_is_filled_in(api):
    trial = ok(api.post("/trials", json=new_trial(escalation={"target": 0.25})), 201)
    design = trial["design"]
    assert (trial["state"], trial["design_version"], design["method"]) == ("phase_one", 1, "pedoop")
    assert design["escalation"] == {
        "target": 0.25,
        "start_dose": 15,
        "cohort_size": 3,
        "max_patients": 30,
        "overdose_limit": 0.25,
        "overdose_cutoff": 0.95,
        "eliminate": 0.975,
        "speed_up": "until_first_dlt",
        "coherent": False,
        "max_increase": None,
        "window": None,
        "pending": "wait",
        "titration": False,
        "enough_at_dose": None,
        "backfill": None,
        "underdose_limit": 0.16,
        "stay_on_one_in_three": False,
    }
    assert design["graduation"]["toxicity_limit"] == 0.25
    assert ok(api.get(f"/trials/{trial['id']}")) == trial


def test_creation_is_safe_to_retry(api):
    body = new_trial()
    first = ok(api.post("/trials", json=body), 201)
    assert ok(api.post("/trials", json=body), 200) == first
    assert ok(api.post("/trials", json=body | {"design": first["design"]}), 200) == first
    refusal(api.post("/trials", json=body | {"design": {"doses": [1, 2]}}), 409, "id")
    refusal(api.post("/trials", json=body | {"title": "Another"}), 409, "id")
    assert ok(api.get(f"/trials/{body['id']}/audit"))["total"] == 1


@pytest.mark.parametrize(
    ("design", "field"),
    [
        ({"doses": [30, 15]}, "doses"),
        ({"doses": [15, 15]}, "doses"),
        ({"doses": []}, "doses"),
        ({"doses": [-1, 2]}, "doses.0"),
        ({"doses": ["15"]}, "doses.0"),
        ({"doses": list(range(1, 32))}, "doses"),
        ({"method": "sears"}, "method"),
        ({"escalation": {"traget": 0.2}}, "escalation.traget"),
        ({"escalation": {"target": 30}}, "escalation.target"),
        ({"escalation": {"start_dose": 20}}, "escalation.start_dose"),
        ({"escalation": {"cohort_size": True}}, "escalation.cohort_size"),
        ({"units": {"dose": "furlong"}}, "units.dose"),
        ({"units": {"concentration": "nmol/L"}}, "units.concentration"),
        ({"drug": {"route": "oral", "volume": 5, "half_life": 2}}, "drug.absorption_half_life"),
        ({"drug": {"volume": 1e15, "half_life": 1}}, "drug.ed50"),
        ({"priors": {"phi": {"values": [1, 2]}}}, "priors.phi.values.0"),
        ({"randomization": {"utilities": {"both": 1.2}}}, "randomization.utilities.both"),
        ({"randomization": {"floor": 0.6}}, "randomization.floor"),
        ({"randomization": {"control": False, "control_share": 0.3}}, "randomization.control_share"),
    ],
)
def test_a_bad_design_is_refused_by_its_field(lite, design, field):
    body = new_trial(**design)
    refusal(lite.post("/trials", json=body), 422, f"design.{field}")
    refusal(lite.get(f"/trials/{body['id']}"), 404, "trial_id")


def test_a_faulty_item_is_not_also_called_missing(lite):
    problem = refusal(lite.post("/trials", json=new_trial(doses=[-1])), 422)
    assert [fault["field"] for fault in problem["errors"]] == ["design.doses.0"]


def test_users_text_stays_text(api):
    name = f"""Ünï <b>&"'; DROP TABLE trials; -- 100% #1? {uuid.uuid4().hex}"""
    path = f"/trials/{quote(name, safe='')}"
    ok(api.post("/trials", json=new_trial() | {"id": name, "title": "<script>\r\n"}), 201)
    assert (ok(api.get(path))["id"], ok(api.get(path))["title"]) == (name, "<script>\r\n")
    assert api.get(f"{path}/export").headers["content-disposition"].isascii()
    for bad in ("a/b", "..", " a", "a\x00b", ""):
        refusal(api.post("/trials", json=new_trial() | {"id": bad}), 422, "id")
    refusal(api.get("/trials/a%00b"), 404)


def test_lists_are_paged(api):
    ids = [api.trial().rpartition("/")[2] for _ in range(3)]
    page = ok(api.holder("viewer", ids).get("/trials", params={"limit": 1, "offset": 1}))
    assert ([item["id"] for item in page["items"]], page["total"]) == ([ids[1]], 3)
    refusal(api.get("/trials", params={"limit": 0}), 422, "limit")


def test_an_added_dose_moves_no_default_and_no_other_setting(api):
    trial = api.trial("1:NNN", method="doop", drug={"volume": 5, "half_life": 2}, escalation={"target": 0.25})
    before, doses = ok(api.get(trial))["design"], [10, *DOSES, 150]
    amended = ok(amend(api, trial, doses=doses), 201)
    assert (amended["design_version"], amended["design"]) == (2, before | {"doses": doses})
    assert ok(amend(api, trial, doses=doses), 200) == amended
    versions = ok(api.get(f"{trial}/amendments"))["items"]
    assert [(item["design"]["doses"], item["reason"]) for item in versions] == [
        (DOSES, None),
        (doses, "Protocol v2"),
    ]
    decision = ok(api.post(f"{trial}/next-dose"))
    assert (decision["provenance"]["design_version"], len(decision["doses"])) == (2, 7)


def test_a_limit_follows_the_target_unless_it_was_stated(lite):
    trial = lite.trial(escalation={"overdose_limit": 0.35})
    design = ok(amend(lite, trial, escalation={"target": 0.2}))["design"]
    assert (design["escalation"]["overdose_limit"], design["graduation"]["toxicity_limit"]) == (0.35, 0.2)


def test_an_amendment_cannot_contradict_the_data(api):
    trial = api.trial("1:NNN 2:NNN")
    refusal(amend(api, trial, doses=[15, 60]), 409, "design.doses")
    refusal(amend(api, trial, units={"dose": "ug"}), 409, "design.units")
    refusal(api.post(f"{trial}/amendments", json={"design": {"doses": [15, 30]}}), 422, "reason")
    assert ok(api.get(trial))["design_version"] == 1
    ok(amend(api, trial, doses=[15, 30]), 201)


def test_an_amendment_cannot_contradict_phase_two(lite):
    trial = lite.phase_two({"control": "N", "30": "", "60": ""})
    refusal(amend(lite, trial, doses=[15, 30]), 409, "design.doses")
    refusal(amend(lite, trial, randomization={"control": False}), 409, "design.randomization.control")
    refusal(amend(lite, trial, randomization={"floor": 0.4}), 422, "design.randomization.floor")
