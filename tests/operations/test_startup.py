"""`pedoop serve` says what is wrong with its settings, and stops cleanly."""

import json
import os
import signal
import socket
import subprocess

import psutil
import pytest

from pedoop.api import startup
from pedoop.api.settings import Settings, from_environment
from pedoop.common.errors import Invalid
from pedoop.conduct.access import keys
from tests.server import ADMIN_KEY, PEDOOP, Client, ended, free_port, ok, served, wait_until


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("PEDOOP_FIT_WORKERS", "0", "greater than or equal to 1"),
        ("PEDOOP_FIT_QUEUE", "many", "valid integer"),
        ("PEDOOP_LOG_LEVEL", "loud", "'info', 'warning' or 'error'"),
        ("PEDOOP_TRUSTED_PROXIES", "proxy.example", "give addresses or networks"),
        ("PEDOOP_ADMIN_KEY", "a-secret-with-a-newline\n", "printable ASCII"),
        ("PEDOOP_ADMIN_KEY", "a-secret-clé", "printable ASCII"),
        ("PEDOOP_DATABSE_URL", "postgresql://me:a-secret@localhost/x", "did you mean PEDOOP_DATABASE_URL"),
        ("PEDOOP_DATABASE_URI", "sqlite:///x.db", "did you mean PEDOOP_DATABASE_URL"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_repeated(monkeypatch, name, value, remedy):
    monkeypatch.setenv(name, value)
    with pytest.raises(Invalid) as refused:
        from_environment()
    [fault] = refused.value.faults
    assert fault.field == name
    assert remedy in fault.message
    assert "a-secret" not in fault.message


def test_other_programs_variables_are_left_alone(monkeypatch):
    for name in (
        "PEDOOP_KEY",
        "PEDOOP_URL",
        "PEDOOP_PORT",
        "PEDOOP_SERVICE_HOST",
        "PEDOOP_DATABASE_PASSWORD",
    ):
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("PEDOOP_LOG_LEVEL", "WARNING")
    assert from_environment().log_level == "warning"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://me:a-secret@127.0.0.1:{port}/trials", "Connection refused"),
        ("mysql://me:a-secret@localhost/trials", "must be sqlite:///FILE or postgresql://"),
        ("sqlite:///{folder}/absent/pedoop.db", "absent/pedoop.db: unable to open"),
        ("sqlite:///{folder}/notes.txt", "not a database"),
    ],
)
def test_a_database_that_cannot_be_opened_is_explained(tmp_path, url, cause):
    (tmp_path / "notes.txt").write_text("Somebody's notes. " * 100)
    with pytest.raises(Invalid) as refused:
        startup.prepare_database(Settings(database_url=url.format(port=free_port(), folder=tmp_path)))
    [fault] = refused.value.faults
    assert fault.field == "PEDOOP_DATABASE_URL"
    assert cause in fault.message
    assert "a-secret" not in fault.message


def test_a_port_in_use_is_refused_before_anything_is_written(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        environment = os.environ | {"PEDOOP_DATABASE_URL": "sqlite:///pedoop.db"}
        ran = subprocess.run(
            [PEDOOP, "serve", "--port", port], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert ran.returncode == 1
    assert ran.stderr == f"Error: --port: Port {port} is in use; stop what uses it, or choose another\n"
    assert not list(tmp_path.iterdir())


def test_a_short_or_revoked_admin_key_is_warned_about(database, database_url, caplog):
    startup.prepare_database(Settings(database_url=database_url, admin_key="short"))
    assert keys.authenticate(database, "short").role == "admin"
    assert "short enough to guess" in caplog.text

    startup.prepare_database(Settings(database_url=database_url, admin_key=ADMIN_KEY))
    assert "revoked" not in caplog.text
    startup.prepare_database(Settings(database_url=database_url, admin_key="short"))
    assert "was revoked" in caplog.text


def test_a_first_run_shows_its_key_once_and_sigterm_finishes_the_request_at_hand(tmp_path):
    output = tmp_path / "output"
    with output.open("w") as log, served(f"sqlite:///{tmp_path}/pedoop.db", log=log, admin_key="") as server:
        [key] = [line.split()[-1] for line in output.read_text().splitlines() if line.startswith("Admin key")]
        workers = wait_until(lambda: psutil.Process(server.pid).children(recursive=True))

        def slowly():
            yield b'{"id": "T", '
            with Client(server.url, key) as other:
                wait_until(lambda: "pedoop_requests_in_progress 2" in other.get("/metrics").text)
            server.send_signal(signal.SIGTERM)
            wait_until(lambda: not psutil.Process(server.pid).net_connections()[1:])
            yield b'"design": {"method": "doop", "doses": [1, 2]}}'

        with Client(server.url, key) as client:
            ok(client.post("/trials", content=slowly()), 201)
        assert server.wait(30) == 0

    wait_until(lambda: all(map(ended, workers)), 10)
    assert (tmp_path / "pedoop.db").stat().st_mode & 0o077 == 0
    lines = output.read_text().splitlines()
    assert sum(key in line for line in lines) == 1
    logged = [json.loads(line) for line in lines if key not in line]
    assert {line["level"] for line in logged} == {"info"}
    assert [line["message"] for line in logged[1:]] == ["Serving", "request", "Stopped"]
    assert logged[1]["url"] == server.url
