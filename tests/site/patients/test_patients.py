"""Pending outcomes, and the form that records and corrects them."""

import re

import pytest

from tests.reports.daily_trial import daily, event
from tests.reports.pages import MARKUP
from tests.server import ok
from tests.site.patients.forms import saved, submit
from tests.site.visitor import Html


def listed(site, trial):
    return re.findall(r"patients/(P\d\d)", " ".join(site.read(f"/site{trial}/pending").links))


def test_a_pending_outcome_is_listed_until_it_is_recorded(lite, site):
    trial = lite.trial("1:N??x")
    ok(lite.patch(f"{trial}/patients/P02", json={"dlt": False}))
    assert listed(site, trial) == ["P03", "P02"]
    path = f"/site{trial}/patients/P03"
    reply = site.post(path, data=site.read(path).fields | {"dlt": "yes", "response": "no"})
    assert "Saved" in site.read(reply.headers["location"]).text
    patient = ok(lite.get(f"{trial}/patients/P03"))
    assert (patient["dlt"], patient["response"]) == (True, False)
    assert listed(site, trial) == ["P02"]


@pytest.mark.parametrize(
    ("reason", "status", "message"), [(" ", 409, "needs a reason"), ("x" * 2001, 422, "2000")]
)
def test_a_correction_comes_back_with_what_was_typed(lite, site, reason, status, message):
    trial = lite.trial("1:N")
    path = f"/site{trial}/patients/P01"
    page = Html(site.post(path, data=site.read(path).fields | {"dlt": "yes", "reason": reason}), status)
    assert message in page.faults["reason"]
    assert (page.fields["dlt"], page.fields["reason"]) == ("yes", reason.strip())
    assert ok(lite.get(f"{trial}/patients/P01"))["dlt"] is False
    assert site.post(path, data=page.fields | {"reason": "Regraded"}).status_code == 303
    entry = ok(lite.get(f"{trial}/audit"))["items"][-1]
    assert (entry["after"], entry["reason"], entry["actor"]) == ({"dlt": True}, "Regraded", "admin")


def test_a_form_left_open_does_not_undo_a_colleagues_entry(lite, site):
    trial = lite.trial("1:?")
    path = f"/site{trial}/patients/P01"
    opened = site.read(path).fields | {"reason": "From the notes"}
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    assert "set this to yes" in Html(site.post(path, data=opened | {"dlt": "no"}), 409).faults["dlt"]
    assert site.post(path, data=opened | {"response": "yes"}).status_code == 303
    patient = ok(lite.get(f"{trial}/patients/P01"))
    assert (patient["dlt"], patient["response"]) == (True, True)


@pytest.mark.parametrize(("field", "word"), [("dlt", "maybe"), ("response", ""), ("evaluable", "pending")])
def test_an_answer_that_is_not_offered_is_refused(lite, site, field, word):
    path = f"/site{lite.trial('1:N')}/patients/P01"
    page = Html(site.post(path, data=site.read(path).fields | {field: word, "reason": "A test"}), 422)
    assert list(page.faults) == [field]


def page_of(lite, site, patient, **design):
    trial = lite.trial([{"id": "A", "dose": 15} | patient], **design)
    return site.read(f"/site{trial}/patients/A")


def test_a_long_log_is_folded_into_periods_and_keeps_each_records_time(lite, site):
    given = daily(1, 9, 15) + daily(13, 20, 15) + [{"time": t, "amount": 10} for t in (480, 503, 528)]
    text = page_of(lite, site, {"administrations": given, "first_dose_at": "2026-03-02T08:30"}).text
    assert "First dose 2026-03-02 08:30" in text
    assert "Day 1, 0 h Day 9, 0 h 15 mg Every 24 h 9 Day 13, 0 h Day 20, 0 h 15 mg Every 24 h 8" in text
    assert "Day 21, 0 h Day 23, 0 h 10 mg About every 24 h 3" in text
    assert "All 20 records" in text and "Day 22, −1 h 503 10" in text


def test_assumed_doses_say_so_and_a_sample_keeps_to_its_dose(lite, site):
    samples = [
        {"time": 336, "value": 7, "post_dose": True},
        {"time": 336, "value": 8, "post_dose": True, "number": 2},
        {"time": 338, "value": 5},
        {"time": 340, "value": 6, "since_dose": 1.5},
    ]
    text = page_of(lite, site, {"concentrations": samples}, regimen={}).text
    assert "Doses assumed" in text and "15 assumed" in text and "Doses given" not in text
    text = text.replace(" Correct Exclude", "")
    assert "Day 15, 0 h 336 7 Post-dose Day 15, 0 h 336 8 Post-dose Number 2" in text
    assert "Day 15, 1.5 h 340 6 1.5 h after its dose Day 15, 2 h 338 5" in text


def test_events_and_the_reason_for_not_being_evaluable_stay_text(lite, site):
    patient = {"dlt": True, "evaluable": False, "why_not_evaluable": MARKUP}
    page = page_of(lite, site, patient | {"adverse_events": [event(MARKUP, 3, 9, None, dlt=True)]})
    assert f"Not evaluable. {MARKUP}" in page.text and f"{MARKUP} DLT 3 Day 9 Not known No" in page.text
    assert "img" not in page.tags


def test_the_reason_typed_in_the_form_says_why_a_patient_is_not_evaluable(lite, site):
    path = f"/site{lite.trial('1:N')}/patients/P01"
    site.post(path, data=site.read(path).fields | {"evaluable": "no", "reason": "Moved away"})
    assert "Not evaluable. Moved away" in site.read(path).text


def test_withdrawing_a_dlt_unmarks_only_an_event_that_the_page_showed(lite, site):
    trial = lite.trial([{"id": "A", "dose": 15, "dlt": True}], method="boin")
    path, withdrawn = f"/site{trial}/patients/A", {"dlt": "no", "reason": "Regraded"}
    opened = site.read(path).fields
    ok(lite.post(f"{trial}/patients/A/adverse-events", json=[event("Rash", 3, 2, dlt=True)]))
    page = Html(site.post(path, data=opened | withdrawn), 409)
    assert "takes its mark off Rash" in page.text and ok(lite.get(f"{trial}/patients/A"))["dlt"]
    assert site.post(path, data=page.fields).status_code == 303
    patient = ok(lite.get(f"{trial}/patients/A"))
    assert (patient["dlt"], [e.get("dlt", False) for e in patient["adverse_events"]]) == (False, [False])


def test_why_a_patient_is_not_evaluable_is_reason_enough_and_goes_when_they_are_again(lite, site):
    trial = lite.trial("1:N", method="boin")
    path = f"/site{trial}/patients/P01"
    why = {"evaluable": "no", "why_not_evaluable": "Moved away"}
    assert list(Html(submit(site, path, dlt="yes", **why), 409).faults) == ["reason"]
    assert "Not evaluable. Moved away" in saved(site, path, **why).text
    saved(site, path, evaluable="yes", reason="Came back")
    assert ok(lite.get(f"{trial}/patients/P01"))["why_not_evaluable"] is None


def test_the_design_page_states_the_regimen(lite, site):
    text = site.read(f"/site{lite.trial(regimen={'per_day': 2})}/design").text
    assert "Twice every day, in cycles of 28 days" in text
