"""Starting a simulation from the site, watching it, and reading its results."""

import pytest

from pedoop.conduct.jobs import simulations
from pedoop.conduct.jobs.worker import LEASE, SimulationJobs
from pedoop.store import simulations as stored
from tests.server import Client, ok, threaded_server, wait_until
from tests.site.visitor import Html, Visitor

TRUTH = {"toxicity-0-10": "0", "toxicity-0-20": "100%", "trials": "20"}
DESIGN = {"method": "boin", "doses": [10, 20]}


@pytest.fixture
def idle(database, database_url, engine, monkeypatch):
    """An admin's client of a service that leaves its jobs queued, and the admin as a visitor."""
    monkeypatch.setattr(SimulationJobs, "start", lambda _: None)
    with threaded_server(database_url, engine) as url, Client(url) as api, Visitor(url, api.key) as site:
        yield api, site


def filled(site, trial, **typed):
    """The fields as a browser would send them, with no box ticked."""
    fields = site.read(f"/site{trial}/simulations/new").fields
    return {name: text for name, text in fields.items() if not name.startswith("method-")} | TRUTH | typed


def start(site, trial, fields=None, **typed):
    response = site.post(f"/site{trial}/simulations/new", data=fields or filled(site, trial, **typed))
    assert response.status_code == 303, Html(response, response.status_code).text
    return response.headers["location"]


def test_a_simulation_runs_to_the_apis_report_and_csv(lite, site):
    trial = lite.trial(**DESIGN)
    before = ok(lite.get(f"{trial}/audit"))
    page = start(site, trial, **{"name-0": "<b>Cliff", "method-3+3": "yes"})
    wait_until(lambda: "refresh" not in site.get(page).headers)
    done, job = site.read(page), "/simulations/" + page.rpartition("/")[2]
    assert "40 trials were simulated" in done.text
    assert "<b>Cliff: DLT probability 0 1" in done.text
    assert {f"{page}/report", f"{page}/csv"} <= set(done.links)
    assert [(row["method"], row["mtd"]) for row in ok(lite.get(job))["results"]] == [
        ("boin", [100, 0]),
        ("3+3", [100, 0]),
    ]
    for part in ("report", "csv"):
        assert site.get(f"{page}/{part}").text == lite.get(f"{job}/{part}").text
    assert site.send_form(f"{page}/cancel").headers["location"] == page
    assert ok(lite.get(job))["state"] == "done"
    assert ok(lite.get(f"{trial}/audit")) == before


def test_a_job_is_started_once_watched_cancelled_and_resumed(idle, database, monkeypatch):
    api, site = idle
    trial = api.trial(**DESIGN)
    fields = filled(site, trial)
    page = start(site, trial, fields)
    assert start(site, trial, fields) == start(site, trial) == page
    assert ok(api.get("/simulations"))["total"] == 1
    assert site.get(page).headers["refresh"] == "3"
    assert f"{page}?still=1" in site.read(page).links
    assert "refresh" not in site.get(f"{page}?still=1").headers
    assert "wait until it is done" in site.read(f"{page}/report", 409).text

    with database.write() as connection:
        job = stored.claim(connection, "a replica", LEASE)
        stored.save(connection, job["id"], "a replica", LEASE, done=5)
    assert "Running, 25% 5 of 20 trials simulated" in site.read(page).text
    site.send_form(f"{page}/cancel")
    assert "refresh" not in site.get(page).headers
    assert "cancelled after 5 of 20 trials" in site.read(page).text
    site.send_form(f"{page}/resume")
    with database.write() as connection:
        stored.claim(connection, "a replica", LEASE)
        stored.save(connection, job["id"], "a replica", None, state="failed", error="Memory is short")
    assert "failed, and has no result.Memory is short." in site.read(page).text

    monkeypatch.setattr(simulations, "MAX_UNFINISHED", 0)
    busy = Html(site.post(f"/site{trial}/simulations/new", data=filled(site, trial, seed="8")), 503)
    assert "are waiting already" in busy.text
    assert (busy.fields["seed"], busy.fields["toxicity-0-20"]) == ("8", "100%")


