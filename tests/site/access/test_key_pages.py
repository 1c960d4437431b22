"""Issuing, listing and revoking keys, and a randomizer's first page."""

import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from pedoop.conduct.access import keys
from pedoop.design.trial_history import Role
from pedoop.site.access import issuing
from pedoop.store.database import now
from tests.server import ADMIN_KEY, Client, ok, refusal, threaded_server
from tests.site.visitor import Html, Visitor

NEW = "/site/keys/new"


def filled(site, **fields):
    return site.read(NEW).fields | {"name": uuid.uuid4().hex, "role": "edc"} | fields


def secrets_in(page):
    return re.findall(r"pedoop_[\w-]{43}", page.text)


def named(api, name):
    return [key for key in ok(api.get("/keys?limit=2000"))["items"] if key["name"] == name]


def test_a_key_is_issued_listed_and_revoked(lite, site):
    trial_id = lite.trial(method="boin").removeprefix("/trials/")
    name = f"<marquee>Dr Ås {trial_id}"
    form = filled(site, name=f" {name} ", trials=f" {trial_id}\r\n\r\nA, B\r\n{trial_id}")
    page = Html(site.post(NEW, data=form))
    [secret], [key] = secrets_in(page), named(lite, name)
    assert (key["role"], key["trials"], "expires_at" in key) == ("edc", [trial_id, "A, B"], False)
    assert re.findall("There is no trial (.*?) yet", page.text) == ["A, B"]
    revoke = f"/site/keys/{key['id']}/revoke"
    listing, asking = site.read("/site/keys"), site.read(revoke)
    assert revoke in listing.links
    assert "cannot be undone" in asking.text
    with Client(lite.url, secret) as holder:
        ok(holder.get("/trials"))
        done = site.read(site.post(revoke, data=asking.fields).headers["location"])
        refusal(holder.get("/trials"), 401)
    assert "The key is revoked" in done.text
    assert revoke not in site.read("/site/keys").links
    trail = site.read("/site/keys/audit")
    assert trail.text.index(f"Key revoked: {name}") < trail.text.index(f"Key issued: {name}")
    for shown in (listing, asking, done, trail):
        assert name in shown.text
        assert "marquee" not in shown.tags
        assert not secrets_in(shown)


def test_a_double_click_shows_the_one_key_and_a_late_reload_does_not(api, monkeypatch):
    with Visitor(api.url, api.key) as site, ThreadPoolExecutor(3) as pool:
        form = filled(site)
        [secret] = {secrets_in(Html(r))[0] for r in pool.map(lambda _: site.post(NEW, data=form), range(3))}
        monkeypatch.setattr(issuing, "now", lambda: now() + timedelta(minutes=1))
        late = Html(site.post(NEW, data=form))
        [key] = named(api, form["name"])
        assert not secrets_in(late)
        assert f"/site/keys/{key['id']}/revoke" in late.links
        monkeypatch.undo()
        assert secrets_in(Html(site.post(NEW, data=filled(site, name=form["name"]))))[0] != secret


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" 2131-03-04 ", "2131-03-04T23:59:59Z"),
        ("2131-03-04  9:30", "2131-03-04T09:30:00Z"),
        ("2131-03-04 17:00:05 UTC", "2131-03-04T17:00:05Z"),
    ],
)
def test_an_expiry_is_typed_in_utc(lite, site, monkeypatch, typed, stored):
    form = filled(site, expires_at=typed)
    Html(site.post(NEW, data=form))
    [key] = named(lite, form["name"])
    assert key["expires_at"] == stored
    monkeypatch.setattr(keys, "now", lambda: now().replace(year=2132))
    assert f"{key['id']} Expired edc" in site.read("/site/keys").text


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"expires_at": "03/04/2131"}, "year-month-day"),
        ({"expires_at": "2131-02-30"}, "year-month-day"),
        ({"expires_at": "2131-03-04 17:00 CET"}, "in UTC"),
        ({"expires_at": "2020-03-04"}, "has passed"),
        ({"trials": "A", "role": "admin"}, "cannot be confined"),
        ({"trials": "A\nB/C"}, "no slash"),
        ({"name": ""}, "Fill this in"),
    ],
)
def test_a_refused_key_comes_back_as_typed(lite, site, fields, message):
    form = filled(site, **fields)
    page = Html(site.post(NEW, data=form), 422)
    assert list(page.faults) == [next(iter(fields))]
    assert message in page.faults[next(iter(fields))]
    assert fields.items() <= page.fields.items()
    assert not named(lite, form["name"])


def test_every_role_is_explained():
    assert sorted(issuing.ROLES) == sorted(Role.__args__)


def test_the_last_admin_key_has_no_button_and_an_own_key_can_go(tmp_path, engine):
    with threaded_server(f"sqlite:///{tmp_path}/keys.db", engine) as url, Visitor(url, ADMIN_KEY) as site:
        [revoke] = [link for link in site.read("/site/keys").links if link.endswith("/revoke")]
        assert "Revoke the key" not in site.read(revoke).text
        assert "last admin key" in Html(site.send_form(revoke), 409).text
        Html(site.send_form(NEW, name="A successor", role="admin"))
        assert "the key that you signed in with" in site.read(revoke).text
        assert (
            "You have been signed out"
            in Html(site.get(site.send_form(revoke).headers["location"], follow_redirects=True)).text
        )


def test_a_randomizer_is_led_to_its_trials_and_told_of_no_other(lite):
    own, other = (lite.trial(method="boin").removeprefix("/trials/") for _ in range(2))
    with lite.holder("randomizer", [own, "to come"]) as key, Visitor(lite.url, key.key) as confined:
        links = [link for link in confined.read("/").links if "/trials/" in link]
        assert links == [f"/site/trials/{own}/randomize"]
        for trial_id in (other, "none"):
            assert "confined" in Html(confined.send_form("/site/randomize", trial=trial_id), 403).text
    with lite.holder("randomizer") as key, Visitor(lite.url, key.key) as free:
        assert own not in free.read("/").text
        reply = free.send_form("/site/randomize", trial=f" {other} ")
        assert reply.headers["location"] == f"/site/trials/{other}/randomize"
        page = Html(free.send_form("/site/randomize", trial="none"), 422)
        assert (page.faults["trial"], page.fields["trial"]) == ("There is no trial 'none'.", "none")
