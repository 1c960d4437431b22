from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import select

from pedoop.common.errors import Conflict, Unauthenticated
from pedoop.conduct.access import keys
from pedoop.conduct.access.roles import Actor
from pedoop.store.database import now
from pedoop.store.paging import Window
from pedoop.store.tables import metadata
from tests.server import Client, ok, refusal


def test_a_key_is_shown_once_and_stops_working_when_revoked(api):
    issued = ok(api.post("/keys", json={"name": "Site 1", "role": "edc"}), 201)
    holder = Client(api.url, issued["key"])
    ok(holder.get("/trials"))
    assert issued["id"] in api.get("/keys?limit=2000").text
    assert issued["key"] not in api.get("/keys?limit=2000").text
    revoked = ok(api.delete(f"/keys/{issued['id']}"))
    assert ok(api.delete(f"/keys/{issued['id']}")) == revoked
    refusal(holder.get("/trials"), 401)
    trail = ok(api.get("/audit?limit=2000"))["items"]
    assert [entry["action"] for entry in trail if entry["subject"] == issued["id"]] == [
        "key.issued",
        "key.revoked",
    ]


def test_bad_keys_are_refused(lite):
    refusal(lite.post("/keys", json={"name": "X", "role": "boss"}), 422, "role")
    refusal(lite.post("/keys", json={"name": "X", "role": "admin", "trials": ["A"]}), 422, "trials")
    refusal(lite.post("/keys", json={"name": "X", "role": "edc", "trials": []}), 422, "trials")
    refusal(lite.delete("/keys/none"), 404, "key_id")


def test_a_confined_key_creates_only_its_own_trials(lite):
    statistician = lite.holder("statistician", ["Confined-1"])
    refusal(statistician.post("/trials", json={"id": "Confined-2", "design": {"doses": [1]}}), 403)
    ok(statistician.post("/trials", json={"id": "Confined-1", "design": {"doses": [1]}}), 201)


def test_the_first_key_is_made_once_and_stored_only_as_a_hash(database):
    secret = keys.ensure_admin(database, None)
    assert keys.authenticate(database, secret).role == "admin"
    assert keys.ensure_admin(database, None) is None
    with database.read() as connection:
        assert secret not in str(
            [connection.execute(select(table)).all() for table in metadata.sorted_tables]
        )


def test_a_new_configured_key_replaces_the_old_and_the_last_admin_stays(database):
    for secret in ("first", "first", "second"):
        assert keys.ensure_admin(database, secret) is None
    assert keys.list_keys(database, Actor("", "A test", "admin"), Window()).total == 2
    with pytest.raises(Unauthenticated):
        keys.authenticate(database, "first")
    admin = keys.authenticate(database, "second")
    with pytest.raises(Conflict, match="last admin"):
        keys.revoke(database, admin, admin.key_id)


def test_a_key_works_until_the_moment_of_its_expiry(api, monkeypatch):
    new = {"name": "A monitor", "role": "viewer", "trials": None}
    issued = ok(api.post("/keys", json=new | {"expires_at": "2131-03-31T19:00:00+02:00"}), 201)
    lasting = ok(api.post("/keys", json=new | {"expires_at": None}), 201)
    listed = {key["id"]: key for key in ok(api.get("/keys?limit=2000"))["items"]}
    assert issued["expires_at"] == listed[issued["id"]]["expires_at"] == "2131-03-31T17:00:00Z"
    assert "expires_at" not in lasting | listed[lasting["id"]]
    entries = {entry["subject"]: entry["after"] for entry in ok(api.get("/audit?limit=2000"))["items"]}
    assert entries[issued["id"]] == new | {"expires_at": "2131-03-31T17:00:00Z"}
    assert entries[lasting["id"]] == new
    end = datetime(2131, 3, 31, 17, tzinfo=UTC)
    with Client(api.url, issued["key"]) as holder:
        monkeypatch.setattr(keys, "now", lambda: end - timedelta(microseconds=1))
        ok(holder.get("/trials"))
        monkeypatch.setattr(keys, "now", lambda: end)
        assert "expired on 2131-03-31 at 17:00:00 UTC" in refusal(holder.get("/trials"), 401)["detail"]


@pytest.mark.parametrize(
    ("expiry", "message"),
    [
        ("2131-03-31T17:00:00", "time zone"),
        ("2131-03-31", "time zone"),
        (5_000_000_000, "time zone"),
        ("5000000000", "time zone"),
        ("", "time zone"),
        (False, "time zone"),
        ("2131-02-30T17:00:00Z", "valid datetime"),
        ("2020-03-31T17:00:00Z", "has passed"),
        ("9999-12-31T23:59:59-12:00", "year"),
        ("0001-01-01T00:00:00+12:00", "year"),
    ],
)
def test_an_expiry_is_never_guessed_at(lite, expiry, message):
    reply = lite.post("/keys", json={"name": "X", "role": "edc", "expires_at": expiry})
    assert message in refusal(reply, 422, "expires_at")["detail"]


def test_one_admin_key_always_stays_that_cannot_expire(database):
    first = keys.authenticate(database, keys.ensure_admin(database, None))
    passing = keys.NewKey(name="A deputy", role="admin", expires_at=now() + timedelta(days=1))
    deputy = keys.issue(database, first, passing)
    with pytest.raises(Conflict, match="does not expire"):
        keys.revoke(database, first, first.key_id)
    assert keys.revoke(database, first, deputy.id).state == "revoked"
    keys.issue(database, first, keys.NewKey(name="A successor", role="admin"))
    assert keys.revoke(database, first, first.key_id).state == "revoked"
    assert keys.ensure_admin(database, None) is None
