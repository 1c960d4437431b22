from pedoop.conduct.jobs import worker
from pedoop.design.studies.study import Study
from pedoop.simulation.tuning.rounds import Progress
from pedoop.simulation.tuning.tuner import tune
from tests.server import ok, refusal, wait_until
from tests.simulation.tuning.searches import CUTOFF, body


def test_a_job_gives_what_the_command_gives_and_its_design_starts_a_trial(api):
    asked = body(CUTOFF | {"randomization.arm_cap": [8, None]}, {"false_go": 30})
    posted = api.post("/simulations", json=asked)
    assert "result" not in ok(posted, 202)
    path = posted.headers["location"]
    job = wait_until(lambda: (job := ok(api.get(path)))["state"] in ("done", "failed") and job)
    assert (job["state"], job["progress"], job["results"]) == ("done", 1, None)
    assert job["result"] == tune(Study(**asked)).plain()
    assert "&lt;i&gt;Peak" in api.get(f"{path}/report").text
    refusal(api.get(f"{path}/csv"), 409)
    trial = ok(api.post("/trials", json={"id": "TUNED-1", "design": job["result"]["design"]}), 201)
    assert trial["design"]["selection"] == job["result"]["design"]["selection"]


def test_a_faulty_search_is_never_queued(lite):
    before = ok(lite.get("/simulations"))["total"]
    refused = lite.post("/simulations", json=body({"graduation.efficacy_floor": [0.1]}))
    refusal(refused, 422)
    assert refused.json()["errors"][0]["field"] == "tune.search.graduation.efficacy_floor"
    assert ok(lite.get("/simulations"))["total"] == before


def test_a_search_reports_progress_and_can_be_cancelled_and_resumed(lite):
    asked = body(trials=100_000)
    path = lite.post("/simulations", json=asked).headers["location"]
    try:
        wait_until(lambda: ok(lite.get(path))["progress"] > 0)
        reached = ok(lite.delete(path))["progress"]
        assert ok(lite.post("/simulations", json=asked), 202)["progress"] == reached
        wait_until(lambda: ok(lite.get(path))["progress"] > reached)
    finally:
        assert ok(lite.delete(path))["state"] == "cancelled"


def test_a_large_checkpoint_is_written_seldom_and_always_at_a_shutdown(monkeypatch):
    jobs, written = worker.SimulationJobs(None, 1), []
    monkeypatch.setattr(worker, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(jobs, "_save", lambda job, lease, **values: written.append(sorted(values)) or True)

    def search(study, watch, **_):
        progress = Progress(study, None)
        progress.played = [("hash", 1, "x" * 10_000_000)]
        watch(progress)
        watch(progress)
        jobs.close()
        watch(progress)

    monkeypatch.setattr(worker.tuner, "tune", search)
    jobs._work({"id": "job", "study": body(), "checkpoint": None})
    assert written == [["checkpoint", "done"], ["done"], ["checkpoint", "done"], ["state"]]
