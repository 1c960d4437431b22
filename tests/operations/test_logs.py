"""What the service tells of a request: its log line, its metrics and its reply's headers."""

import io
import json
import logging
import re
import warnings

import pytest
from prometheus_client.parser import text_string_to_metric_families

from pedoop.conduct.trials import trial_views
from pedoop.web import logs
from tests.server import Client, ok, refusal, wait_until

PATIENT = "Jane-Roe-1961"


@pytest.fixture
def log(caplog):
    """What the service has logged, as text."""
    stream = io.StringIO()
    handler = logging.StreamHandler(stream)
    handler.setFormatter(logs.JsonLines())
    caplog.set_level(logging.INFO, "pedoop")
    logging.root.addHandler(handler)
    yield stream.getvalue
    logging.root.removeHandler(handler)


def lines_of(log, response):
    """A request's lines. The last is written after its reply is sent."""
    identifier = response.headers["x-request-id"]
    wait_until(lambda: f'"message": "request", "request_id": "{identifier}"' in log(), 10)
    return [line for line in map(json.loads, log().splitlines()) if line.get("request_id") == identifier]


def test_a_request_is_logged_by_its_route_and_its_keys_id(lite, log):
    path = lite.trial([{"id": PATIENT, "dose": 15, "concentrations": [{"time": 1, "value": 4.2345}]}])
    issued = ok(lite.post("/keys", json={"name": "Site 3", "role": "edc"}))
    with Client(lite.url, issued["key"]) as edc:
        edc.get(f"{path}/patients", params={PATIENT: issued["key"]})
        edc.get(f"/{PATIENT}")
        [line] = lines_of(log, edc.get(f"{path}/patients/{PATIENT}"))
    expected = {"level": "info", "method": "GET", "status": 200, "key_id": issued["id"], "role": "edc"}
    assert line.items() >= expected.items()
    assert line["route"] == "/trials/{trial_id}/patients/{patient_id}"
    for private in (PATIENT, "4.2345", path, issued["key"], lite.key):
        assert private not in log()


def test_a_crash_is_logged_by_its_place_and_not_its_message(lite, log, monkeypatch):
    def crash(*_):
        try:
            float(PATIENT)
        except ValueError as error:
            raise KeyError(PATIENT) from error

    monkeypatch.setattr(trial_views, "list_trials", crash)
    response = lite.get("/trials")
    refusal(response, 500)
    failure, request = lines_of(log, response)
    assert [cause["type"] for cause in failure["exception"]] == ["builtins.KeyError", "builtins.ValueError"]
    assert re.search(r"\.crash:\d+$", failure["exception"][0]["frames"][-1])
    assert (failure["level"], request["status"]) == ("error", 500)
    assert PATIENT not in log() + response.text


def test_a_librarys_messages_and_warnings_lose_their_values(log):
    logging.getLogger("a.library").warning("Cannot read %s\n" + PATIENT, PATIENT)
    with warnings.catch_warnings():
        warnings.showwarning = logs.log_warning
        warnings.warn(f"The cell {PATIENT} is no date", stacklevel=1)
    first, second = (json.loads(line)["message"] for line in log().splitlines())
    assert first == "Cannot read %s"
    assert second.startswith(f"UserWarning at {__file__}:")
    assert PATIENT not in log()


def test_a_callers_request_id_is_kept_only_if_it_is_plain(lite):
    def answer(given):
        return lite.get("/healthz", headers={"X-Request-ID": given}).headers["x-request-id"]

    assert answer("edc-2026:17") == "edc-2026:17"
    made = {answer(given) for given in ("", 'a "quoted" id', "x" * 200)}
    assert len(made) == 3
    assert all(re.fullmatch("[0-9a-f]{32}", identifier) for identifier in made)


@pytest.mark.parametrize("path", ["/healthz", "/trials", "/trials/absent", "/absent"])
def test_no_reply_is_cached_or_sniffed(lite, path):
    headers = lite.get(path).headers
    assert headers["cache-control"] == "no-store"
    assert headers["x-content-type-options"] == "nosniff"


def samples(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_need_a_key_of_any_role_and_count_by_route(lite):
    refusal(Client(lite.url, None).get("/metrics"), 401)
    with lite.holder("randomizer", ["another"]) as scraper:
        before = samples(scraper)
        for number in range(5):
            lite.get(f"/trials/{PATIENT}-{number}")
            lite.get(f"/{PATIENT}-{number}")
        after = samples(scraper)
    for route in ("/trials/{trial_id}", "unmatched"):
        count = ("pedoop_requests_total", "GET", route, "404")
        assert after[count] - before.get(count, 0) == 5
        assert after["pedoop_request_seconds_count", "GET", route] >= 5
    assert after["pedoop_requests_in_progress",] == 1
    assert after["pedoop_fits_in_progress",] == 0
    assert PATIENT not in str(after)


def test_the_hosts_opentelemetry_gets_nothing(lite, monkeypatch):
    from opentelemetry import trace

    asked = []

    class Provider(trace.TracerProvider):
        def get_tracer(self, name, *_, **__):
            asked.append(name)
            return trace.NoOpTracer()

    provider = Provider()
    monkeypatch.setattr(trace, "get_tracer_provider", lambda: provider)
    ok(lite.get("/trials"))
    assert asked == []
