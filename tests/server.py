"""A real service on a loopback port, in a thread or as `pedoop serve`, and a client for it."""

import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import uvicorn

from pedoop.api.app import create_app
from pedoop.api.settings import Settings
from pedoop.conduct.access.keys import ensure_admin
from pedoop.store.database import Database
from pedoop.store.migrate import migrate
from tests.cases import DOSES, arm_history, history

ADMIN_KEY = "the-admin-key-of-the-tests"
PEDOOP = str(Path(sys.executable).with_name("pedoop"))


def ok(response, status=None):
    """The reply's JSON, after checking that it succeeded."""
    assert response.status_code == status if status else response.is_success, response.text
    return response.json()


def refusal(response, status, field=None):
    """The problem, after checking its status and that it names the field."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert field is None or field in [fault["field"] for fault in problem["errors"]], problem
    return problem


class Client(httpx.Client):
    """One key's holder. Tests share a server, so each makes trials of its own."""

    def __init__(self, url, key=ADMIN_KEY):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=600, trust_env=False, verify=False)
        self.url, self.key = url, key

    def holder(self, role, trials=None):
        """A client with a new key of this role."""
        issued = ok(self.post("/keys", json={"name": f"A {role}", "role": role, "trials": trials}))
        return Client(self.url, issued["key"])

    def trial(self, patients=(), **design):
        """The path of a new trial. `patients` are bodies, or a history such as `1:NNN 2:NTE`."""
        design = {"doses": DOSES} | design
        path = "/trials/" + ok(self.post("/trials", json={"id": uuid.uuid4().hex, "design": design}))["id"]
        for patient in history(patients, design["doses"]) if isinstance(patients, str) else patients:
            ok(self.post(f"{path}/patients", json=patient), 201)
        return path

    def phase_two(self, outcomes, **design):
        """A new trial in phase II, from each arm's outcomes: {"control": "NNT", "60": "ENE"}."""
        path = self.trial(**design)
        doses = [float(arm) for arm in outcomes if arm != "control"]
        ok(self.post(f"{path}/phase-two", json={"doses": doses, "reason": "A test"}))
        for patient in arm_history(outcomes):
            ok(self.post(f"{path}/patients", json=patient), 201)
        return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    """A long wait asks less and less often, to leave the core to the low-priority work that it awaits."""
    start = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, "Timed out"
        time.sleep(min(0.02 + waited / 25, 0.25))
    return result


def ended(process):
    """Whether a `psutil.Process` has exited, reaped or not."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def answers(url, path="/healthz"):
    try:
        with Client(url) as client:
            return client.get(path).is_success
    except httpx.TransportError:
        return False


@contextmanager
def threaded_server(database_url, engine):
    """The URL of a service in this process, which shares an engine and so compiles nothing."""
    database = Database(database_url)
    migrate(database)
    ensure_admin(database, ADMIN_KEY)
    database.close()
    port = free_port()
    app = create_app(Settings(database_url=database_url), engine)
    server = uvicorn.Server(uvicorn.Config(app, port=port, log_config=None, timeout_keep_alive=600))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_until(lambda: server.started or not thread.is_alive())
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()


@contextmanager
def served(database_url, *, log=None, port=None, command=PEDOOP, **settings):
    """`pedoop serve` as a process, with its `url`. Settings are named as in `Settings`."""
    port = port or free_port()
    settings = {"database_url": database_url, "admin_key": ADMIN_KEY} | settings
    environment = os.environ | {f"PEDOOP_{name.upper()}": str(value) for name, value in settings.items()}
    process = subprocess.Popen(
        [command, "serve", "--port", str(port)], env=environment, stdout=log, stderr=log
    )
    process.url = f"http://127.0.0.1:{port}"
    try:
        wait_until(lambda: process.poll() is not None or answers(process.url))
        assert process.poll() is None, "The service exited"
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()
