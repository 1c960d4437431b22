"""Recording the outcomes of several patients in one go."""

from tests.server import ok
from tests.site.patients.forms import saved, submit
from tests.site.visitor import Html, Visitor


def outcomes(lite, trial):
    return [(p["dlt"], p["response"], p["follow_up"]) for p in ok(lite.get(f"{trial}/patients"))["items"]]


def test_only_what_was_changed_is_saved(lite, site):
    trial = lite.trial("1:???", method="boin")
    path = f"/site{trial}/pending"
    opened = site.read(path).fields
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    typed = {"response-P01": "no", "dlt-P02": "no", "response-P02": "yes", "follow_up-P03": "1,5 days"}
    reply = site.post(path, data=opened | typed)
    assert "Saved the outcomes of 3 patients" in site.read(reply.headers["location"]).text
    assert outcomes(lite, trial) == [(True, False, None), (False, True, None), (None, None, 36)]


def test_one_fault_saves_nothing_and_each_is_beside_its_control(lite, site):
    patients = [{"id": id_, "dose": 15, "follow_up": 48} for id_ in ("A", "A.1 x", "C")]
    trial = lite.trial(patients, method="boin")
    typed = {"dlt-A": "no", "follow_up-A%2E1%20x": "24", "follow_up-C": "soon"}
    page = Html(submit(site, f"/site{trial}/pending", **typed), 422)
    assert list(page.faults) == list(typed)[1:] and typed.items() <= page.fields.items()
    assert outcomes(lite, trial) == [(None, None, 48)] * 3


def test_a_colleagues_entry_is_never_overwritten_from_here(lite, site):
    trial = lite.trial("1:??", method="boin")
    path = f"/site{trial}/pending"
    typed = site.read(path).fields | {"dlt-P01": "no", "dlt-P02": "no"}
    ok(lite.patch(f"{trial}/patients/P02", json={"dlt": True, "response": False}))
    page = Html(site.post(path, data=typed), 409)
    assert "set this to yes" in page.faults["dlt-P02"].lower()
    assert "patient's page" in Html(site.post(path, data=page.fields), 422).faults["dlt-P02"]
    ok(lite.post(f"{trial}/patients/P02/rename", json={"id": "B", "reason": "Mistyped"}))
    assert "P02 has been renamed" in Html(site.post(path, data=typed), 409).text
    assert outcomes(lite, trial) == [(None, None, None), (True, False, None)]


def test_a_long_list_is_in_pages_and_a_viewer_only_reads_its_phase_one(lite, site, monkeypatch):
    monkeypatch.setattr("pedoop.site.visit.PAGE_SIZE", 4)
    trial = lite.phase_two({"control": "???", "30": "???"}, method="doop")
    late = {"id": "<img src=x>", "dose": 15, "reason": "Came late"}
    ok(lite.post(f"{trial}/patients", json=late))
    path = f"/site{trial}/pending"
    names = [name for name in site.read(f"{path}?page=2").fields if name.startswith("dlt-")]
    assert len(names) == 3
    assert "of 3 patients" in saved(site, f"{path}?page=2", **dict.fromkeys(names, "no")).text
    assert [dlt for dlt, _, _ in outcomes(lite, trial)] == [None] * 4 + [False] * 3
    with lite.holder("viewer") as holder, Visitor(lite.url, holder.key) as viewer:
        page = viewer.read(path)
        assert "1 evaluable patient " in page.text and not page.tags & {"select", "img"}
        assert viewer.send_form(path).status_code == 403
