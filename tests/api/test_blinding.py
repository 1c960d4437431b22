import re

import pytest

from tests.cases import arm_history
from tests.server import Client, ok, refusal

COMPARATIVE = re.compile(
    r'"(xi|utility|probabilities|weights|uniform|admissible)"\s*:\s*[\[{"\d]|highest utility'
)


@pytest.fixture(scope="module")
def trial(services):
    """A trial with every kind of decision, an assignment and a closed arm."""
    with Client(services("sqlite")) as admin:
        trial = admin.trial("1:NEN 2:EEN 3:EEE 3:EEN", method="doop", escalation={"max_patients": 12})
        for route in ("next-dose", "graduation", "phase-two"):
            ok(admin.post(f"{trial}/{route}"))
        for patient in arm_history({"control": "NNT", "30": "EENEE", "60": "TT"}):
            ok(admin.post(f"{trial}/patients", json=patient))
        ok(admin.post(f"{trial}/assignments", json={"patient": "Drawn"}))
        for route in ("randomization-probabilities", "selection"):
            ok(admin.post(f"{trial}/{route}"))
        return trial


def everything_readable(admin, client, trial):
    """The replies of every GET route under the trial, for every decision."""
    ids = ok(admin.get(trial))["latest_decisions"].values()
    routes = [path for path, item in ok(admin.get("/openapi.json"))["paths"].items() if "get" in item]
    paths = {
        route.replace("/trials/{trial_id}", trial)
        .replace("{decision_id}", id_)
        .replace("{patient_id}", "Drawn")
        for route in routes
        if route.startswith("/trials/")
        for id_ in ids
    }
    return "\n".join(client.get(path).text for path in paths | {f"{trial}/export?format=csv"})


@pytest.mark.parametrize(("role", "unblinded"), [("admin", True), ("edc", False), ("viewer", False)])
def test_no_route_unblinds(lite, trial, role, unblinded):
    secrets = [ok(lite.get(f"{trial}/export"))["seed"], "arm.closed"]
    text = everything_readable(lite, lite.holder(role), trial)
    assert bool(COMPARATIVE.search(text)) == unblinded
    assert [secret in text for secret in secrets] == [unblinded] * 2
    assert "Phase I is complete" in text


def test_a_viewer_sees_no_phase_two_patient(lite, trial):
    viewer = lite.holder("viewer")
    text = everything_readable(lite, viewer, trial)
    assert "P01" in text
    assert "Drawn" not in text
    assert "control-0" not in text
    assert [item["kind"] for item in ok(viewer.get(f"{trial}/decisions"))["items"]] == [
        "next_dose",
        "graduation",
    ]
    assert ok(viewer.get(f"{trial}/decisions?kind=selection"))["total"] == 0


def test_only_an_admin_exports_the_seed(lite, trial):
    seed = ok(lite.get(f"{trial}/export"))["seed"]
    assert len(seed) == 64
    assert seed not in everything_readable(lite, lite.holder("statistician"), trial)


def test_each_reading_of_comparative_results_is_audited(lite, trial):
    reader, latest = lite.holder("statistician"), ok(lite.get(trial))["latest_decisions"]
    selection = f"{trial}/decisions/{latest['selection']}"
    start = ok(lite.get(f"{trial}/audit"))["total"]
    ok(reader.get(f"{trial}/decisions/{latest['next_dose']}"))
    refusal(lite.holder("edc").get(selection), 403)
    ok(reader.get(selection))
    ok(reader.post(f"{trial}/randomization-probabilities"))
    for route in ("decisions", "assignments", "export"):
        ok(reader.get(f"{trial}/{route}"))
    entries = ok(lite.get(f"{trial}/audit", params={"offset": start}))["items"]
    assert {entry["actor"] for entry in entries} == {"A statistician"}
    assert [entry["action"] for entry in entries] == ["decisions.read"] * 3 + [
        "assignments.read",
        "trial.exported",
    ]
    assert entries[0]["after"] == {"decisions": [latest["selection"]]}
