"""Correcting a patient's place and id, and voiding them."""

from tests.server import ok
from tests.site.patients.forms import saved, submit
from tests.site.visitor import Html, Visitor


def test_removing_the_backfill_mark_can_give_a_cohort(lite, site):
    patients = [{"id": "A", "dose": 15}, {"id": "B", "dose": 15, "backfill": True}]
    trial = lite.trial(
        [patients[0], {"id": "C", "dose": 30}, patients[1], {"id": "D", "dose": 60}], method="boin"
    )
    path, change = f"/site{trial}/patients/B/details", {"backfill": "no", "reason": "Not backfill"}
    assert list(Html(submit(site, path, **change), 409).faults) == ["cohort"]
    assert "Group Cohort 1" in saved(site, path, cohort="1", **change).text


def test_the_first_dose_gains_its_time_freely_and_is_corrected_with_a_reason(lite, site):
    trial = lite.trial([{"id": "A", "dose": 15, "first_dose_on": "2026-03-02"}], method="boin")
    path = f"/site{trial}/patients/A/details"
    assert "First dose 2026-03-02 08:30" in saved(site, path, first_dose_at="2026-03-02 08:30").text
    page = Html(submit(site, path, first_dose_at="2026-03-03"), 409)
    assert page.faults == {"reason": "Changing the recorded first dose of 'A' needs a reason."}
    saved(site, path, first_dose_at="2026-03-03", dose="30", exposure="1,5", reason="From the notes")
    now = ok(lite.get(f"{trial}/patients/A"))
    assert [now[f] for f in ("first_dose_at", "first_dose_on", "dose", "exposure")] == [
        None,
        "2026-03-03",
        30,
        1.5,
    ]


def test_one_stratum_and_the_arm_are_corrected_and_the_other_stratum_stays(lite, site):
    settings = {"method": "blocks", "strata": {"ecog": ["0", "1"], "site": ["X", "Y"]}}
    trial = lite.phase_two({"control": "", "30": ""}, method="doop", randomization=settings)
    ok(lite.post(f"{trial}/patients", json={"id": "A", "arm": "30"}))
    path = f"/site{trial}/patients/A/details"
    opened = site.read(path).fields
    ok(lite.patch(f"{trial}/patients/A", json={"strata": {"site": "Y"}}))
    site.post(path, data=opened | {"strata-0": "1", "arm": "control", "reason": "Misread"})
    now = ok(lite.get(f"{trial}/patients/A"))
    assert (now["strata"], now["arm"], now["dose"]) == ({"ecog": "1", "site": "Y"}, "control", None)
    with lite.holder("viewer") as holder, Visitor(lite.url, holder.key) as viewer:
        assert viewer.get(path).status_code == 403


def test_renaming_and_voiding_say_what_will_happen_and_need_a_reason(lite, site):
    trial = lite.trial("1:TN", method="boin")
    patients = f"/site{trial}/patients"
    assert list(Html(submit(site, f"{patients}/P01/rename", id="A"), 422).faults) == ["reason"]
    assert list(Html(submit(site, f"{patients}/P01/rename", id="P02", reason="Typo"), 409).faults) == ["id"]
    assert "Formerly P01" in saved(site, f"{patients}/P01/rename", id="A?#", reason="Typo").text
    path = f"{patients}/A%3F%23"
    assert "This patient had a DLT" in site.read(f"{path}/void").text
    assert list(Html(submit(site, f"{path}/void"), 422).faults) == ["reason"]
    for _ in range(2):
        assert "Void. This patient" in saved(site, f"{path}/void", reason="Another trial's").text
    assert "Void. This patient" not in saved(site, f"{path}/restore", reason="Ours after all").text
