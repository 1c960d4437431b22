"""Two `pedoop serve` processes on one PostgreSQL, started together and sent the same requests at once."""

import threading
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from multiprocessing import get_context

import pytest

from pedoop.api.settings import Settings
from pedoop.api.startup import prepare_database
from pedoop.conduct.access import keys
from pedoop.store.database import Database
from pedoop.store.paging import Window
from tests.operations.checks import verified
from tests.server import Client, ok, refusal, served


@pytest.fixture(scope="module")
def replicas(postgres):
    url = postgres.new_database()
    with ExitStack() as running:
        with ThreadPoolExecutor() as pool:
            servers = list(pool.map(running.enter_context, [served(url, log_level="warning") for _ in "AB"]))
        yield [running.enter_context(Client(server.url)) for server in servers]


def race(replicas, requests):
    """The replies to (path, body) posts, each sent to both replicas at the same moment."""
    sends = [(client, *request) for request in requests for client in replicas]
    together = threading.Barrier(len(sends))

    def send(client, path, body):
        together.wait()
        return client.post(path, json=body)

    with ThreadPoolExecutor(len(sends)) as pool:
        return list(pool.map(send, *zip(*sends, strict=True)))


def test_replicas_that_start_together_install_one_admin_key(replicas):
    for client in replicas:
        assert [key["role"] for key in ok(client.get("/keys"))["items"]].count("admin") == 1


def test_of_starts_at_one_instant_on_an_empty_database_one_makes_the_key(database_url):
    """Processes, since Alembic keeps its state in a module."""
    context = get_context("forkserver")
    context.set_forkserver_preload([prepare_database.__module__])  # imported once, not by each process
    with ProcessPoolExecutor(3, context, initializer=context.Barrier(3).wait) as pool:
        made = list(pool.map(prepare_database, [Settings(database_url=database_url)] * 3))
    [secret] = filter(None, made)
    with closing(Database(database_url)) as database:
        admin = keys.authenticate(database, secret)
        assert admin.role == "admin"
        assert len(keys.list_keys(database, admin, Window(10, 0)).items) == 1


def test_a_patient_gets_one_assignment(replicas):
    path = replicas[0].phase_two({"control": "", "30": "", "60": ""}, method="doop")
    replies = race(replicas, [(f"{path}/assignments", {"patient": f"P{n % 8}"}) for n in range(16)])
    told = defaultdict(set)
    for reply in map(ok, replies):
        told[reply["patient"]].add(reply["arm"])
    assert Counter(reply.status_code for reply in replies) == {201: 8, 200: 24}
    stored = verified(replicas[1], path)["assignments"]
    assert [record["number"] for record in stored] == list(range(1, 9))
    assert {record["patient"]: {record["arm"]} for record in stored} == told


def arms_after_a_rush(replicas, **cap):
    """The arm of each patient admitted, in order, when 16 ask at once."""
    randomization = {"control": False, "cohort_size": 2} | cap
    path = replicas[0].phase_two({"30": "", "60": ""}, method="doop", randomization=randomization)
    replies = race(replicas, [(f"{path}/assignments", {"patient": f"P{n}"}) for n in range(16)])
    arms = [patient["arm"] for patient in verified(replicas[1], path)["patients"]]
    admitted = len(arms)
    statuses = Counter(reply.status_code for reply in replies)
    assert statuses == {201: admitted, 200: admitted, 409: 2 * (16 - admitted)}
    return arms


def test_the_trials_cap_holds(replicas):
    assert len(arms_after_a_rush(replicas, max_patients=11)) == 11


def test_nobody_is_admitted_after_an_arm_reaches_its_cap(replicas):
    arms = arms_after_a_rush(replicas, arm_cap=4)
    assert arms.count(arms[-1]) == 4
    assert max(Counter(arms[:-1]).values()) == 3


def test_each_state_of_the_data_has_one_decision(replicas):
    path = replicas[0].trial("1:NNN 2:NNT", method="doop")
    given = []
    for dlt in (False, True):
        ok(replicas[dlt].patch(f"{path}/patients/P04", json={"dlt": dlt, "reason": "Adjudicated"}))
        first, *others = map(ok, race(replicas, [(f"{path}/next-dose", None)] * 3))
        assert others == [first] * 5
        given.append(first["id"])
    assert [decision["id"] for decision in verified(replicas[0], path)["decisions"]] == given


def test_of_two_conflicting_enrolments_one_wins(replicas):
    path = replicas[0].trial(method="doop")
    replies = race(replicas, [(f"{path}/patients", {"id": "P1", "dose": dose}) for dose in (15, 30)])
    assert Counter(reply.status_code for reply in replies) == {201: 1, 200: 1, 409: 2}
    assert len(verified(replicas[1], path)["patients"]) == 1


def test_a_key_revoked_on_one_replica_is_refused_by_the_other(replicas):
    issued = ok(replicas[0].post("/keys", json={"name": "Site", "role": "viewer"}))
    with Client(replicas[1].url, issued["key"]) as viewer:
        ok(viewer.get("/trials"))
        ok(replicas[0].delete(f"/keys/{issued['id']}"))
        refusal(viewer.get("/trials"), 401)
