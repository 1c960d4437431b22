import pytest
from sqlalchemy import select

from pedoop.common.errors import Conflict, Unauthenticated
from pedoop.conduct.access import keys
from pedoop.conduct.access.roles import Actor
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
