import subprocess
import sys
from contextlib import closing
from datetime import timedelta

import psutil
import pytest
from sqlalchemy import select, update

from pedoop.common.errors import Busy
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.jobs import simulations, worker
from pedoop.conduct.jobs.worker import SimulationJobs
from pedoop.design.studies.study import Study
from pedoop.simulation.results.export import result_csv
from pedoop.simulation.runner import run
from pedoop.store import simulations as stored
from pedoop.store.database import now
from pedoop.store.tables import simulations as table
from tests.server import ended, ok, refusal, wait_until
from tests.simulation.studies import body, study

STATISTICIAN = Actor("key", "A statistician", "statistician")
ENDLESS = body("doop", trials=100_000)
REPLICA = """
import sys
from pedoop.conduct.jobs import worker
from pedoop.store.database import Database
worker._SAVE_SECONDS = 0
worker.SimulationJobs(Database(sys.argv[1]), 1).start()
sys.stdin.read()
"""


def reach(client, path, state):
    return wait_until(lambda: (job := ok(client.get(path)))["state"] == state and job)


def test_a_job_gives_what_the_command_gives(api):
    asked = body("boin", "sears", scenario={"name": "<i>Rising</i>"})
    posted = api.post("/simulations", json=asked)
    assert (ok(posted, 202)["state"], posted.json()["results"]) == ("queued", None)
    path, expected = posted.headers["location"], run(Study(**asked))
    job = reach(api, path, "done")
    assert job["progress"] == 1
    for field in ("results", "differences", "true_doses", "summary", "notes", "software"):
        assert job[field] == expected.plain()[field]
    assert api.get(f"{path}/csv").text == result_csv(expected)
    report = api.get(f"{path}/report")
    assert report.headers["content-type"].startswith("text/html")
    assert "&lt;i&gt;Rising" in report.text
    assert ok(api.post("/simulations", json=asked), 200) == job
    assert ok(api.get("/simulations"))["items"][0]["id"] == job["id"]
    refusal(api.delete(path), 409)


def test_a_running_job_lets_a_dose_through_and_can_be_cancelled_and_resumed(lite):
    path = "/simulations/" + ok(lite.post("/simulations", json=ENDLESS), 202)["id"]
    try:
        wait_until(lambda: ok(lite.get(path))["progress"] > 0)
        assert ok(lite.post(lite.trial("1:NNN", method="doop") + "/next-dose"))["dose"] == 30
        assert "running; wait" in refusal(lite.get(f"{path}/csv"), 409)["detail"]
        cancelled = ok(lite.delete(path))
        assert cancelled["state"] == "cancelled"
        following = ok(lite.post("/simulations", json=body("3+3")), 202)
        reach(lite, f"/simulations/{following['id']}", "done")
        assert ok(lite.delete(path)) == cancelled
        resumed = ok(lite.post("/simulations", json=ENDLESS), 202)
        assert (resumed["state"], resumed["progress"]) == ("queued", cancelled["progress"])
    finally:
        lite.delete(path)


def test_a_confined_key_sees_and_cancels_only_its_own(lite):
    mine, other = lite.holder("statistician", ["A"]), lite.holder("statistician", ["B"])
    path = mine.post("/simulations", json=ENDLESS).headers["location"]
    try:
        for response in (other.get(path), other.delete(path), other.get(f"{path}/csv")):
            refusal(response, 404)
        assert [ok(client.get("/simulations"))["total"] for client in (mine, other)] == [1, 0]
        assert ok(lite.get(path))["state"] in ("queued", "running")
        refusal(lite.holder("edc").post("/simulations", json=ENDLESS), 403)
    finally:
        ok(mine.delete(path))


def test_a_bad_study_is_not_queued(lite):
    before = ok(lite.get("/simulations"))["total"]
    refusal(lite.post("/simulations", json=body(scenario={"toxicity": [0.1]})), 422, "scenarios.0.toxicity")
    refusal(lite.post("/simulations", json=body("keyboard")), 422, "methods.0")
    refusal(lite.post("/simulations", json=body(trials=10**9)), 422, "trials")
    assert ok(lite.get("/simulations"))["total"] == before


def test_a_full_queue_is_refused(database, monkeypatch):
    monkeypatch.setattr(simulations, "MAX_UNFINISHED", 1)
    assert simulations.submit(database, STATISTICIAN, study(seed=1))[1]
    assert not simulations.submit(database, STATISTICIAN, study(seed=1))[1]
    with pytest.raises(Busy):
        simulations.submit(database, STATISTICIAN, study(seed=2))


def test_only_the_holder_of_a_lease_writes(database):
    job, _ = simulations.submit(database, STATISTICIAN, study())
    with database.write() as connection:
        assert stored.claim(connection, "slow", timedelta(seconds=-1))["id"] == job.id
        assert stored.claim(connection, "prompt", worker.LEASE)["id"] == job.id
        assert stored.claim(connection, "third", worker.LEASE) is None
        assert not stored.save(connection, job.id, "slow", None, state="failed")
        assert stored.save(connection, job.id, "prompt", worker.LEASE, done=5)
    assert simulations.get(database, STATISTICIAN, job.id).progress == 0.25


@pytest.fixture(scope="module")
def uninterrupted():
    chosen = study("boin", trials=3000)
    return chosen, run(chosen)


def test_a_job_outlives_a_killed_replica_and_a_shutdown(database, database_url, uninterrupted):
    chosen, expected = uninterrupted
    job, _ = simulations.submit(database, STATISTICIAN, chosen)

    def current():
        return simulations.get(database, STATISTICIAN, job.id)

    with subprocess.Popen([sys.executable, "-c", REPLICA, database_url], stdin=subprocess.PIPE) as replica:
        wait_until(lambda: current().progress > 0)
        workers = psutil.Process(replica.pid).children()
        replica.kill()
    wait_until(lambda: all(ended(worker) for worker in workers))
    reached = current().progress
    assert workers and reached < 1
    with database.write() as connection:  # rather than wait for the lease to run out
        connection.execute(update(table), {"lease_until": now()})
        dead = connection.execute(select(table.c.lease_owner)).scalar_one()

    def owner():
        with database.read() as connection:
            return connection.execute(select(table.c.lease_owner)).scalar_one()

    second = SimulationJobs(database, 1)
    with closing(second):
        second.start()
        wait_until(lambda: owner() != dead)
    assert (current().state, owner()) == ("queued", None)
    assert current().progress >= reached

    third = SimulationJobs(database, 1)
    with closing(third):
        third.start()
        wait_until(lambda: current().state == "done")
    assert current().results == expected.results
