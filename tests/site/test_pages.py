"""What the pages say: recommendations, blinding, the audit trail, odd ids and errors."""

import re
from urllib.parse import quote

import pytest
from sqlalchemy.exc import OperationalError

from pedoop.conduct.trials import trial_views
from pedoop.site.values import differences
from tests.server import ok
from tests.site.visitor import Html, Visitor

MARKUP = '<marquee onstart="x">&amp;'


def test_a_recommendation_is_marked_once_its_data_change(lite, site):
    trial = lite.trial("1:NNN", method="doop")
    assert "Nobody has asked" in site.read(f"/site{trial}").text
    assert site.send_form(f"/site{trial}/next-dose").headers["location"] == f"/site{trial}"
    page, decision = site.read(f"/site{trial}"), ok(lite.post(f"{trial}/next-dose"))
    assert "Escalate to 30 mg." in page.text and "Stale" not in page.text
    assert all(reason["sentence"] in page.text for reason in decision["reasons"])
    assert f"/site{trial}/decisions/{decision['id']}" in page.links
    assert "Current" in site.read(f"/site{trial}/decisions").text
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True, "reason": "Regraded"}))
    page = site.read(f"/site{trial}")
    assert "Stale: do not act on this" in page.text
    assert "15 mg 3 1 of 3 0 of 3" in page.text
    assert "Next dose Stale" in site.read(f"/site{trial}/decisions").text


def test_a_stopped_trial_says_why(lite, site):
    trial = lite.trial("1:TTT 1:TTT", method="doop")
    site.send_form(f"/site{trial}/next-dose")
    text = site.read(f"/site{trial}").text
    assert "The trial is stopped: nobody is to be enrolled. No dose is safe." in text


def crawl(visitor, start):
    """Every page of a trial that links lead to. None of the links is broken or forbidden."""
    pages, waiting = {}, [start]
    while waiting:
        if (path := waiting.pop()) not in pages and not path.endswith(("/check", "/template")):
            pages[path] = visitor.read(path)
            waiting += [link for link in pages[path].links if link.startswith(start)]
    return pages


def test_phase_two_is_blinded_by_role(lite, site):
    trial = lite.phase_two({"control": "N?", "60": "EE"}, method="doop")
    start = f"/site{trial}"
    ids = [ok(lite.post(f"{trial}/randomization-probabilities"))["id"]]
    ids += [site.send_form(f"{start}/selection").headers["location"].rpartition("/")[2]]
    summaries = [ok(lite.get(f"{trial}/decisions/{id_}"))["summary"] for id_ in ids]
    assert all(summary in site.read(f"{start}/decisions").text for summary in summaries)
    for role in ("edc", "viewer"):
        with lite.holder(role) as holder, Visitor(lite.url, holder.key) as visitor:
            seen = " ".join(f"{path} {page.text}" for path, page in crawl(visitor, start).items())
            assert not [secret for secret in (*ids, *summaries) if secret in seen]
            assert ("control-1" in seen) == ("Enrolled: 4" in seen) == (role == "edc")
            visitor.read(f"{start}/patients/60-0", 200 if role == "edc" else 404)
            for id_ in ids:
                visitor.read(f"{start}/decisions/{id_}", 403)


def test_the_overview_unblinds_nobody_and_a_report_is_audited(lite, site):
    trial = lite.phase_two({"control": "NN", "60": "EE"}, method="doop")
    decision = ok(lite.post(f"{trial}/randomization-probabilities"))

    def readings():
        return [entry["action"] for entry in ok(lite.get(f"{trial}/audit"))["items"]].count("decisions.read")

    page, report = site.read(f"/site{trial}"), f"/site{trial}/decisions/{decision['id']}"
    assert report in page.links and decision["summary"] not in page.text
    assert readings() == 0
    site.read(report)
    assert readings() == 1


