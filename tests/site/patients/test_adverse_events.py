"""Adding, correcting and removing adverse events on the site."""

from tests.reports.daily_trial import event
from tests.server import ok
from tests.site.patients.forms import links, saved, submit
from tests.site.visitor import Html


def events(lite, trial):
    listed = ok(lite.get(f"{trial}/patients/A"))["adverse_events"]
    return [(item["term"], item["grade"], item["time"]) for item in listed]


def test_marking_an_event_records_the_dlt_and_overrules_a_no_only_with_a_reason(lite, site):
    trial = lite.trial([{"id": "A", "dose": 15}, {"id": "B", "dose": 15, "dlt": False}], method="boin")
    typed = {"term": "Rash", "grade": "3", "time": "day 9", "dlt": "yes"}
    add = f"/site{trial}/patients/%s/adverse-events/add"
    assert list(Html(submit(site, add % "B", **typed), 409).faults) == ["reason"]
    assert ok(lite.get(f"{trial}/patients/B"))["adverse_events"] == []
    for id_, reason in (("A", ""), ("A", ""), ("B", "Regraded")):
        saved(site, add % id_, reason=reason, **typed)
        patient = ok(lite.get(f"{trial}/patients/{id_}"))
        assert (patient["dlt"], patient["dlt_time"], len(patient["adverse_events"])) == (True, 192, 1)


def test_a_form_left_open_keeps_a_colleagues_event_and_changes_only_its_own(lite, site):
    trial = lite.trial([{"id": "A", "dose": 15, "adverse_events": [event("Rash", 2, 9)]}], method="boin")
    page = site.read(f"/site{trial}/patients/A")
    (correct,), (remove,) = links(page, "adverse-events/correct"), links(page, "remove")
    opened, removing = site.read(correct).fields, site.read(remove).fields
    ok(lite.post(f"{trial}/patients/A/adverse-events", json=[{"term": "Nausea", "grade": 1, "time": 0}]))
    time = events(lite, trial)[1][2]
    assert list(Html(site.post(correct, data=opened | {"grade": "3"}), 409).faults) == ["reason"]
    twin = {"term": "nausea", "grade": "1", "time": "day 1", "reason": "Recoded"}
    assert "on record already" in Html(site.post(correct, data=opened | twin), 409).faults["term"]
    assert site.post(correct, data=opened | {"grade": "3", "reason": "Regraded"}).status_code == 303
    assert "has changed" in Html(site.post(remove, data=removing | {"reason": "Not ours"}), 409).text
    assert events(lite, trial) == [("Nausea", 1, 0), ("Rash", 3, time)]
    saved(site, links(site.read(f"/site{trial}/patients/A"), "remove")[1], reason="Not ours")
    assert events(lite, trial) == [("Nausea", 1, 0)]
