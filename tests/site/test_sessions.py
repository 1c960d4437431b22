"""Signing in and out, on both kinds of database."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from pedoop.conduct.access import keys, sessions
from pedoop.store import tables
from pedoop.store.database import now
from tests.server import ADMIN_KEY, ok, threaded_server
from tests.site.visitor import Html, Visitor


def signed_in(visitor):
    return "Sign out" in visitor.read("/").text


def stored(database):
    with database.read() as connection:
        return connection.execute(select(tables.sessions)).all()


def test_a_session_is_stored_hashed_and_expires(database, monkeypatch):
    keys.ensure_admin(database, ADMIN_KEY)
    token = sessions.begin(database, ADMIN_KEY, None)
    assert [row.hash for row in stored(database)] == [keys.hashed(token)]
    assert sessions.holder(database, keys.hashed(token)) is None
    monkeypatch.setattr(sessions, "now", lambda: now() + timedelta(hours=7, minutes=59))
    assert sessions.holder(database, token).role == "admin"
    monkeypatch.setattr(sessions, "now", lambda: now() + timedelta(hours=8))
    assert sessions.holder(database, token) is None
    later = sessions.begin(database, ADMIN_KEY, None)
    assert [row.hash for row in stored(database)] == [keys.hashed(later)]


def test_revoking_a_key_ends_its_sessions(api):
    issued = ok(api.post("/keys", json={"name": "A leaver", "role": "viewer"}))
    with Visitor(api.url, issued["key"]) as visitor:
        assert signed_in(visitor)
        ok(api.delete(f"/keys/{issued['id']}"))
        assert not signed_in(visitor)
        assert "revoked" in Html(visitor.send_form("/", key=issued["key"]), 422).faults["key"]


def test_a_session_holds_on_another_replica_until_signing_out(database_url, engine):
    with (
        threaded_server(database_url, engine) as one,
        threaded_server(database_url, engine) as other,
        Visitor(one, ADMIN_KEY) as visitor,
    ):
        copy = {"Cookie": f"pedoop={visitor.cookies['pedoop']}"}
        assert "Sign out" in Html(visitor.get(f"{other}/", headers=copy)).text
        assert visitor.send_form(f"{other}/site/sign-out").status_code == 303
        assert not signed_in(visitor)
        assert "Sign out" not in Html(visitor.get("/", headers=copy)).text


def test_signing_in_replaces_the_cookie_and_any_earlier_session(lite):
    with Visitor(lite.url) as visitor:
        visitor.get("/")
        for _ in range(2):
            earlier = {"Cookie": f"pedoop={visitor.cookies['pedoop']}"}
            visitor.send_form("/", key=f"  {lite.key}\n")
            assert signed_in(visitor)
            assert "Sign out" not in Html(visitor.get("/", headers=earlier)).text


def test_signing_in_needs_the_forms_cookie(lite):
    with Visitor(lite.url) as visitor:
        token = visitor.csrf
        visitor.cookies.clear()
        Html(visitor.post("/", data={"csrf": token, "key": lite.key}), 403)
        assert not signed_in(visitor)


def test_a_post_without_the_cookie_does_not_replace_it(lite):
    with Visitor(lite.url) as stranger:
        response = stranger.post("/site/sign-out")
    assert (response.status_code, response.headers.get("set-cookie")) == (403, None)


@pytest.mark.parametrize(("key", "message"), [("pedoop_mistyped", "unknown or revoked"), (" ", "Enter your")])
def test_a_wrong_key_is_named_beside_the_field_and_never_echoed(lite, key, message):
    with Visitor(lite.url) as visitor:
        response = visitor.send_form("/", key=key, next="/site/trials/A")
    page = Html(response, 422)
    assert message in page.faults["key"]
    assert (page.fields["key"], page.fields["next"]) == ("", "/site/trials/A")
    assert "mistyped" not in response.text


@pytest.mark.parametrize(
    ("asked", "reached"),
    [
        ("/site/trials/A%3F/audit?page=2", "/site/trials/A%3F/audit?page=2"),
        ("https://example.invalid/site/", "/"),
        ("//example.invalid", "/"),
        ("/\\example.invalid", "/"),
        ("/site/\r\nX: y", "/"),
    ],
)
def test_signing_in_leads_only_to_the_sites_own_pages(lite, asked, reached):
    with Visitor(lite.url) as visitor:
        assert visitor.send_form("/", key=lite.key, next=asked).headers["location"] == reached


def test_the_cookie_is_hidden_from_scripts_and_secure_under_https(lite):
    with Visitor(lite.url) as visitor:
        plain = visitor.send_form("/", key=lite.key).headers["set-cookie"].split("; ")
        https = {"X-Forwarded-Proto": "https"}
        form = visitor.get("/", headers=https)
        https["Cookie"] = form.headers["set-cookie"].partition(";")[0]
        reply = visitor.post("/", data=Html(form).fields | {"key": lite.key}, headers=https)
    secure = reply.headers["set-cookie"].split("; ")
    assert set(plain[1:]) == {"HttpOnly", "Path=/", "SameSite=lax"}
    assert set(secure[1:]) == {*plain[1:], "Secure"}
    assert (reply.status_code, secure[0].partition("=")[0]) == (303, "__Host-pedoop")