def test_the_list_has_a_trials_own_jobs_and_a_confined_key_only_its_own(idle):
    api, site = idle
    trial, twin = api.trial(**DESIGN), api.trial(**DESIGN)
    first, opened = start(site, trial), filled(site, trial, seed="2")
    of_twin = start(site, twin)
    ok(
        api.post(
            f"{trial}/amendments",
            json={"design": {"doses": [10, 20], "escalation": {"target": 0.25}}, "reason": "A test"},
        )
    )
    refused = Html(site.post(f"/site{trial}/simulations/new", data=opened), 409)
    assert "amended since you opened" in refused.text
    second = start(site, trial, opened | {"design_version": refused.fields["design_version"]})
    listed = site.read(f"/site{trial}/simulations")
    assert [link for link in listed.links if "-v" in link] == [second, first]
    assert listed.text.index("Version 2") < listed.text.index("Version 1amended since")
    assert site.read(f"/site{trial}/simulations/new?from={first.rpartition('/')[2]}").fields["trials"] == "20"
    site.read(of_twin.replace(twin, trial), 404)

    with (
        api.holder("statistician", [trial.rpartition("/")[2]]) as holder,
        Visitor(api.url, holder.key) as own,
    ):
        mine = start(own, trial)
        assert [link for link in own.read(f"/site{trial}/simulations").links if "-v" in link] == [mine]
        for path in (
            first,
            f"{first}/report",
            f"{first}/csv",
            "?from=".join([f"/site{trial}/simulations/new", first.rpartition("/")[2]]),
        ):
            own.read(path, 404)
        assert [own.send_form(f"{first}/{act}").status_code for act in ("cancel", "resume")] == [404, 404]
        own.read(of_twin, 403)
    with api.holder("edc") as holder, Visitor(api.url, holder.key) as clerk:
        for path in (f"/site{trial}/simulations", first, f"{first}/csv"):
            clerk.read(path, 403)
    assert {job["state"] for job in ok(api.get("/simulations"))["items"]} == {"queued"}


def test_a_jobs_page_shows_the_true_values_that_were_typed(idle):
    api, site = idle
    typed = {"efficacy-0-10": "0.2", "efficacy-0-20": "0.4", "phases": "2", "correlation": "-0,2"}
    typed |= {"toxicity-0-control": "5%", "efficacy-0-control": "0.1", "median-10": "3", "median-20": "7"}
    shown = site.read(start(site, api.trial(**DESIGN), **typed)).text
    assert "DLT probability 0 1 0.05 Scenario 1: Response probability 0.2 0.4 0.1" in shown
    assert "Median AUC (h·mg/L) 3 7 –" in shown
    assert "standard deviation of 0.5 between patients" in shown
    assert "response have a correlation of -0.2" in shown


def test_a_refused_form_keeps_what_was_typed_and_opens_its_section(lite, site):
    trial = lite.trial(**DESIGN)
    path = f"/site{trial}/simulations/new"
    assert site.get(path).text.count('"fold" open') == 1
    response = site.post(path, data=filled(site, trial, **{"toxicity-0-10": " 5 ", "seed": "-1"}))
    refused = Html(response, 422)
    assert refused.faults.keys() == {"toxicity-0-10", "seed"}
    assert (refused.fields["toxicity-0-10"], refused.fields["toxicity-0-20"]) == ("5", "100%")
    assert response.text.count('"fold" open') == 2
    assert "phases" in Html(site.send_form(path), 422).faults


def test_the_sections_that_a_design_needs_are_open_and_say_what_they_assume(lite, site):
    drug = {"route": "oral", "volume": 200, "half_life": 18, "absorption_half_life": 0.7}
    escalation = {"window": 504, "pending": "weigh", "titration": True}
    trial = lite.trial(method="doop", drug=drug, regimen={}, exposure={"limit": 9}, escalation=escalation)
    response = site.get(f"/site{trial}/simulations/new")
    assert response.text.count('"fold" open') == 3
    assert "starts from one arrival every 10 days" in Html(response).text
    assert "starts from the medians that the design's drug would give" in Html(response).text
    windowless = lite.trial(**DESIGN, escalation={"backfill": {}})
    assert "backfill has no effect" in site.read(f"/site{windowless}/simulations/new").text
