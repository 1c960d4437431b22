"""Follow-up, the time of a DLT and backfill, on the pages and in the form."""

import pytest

from tests.reports import backfill_trial
from tests.server import ok
from tests.site.patients.forms import submit
from tests.site.visitor import Html


def test_the_pages_show_places_backfill_and_what_is_still_to_go(lite, site):
    trial = lite.trial(backfill_trial.patients(), method="boin", escalation=backfill_trial.WEIGHED)
    ok(lite.post(f"{trial}/next-dose"))
    for path, words in [
        ("", "3 places at 30 mg. Open for backfill: 15 mg."),
        ("", "P09 60 mg 504 h (21 days) 168 h (7 days) 75%"),
        ("/pending", "Up to 672 h (28 days)"),
        ("/patients", "DLT at 200 h (8.33 days)"),
        ("/patients/B1", "Group Backfill"),
        ("/patients/P09", "Still to go 168 h (7 days)"),
    ]:
        assert words in site.read(f"/site{trial}{path}").text
    assert submit(site, f"/site{trial}/patients/P09", follow_up=" 600.5 ").status_code == 303
    assert ok(lite.get(f"{trial}/patients/P09"))["follow_up"] == 600.5
    assert "Weight" not in site.read(f"/site{trial}").text


@pytest.mark.parametrize(
    ("method", "shown"),
    [
        ("boin", {"stay_on_one"}),
        ("blrm", {"overdose_cutoff", "underdose_limit", "backfill.cutoff", "blrm.mean"}),
        ("doop", {"overdose_cutoff", "backfill.cutoff", "doop_hill"}),
        ("exposure", {"overdose_cutoff", "backfill.cutoff"}),
        ("pedoop", {"overdose_cutoff", "backfill.cutoff", "volume_shape"}),
    ],
)
def test_the_design_page_lists_only_what_the_method_uses(lite, site, method, shown):
    text = site.read(f"/site{lite.trial(method=method, escalation={'backfill': {}})}/design").text
    settings = "stay_on_one overdose_cutoff underdose_limit backfill.cutoff blrm.mean prior_sd volume_shape"
    assert {name for name in (*settings.split(), "doop_hill") if name in text} == shown
    assert ("eliminate 0.975" in text) == (method != "boin")


@pytest.mark.parametrize(
    ("fields", "status", "field"),
    [({"follow_up": text}, 422, "follow_up") for text in ("-1", "1,500", "14 mg", "nan", "1e999", "1_0")]
    + [({name: "5"}, 422, name) for name in ("dlt_time", "why_not_evaluable")]
    + [(fields, 409, "reason") for fields in ({"follow_up": "9"}, {"follow_up": ""})],
)
def test_a_bad_entry_is_refused_beside_its_field(lite, site, fields, status, field):
    trial = lite.trial([{"id": "A", "dose": 15, "follow_up": 10}], method="boin")
    before = ok(lite.get(f"{trial}/patients/A"))
    page = Html(submit(site, f"/site{trial}/patients/A", **fields), status)
    assert list(page.faults) == [field] and ok(lite.get(f"{trial}/patients/A")) == before


def test_a_dlt_is_recorded_with_its_time_and_withdrawn_with_it(lite, site):
    trial = lite.trial("1:?", method="boin", escalation={"window": 100})
    path = f"/site{trial}/patients/P01"
    assert submit(site, path, dlt="yes", dlt_time="120").status_code == 303
    assert "Time of the DLT 120 h (5 days) After the window" in site.read(path).text
    refused = Html(submit(site, path, dlt="no"), 409)
    assert site.post(path, data=refused.fields | {"reason": "Regraded"}).status_code == 303
    entry = ok(lite.get(f"{trial}/audit"))["items"][-1]
    assert (entry["before"], entry["after"]["dlt_time"]) == ({"dlt": True, "dlt_time": 120}, None)


def test_a_form_left_open_does_not_remove_a_time_that_it_never_showed(lite, site):
    trial = lite.trial("1:T", method="boin")
    path = f"/site{trial}/patients/P01"
    opened = site.read(path).fields
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt_time": 30}))
    page = Html(site.post(path, data=opened | {"dlt": "no", "reason": "Regraded"}), 409)
    assert "changed the DLT's time" in page.faults["dlt"] and page.fields["dlt_time"] == "30"
    assert ok(lite.get(f"{trial}/patients/P01"))["dlt_time"] == 30
    assert site.post(path, data=page.fields).status_code == 303


def test_a_patient_is_marked_as_backfill_and_back(lite, site):
    trial = lite.trial("1:NNN 2:NNN 1:N", method="boin")
    for word in ("yes", "no"):
        assert (
            submit(site, f"/site{trial}/patients/P07/details", backfill=word, reason=word).status_code == 303
        )
        assert ok(lite.get(f"{trial}/patients/P07"))["backfill"] == (word == "yes")
