"""Enrolling on the site: which dose is offered, and what is confirmed first."""

import pytest

from tests.server import ok
from tests.site.patients.forms import saved, submit
from tests.site.visitor import Html


def total(lite, trial, what="patients"):
    return ok(lite.get(f"{trial}/{what}"))["total"]


def test_a_cohort_is_filled_with_one_click_between_patients(lite, site):
    trial = lite.trial("1:NNE", method="boin", escalation={"backfill": {}})
    path = f"/site{trial}/enrol"
    assert "Nobody has asked" in site.read(path).text and "dose" not in site.read(path).fields
    ok(lite.post(f"{trial}/next-dose"))
    assert "3 places at 30 mg" in site.read(path).text
    page = saved(site, path, id=" A ", first_dose_at="2 March 2026 8:30")
    assert "stale" in site.read(path).text and "dose" not in site.read(path).fields
    for id_, left in (("B", "2 places"), ("C", "1 place")):
        assert f"Cohort 2 has {left} left at 30 mg" in page.text
        page = saved(
            site, next(link for link in page.links if "?cohort" in link), id=id_, first_dose_at="2026-03-03"
        )
    assert not [link for link in page.links if "?cohort" in link]
    assert "dose" not in site.read(f"{path}?cohort=2").fields
    new = ok(lite.get(f"{trial}/patients"))["items"][3:]
    assert [(p["id"], p["dose"], p["cohort"], p["deviation"]) for p in new] == [
        (i, 30, 2, False) for i in "ABC"
    ]
    assert (new[0]["first_dose_at"], new[1]["first_dose_on"]) == ("2026-03-02T08:30:00", "2026-03-03")
    ok(lite.post(f"{trial}/next-dose"))
    page = site.read(path)
    assert "Awaited: A, B, C" in page.text and "Open for backfill: 15 mg." in page.text
    assert "dose" not in page.fields
    assert "Group Backfill" in saved(site, path, id="D", dose="15", backfill="yes").text


def test_a_ruling_comes_before_the_answer(lite, site):
    trial = lite.trial("1:NNN", method="boin")
    ruling = {"decision": ok(lite.post(f"{trial}/next-dose"))["id"], "reason": "Two rashes"}
    ok(lite.post(f"{trial}/rulings", json=ruling | {"dose": 15}))
    page = site.read(f"/site{trial}/enrol")
    assert page.fields["dose"] == "15" and "Treat at 15 mg" in page.text and "Escalate" not in page.text
    ok(lite.post(f"{trial}/rulings", json=ruling | {"dose": None}))
    page = site.read(f"/site{trial}/enrol")
    assert "dose" not in page.fields and "Treat nobody" in page.text


@pytest.mark.parametrize("asked", [False, True])
def test_a_cohort_is_not_offered_after_a_dlt_until_the_dose_is_asked_for_again(lite, site, asked):
    trial = lite.trial(method="boin")
    if asked:
        ok(lite.post(f"{trial}/next-dose"))
    ok(lite.post(f"{trial}/patients", json={"id": "P01", "dose": 15}))
    assert site.read(f"/site{trial}/enrol?cohort=1").fields["dose"] == "15"
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    assert "dose" not in site.read(f"/site{trial}/enrol?cohort=1").fields


def test_backfill_is_a_deviation_once_the_response_that_opened_it_is_withdrawn(lite, site):
    trial = lite.trial("1:NNE 2:???", method="boin", escalation={"backfill": {"needs_response": True}})
    assert ok(lite.post(f"{trial}/next-dose"))["backfill_doses"] == [15]
    ok(lite.patch(f"{trial}/patients/P03", json={"response": False, "reason": "Not confirmed"}))
    page = Html(submit(site, f"/site{trial}/enrol", id="B", dose="15", backfill="yes"))
    assert "nobody has responded" in page.text


def test_a_deviation_is_saved_only_once_that_very_one_is_confirmed(lite, site):
    trial = lite.trial("1:NNN", method="boin")
    ok(lite.post(f"{trial}/next-dose"))
    path, entries = f"/site{trial}/enrol", total(lite, trial, "audit")
    page = Html(submit(site, path, id="A", dose="60"))
    assert "The dose to give was 30 mg" in page.text
    assert Html(site.post(path, data=page.fields | {"again": "yes"})).fields["dose"] == "60"
    other = Html(site.post(path, data=page.fields | {"dose": "120", "confirm": page.confirm}))
    assert "at 120 mg would be a deviation" in other.text and total(lite, trial, "audit") == entries
    for _ in range(2):
        site.post(path, data=page.fields | {"confirm": page.confirm})
    assert total(lite, trial) == 4 and ok(lite.get(f"{trial}/patients/A"))["deviation"]


@pytest.mark.parametrize(
    ("field", "text", "status"),
    [
        ("id", "", 422),
        ("id", "a/b", 422),
        ("id", "P01", 409),
        ("dose", "17", 422),
        ("cohort", "1,5", 422),
        ("cohort", "1", 409),
        ("first_dose_at", "03/04/2026", 422),
    ],
)
def test_a_bad_entry_comes_back_beside_its_field(lite, site, field, text, status):
    trial = lite.trial("1:N", method="boin")
    page = Html(submit(site, f"/site{trial}/enrol", **{"id": "A", "dose": "30", field: text}), status)
    assert list(page.faults) == [field] and total(lite, trial) == 1
    assert field == "dose" or page.fields[field] == text


def test_phase_two_takes_an_arm_with_strata_and_a_late_phase_one_patient(lite, site):
    settings = {"method": "blocks", "strata": {"ecog": ["0", "1"]}}
    trial = lite.phase_two({"control": "", "30": ""}, method="doop", randomization=settings)
    path = f"/site{trial}/enrol"
    assert "arm" not in site.read(path).fields
    saved(site, path, id="A", arm="control", **{"strata-0": "1"})
    patient = ok(lite.get(f"{trial}/patients/A"))
    assert (patient["arm"], patient["strata"]) == ("control", {"ecog": "1"})
    page = Html(submit(site, f"{path}?phase=1", id="B", dose="15"), 409)
    assert page.faults["reason"].startswith("Phase I is over, and takes no new patient")
    assert "Group Cohort 1" in saved(site, f"{path}?phase=1", id="B", dose="15", reason="Came late").text
