"""Sign-ins are audited and throttled. The addresses are only words in a header or an argument."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import select

from pedoop.common.errors import Refusal
from pedoop.conduct.access import keys, sessions, throttle
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.audit.trail import list_service_audit
from pedoop.store import tables
from pedoop.store.database import Database, now
from pedoop.store.paging import Window
from tests.server import ok
from tests.site.visitor import Html, Visitor

ADMIN = Actor("", "A test", "admin")
HERE, ELSEWHERE = "192.0.2.1", "192.0.2.2"


def attempt(database, secret, address=HERE):
    try:
        return sessions.holder(database, sessions.begin(database, secret, address)).role
    except Refusal as refusal:
        return type(refusal).__name__


def actions(database):
    entries = list_service_audit(database, ADMIN, Window(2000)).items
    assert all(entry.hash == entry.expected_hash() for entry in entries)
    assert [entry.previous_hash for entry in entries[1:]] == [entry.hash for entry in entries[:-1]]
    return [entry.action.removeprefix("site.") for entry in entries if entry.action.startswith("site.")]


def later(monkeypatch, **span):
    monkeypatch.setattr(throttle, "now", lambda: now() + timedelta(**span))


def issued(database):
    return keys.issue(database, ADMIN, keys.NewKey(name="A nurse", role="edc"))


def since(api, total):
    return ok(api.get(f"/audit?offset={total}"))["items"]


def test_racing_guesses_on_two_replicas_get_ten_tries_and_none_is_stored(database, database_url):
    with closing(Database(database_url)) as other, ThreadPoolExecutor(6) as pool:
        results = list(pool.map(attempt, [database, other] * 9, [f"guess-{n}" for n in range(18)]))
    assert sorted(results) == ["Throttled"] * 8 + ["Unauthenticated"] * 10
    assert actions(database) == ["sign_in_failed"] * 10 + ["sign_ins_throttled"]
    with database.read() as connection:
        stored = str([connection.execute(select(table)).all() for table in tables.metadata.sorted_tables])
    assert "guess" not in stored
    assert not any(keys.hashed(f"guess-{n}") in stored for n in range(18))


def test_the_throttle_holds_back_only_keys_that_could_be_guessed(database, monkeypatch):
    keys.ensure_admin(database, "short")
    nurse = issued(database)
    assert {attempt(database, "wrong") for _ in range(9)} == {"Unauthenticated"}
    later(monkeypatch, minutes=14)
    assert [attempt(database, key) for key in ("short", "wrong")] == ["admin", "Unauthenticated"]
    later(monkeypatch, minutes=28)
    tried = [attempt(database, key) for key in (nurse.key, "short", nurse.key + "x")]
    assert tried == ["edc", "Throttled", "Throttled"]
    assert attempt(database, "short", ELSEWHERE) == "admin"
    later(monkeypatch, minutes=29)
    assert [attempt(database, key) for key in ("wrong", "short")] == ["Unauthenticated", "admin"]


def test_failures_from_any_number_of_addresses_add_so_many_entries_a_day(database, monkeypatch):
    monkeypatch.setattr(throttle, "MOST_LISTED", 3)
    leaver = keys.revoke(database, ADMIN, (nurse := issued(database)).id)
    listed = ["sign_in_failed"] * 3 + ["failures_not_listed"]
    for number in range(6):
        attempt(database, "wrong", f"192.0.2.{number}")
    assert actions(database) == listed
    # Strangers cannot crowd out the use of a revoked key, and it throttles nobody.
    assert {attempt(database, nurse.key) for _ in range(12)} == {"Unauthenticated"}
    assert actions(database) == listed * 2
    entry = list_service_audit(database, ADMIN, Window()).items[-2]
    assert (entry.key, entry.after) == (leaver.id, {"address": HERE, "cause": "revoked"})
    later(monkeypatch, days=1)
    attempt(database, "wrong")
    assert actions(database) == [*listed, *listed, "sign_in_failed"]
    with database.read() as connection:
        assert len(connection.execute(select(tables.sign_in_failures)).all()) == 2


@pytest.mark.parametrize(
    ("client", "address"),
    [
        ("::ffff:192.0.2.1", "192.0.2.1"),
        ("2001:db8:1:2:3:4:5:6", "2001:db8:1:2::/64"),
        ("2001:db8::1%any text", "2001:db8::/64"),
        ("<b>", "unknown"),
        (None, "unknown"),
    ],
)
def test_an_address_is_one_subscribers_and_never_free_text(client, address):
    assert throttle.address_of(client) == address


def test_a_throttled_visitor_is_told_how_long_to_wait(lite, site):
    with Visitor(lite.url) as visitor:
        visitor.headers["X-Forwarded-For"] = "192.0.2.77"
        form = visitor.read("/?next=/site/keys").fields
        statuses = [visitor.post("/", data=form | {"key": key}).status_code for key in [" ", *"abcdefghij"]]
        reply = visitor.post("/", data=form | {"key": "mistyped"})
        page = Html(reply, 429)
        assert statuses == [422] * 11
        assert 0 < int(reply.headers["retry-after"]) <= 900
        assert f"Wait {-(-int(reply.headers['retry-after']) // 60)} minutes" in page.text
        assert "mistyped" not in reply.text
        assert visitor.post("/", data=page.fields | {"key": lite.key}).headers["location"] == "/site/keys"
    trail = site.read("/site/keys/audit").text
    assert "Sign-ins throttled" in trail
    assert "Unknown visitor · from 192.0.2.77 The key was unknown" in trail


def test_a_double_click_signs_in_once_and_out_once(api):
    key = ok(api.post("/keys", json={"name": "A nurse", "role": "edc"}))
    total = ok(api.get("/audit?limit=1"))["total"]
    with Visitor(api.url) as visitor:
        form = visitor.read("/").fields | {"key": key["key"]}
        before = {"Cookie": f"pedoop={visitor.cookies['pedoop']}"}
        # The second click comes before the first one's cookie, and the third after it.
        replies = [visitor.post("/", data=form, headers=headers) for headers in (before, before, {})]
        assert replies[0].headers["set-cookie"] == replies[1].headers["set-cookie"]
        Html(visitor.post("/", data=form | {"key": api.key}), 403)
        assert "A nurse" in visitor.read("/").text
        out = {"csrf": visitor.csrf}
        replies += [visitor.post("/site/sign-out", data=out) for _ in range(2)]
        assert [reply.status_code for reply in replies] == [303] * 5
        Html(visitor.post("/", data=form), 403)
    assert [(entry["action"], entry["key"], entry["after"]) for entry in since(api, total)] == [
        (action, key["id"], {"address": "127.0.0.1"}) for action in ("site.signed_in", "site.signed_out")
    ]


def test_a_session_ends_when_its_key_expires_and_says_so(api, monkeypatch):
    end = now() + timedelta(hours=1)
    key = ok(api.post("/keys", json={"name": "A locum", "role": "edc", "expires_at": end.isoformat()}))
    with Visitor(api.url, key["key"]) as visitor:
        total = ok(api.get("/audit?limit=1"))["total"]
        monkeypatch.setattr(keys, "now", lambda: end)
        page = visitor.read(visitor.get("/site/randomize").headers["location"])
        assert f"signed out. The key expired on {end:%Y-%m-%d at %H:%M:%S} UTC" in page.text
        assert "expired" in Html(visitor.send_form("/", key=key["key"]), 422).faults["key"]
    assert [(entry["actor"], entry["after"]["cause"]) for entry in since(api, total)] == [
        ("A locum", "expired")
    ]
