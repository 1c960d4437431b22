"""What each release stored opens, whole, in this one."""

import json
from pathlib import Path

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import decision_faults, record_faults
from tests.released.databases import restore
from tests.server import Client, ok, threaded_server

RELEASES = sorted(Path(__file__).parent.glob("*.sqlite"))


def assert_holds(now, then, path):
    """A reply may have gained fields, and an audit trail entries, but nothing may be lost or changed."""
    if isinstance(then, dict):
        for name in then.keys() - {"total"}:
            assert_holds(now[name], then[name], f"{path}.{name}")
    elif isinstance(then, list):
        kept = now[: len(then)] if path.endswith("/audit.items") else now
        for position, (new, old) in enumerate(zip(kept, then, strict=True)):
            assert_holds(new, old, f"{path}.{position}")
    else:
        assert now == then, path


def test_a_release_is_on_file():
    assert {"1.0.0", "1.1.0"} <= {release.stem for release in RELEASES}


def assert_verifies(engine, data):
    export = Export.model_validate(data)
    assert record_faults(export) == []
    for decision in export.decisions:
        assert decision_faults(engine, decision, export.inputs[decision.id]) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.stem)
def test_its_own_exports_verify(release, engine):
    for export in json.loads(release.with_suffix(".exports.json").read_text()).values():
        assert_verifies(engine, export)


def without_staleness(reply):
    """test_upgrade.py says which decisions of 1.0.0-faults are stale under today's rules."""
    if isinstance(reply, dict):
        return {name: without_staleness(part) for name, part in reply.items() if "stale" not in name}
    return [without_staleness(item) for item in reply] if isinstance(reply, list) else reply


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.stem)
def test_it_opens_verifies_and_goes_on(release, database_url, engine, tmp_path):
    restore(release, database_url, tmp_path)
    replies, faulty = json.loads(release.with_suffix(".json").read_text()), release.stem.endswith("faults")
    with threaded_server(database_url, engine) as url, Client(url) as admin:
        for path, reply in replies.items():
            assert_holds(ok(admin.get(path)), without_staleness(reply) if faulty else reply, path)
        for item in replies["/trials"]["items"]:
            trial = f"/trials/{item['id']}"
            if item["state"] == "phase_one":
                asked = ok(admin.post(f"{trial}/next-dose"))
                assert faulty or asked["id"] == replies[trial]["latest_decisions"]["next_dose"]
            if item["state"] == "phase_two":
                factors = replies[trial]["design"]["randomization"].get("strata") or {}
                strata = {factor: levels[0] for factor, levels in factors.items()} or None
                ok(admin.post(f"{trial}/assignments", json={"patient": "Later", "strata": strata}), 201)
            export = ok(admin.get(f"{trial}/export"))
            assert_verifies(engine, export)
            assert faulty or admin.get(f"{trial}/decisions/{export['decisions'][-1]['id']}/report").is_success