def test_odd_text_stays_text_and_odd_ids_link_to_their_pages(lite):
    trial_id, ids = f"{MARKUP} ?#%2F é試", [MARKUP, "a b?c#d", "100%", "%2F", "007", "患者+1", "{{7*7}}"]
    trial = f"/trials/{quote(trial_id, safe='')}"
    design = {"doses": [15, 30], "method": "doop"}
    ok(lite.post("/trials", json={"id": trial_id, "title": MARKUP, "design": design}))
    for id_ in ids:
        ok(lite.post(f"{trial}/patients", json={"id": id_, "dose": 15}))
    ok(lite.post(f"{trial}/stop", json={"reason": MARKUP}))
    key = ok(lite.post("/keys", json={"name": MARKUP, "role": "edc"}))["key"]
    with Visitor(lite.url) as visitor:
        form = visitor.read(visitor.get(f"/site{trial}/audit?page=1").headers["location"])
        reply = visitor.post("/", data=form.fields | {"key": key})
        assert reply.headers["location"] == f"/site{trial}/audit?page=1"
        assert visitor.send_form(f"/site{trial}/next-dose").headers["location"] == f"/site{trial}"
        pages = crawl(visitor, f"/site{trial}") | {"/": visitor.read("/")}
        pages["error"] = visitor.read(f"/site{trial}/patients/{quote(MARKUP)}x", 404)
    assert f"/site{trial}" in pages["/"].links
    for page in pages.values():
        assert "marquee" not in page.tags
        assert MARKUP in page.text
    for id_ in ids:
        assert f"Patient {id_} Group" in pages[f"/site{trial}/patients/{quote(id_, safe='')}"].text


def test_long_lists_are_paged_without_gaps(lite, site):
    trial = lite.trial("1:" + "N" * 51)
    first, second = (site.read(f"/site{trial}/audit?page={number}") for number in (1, 2))
    numbers = re.findall(r"(\d+)\. (?:Patient enrolled|Trial created)", first.text + second.text)
    assert numbers == [str(number) for number in range(52, 0, -1)]
    assert "?page=2" in first.links and "?page=1" in second.links
    assert re.findall(r"P\d\d", site.read(f"/site{trial}/patients?page=2").text) == ["P51"]
    for bad in ("0", "3", "-1", "x", "²", "9" * 5000):
        assert "this list has 2" in site.read(f"/site{trial}/audit?page={bad}", 404).text


def test_the_audit_trail_shows_old_and_new_values(lite, site):
    trial = lite.trial([{"id": "P01", "dose": 15, "concentrations": [{"time": 1, "value": 1e-150}]}])
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    ok(lite.patch(f"{trial}/patients/P01/concentrations/1", json={"below": 0.05, "reason": "Re-assayed"}))
    text = site.read(f"/site{trial}/audit").text
    assert "Field Old New DLT pending yes" in text
    assert "Reason: Re-assayed Field Old New concentrations time 1, value 1e-150 time 1, below 0.05" in text
    assert "1 below 0.05" in site.read(f"/site{trial}/patients/P01").text


def test_an_amendment_shows_only_what_differs():
    before = {
        "design": {"doses": [15.0, 30.0], "drug": None, "escalation": {"target": 0.3, "coherent": False}}
    }
    after = {
        "design": {
            "doses": [15.0, 30.0],
            "drug": {"volume": 5.0},
            "escalation": {"target": 0.3, "coherent": True},
        }
    }
    assert differences(before, after) == [
        ("design › drug › volume", [], ["5"]),
        ("design › escalation › coherent", ["no"], ["yes"]),
    ]


def test_the_design_page_has_every_setting_and_version(lite, site):
    trial = lite.trial(drug={"volume": 40, "half_life": 6}, method="doop")
    design = ok(lite.get(trial))["design"]
    design["escalation"]["target"] = 0.25
    ok(lite.post(f"{trial}/amendments", json={"design": design, "reason": "A lower target"}))
    text = site.read(f"/site{trial}/design").text
    for expected in (
        "15, 30, 60, 90, 120",
        "Target DLT rate escalation.target 0.25 The DLT probability",
        "half-life of 6 h",
        "A lower target",
    ):
        assert expected in text
    shown = {name for name in design["randomization"] if f"randomization.{name}" in text}
    assert shown == design["randomization"].keys() - {"ratio", "strata"}


@pytest.mark.parametrize("path", ["nowhere", "trials/none", "trials/a%00b/audit", "trials/a%2Fb", "sign-out"])
def test_a_missing_page_is_a_page(site, path):
    assert "Not found" in site.read(f"/site/{path}", 404).text


def test_an_unreadable_form_is_a_page(site):
    response = site.post("/", content=b"x", headers={"Content-Type": "multipart/form-data"})
    assert "boundary" in Html(response, 400).text


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (OperationalError("secret", {}, OSError()), 503, "did not answer"),
        (KeyError("secret"), 500, "its log"),
    ],
)
def test_a_failure_is_a_page_that_gives_nothing_away(site, monkeypatch, caplog, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(trial_views, "list_trials", fail)
    text = site.read("/", status).text
    assert message in text and "secret" not in text
    assert "ERROR" in [record.levelname for record in caplog.records]
