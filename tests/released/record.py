"""Write this release's database, replies, exports and API description. None is ever changed afterwards."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from pedoop import __version__
from pedoop.inference.engine import Engine
from tests.cases import ROOT, case
from tests.histories import daily_trial, eventful_trial
from tests.server import Client, ok, threaded_server, wait_until
from tests.site.visitor import Visitor

HERE = Path(__file__).parent


def fill(admin):
    """Something of every kind that is stored. Returns the paths that read it back."""
    escalating = admin.trial(case("no-dlt-yet")["patients"])
    stopped = admin.trial("1:TTT", method="doop")
    completed = admin.phase_two({"control": "N", "30": "E"}, method="doop", randomization={"max_patients": 2})
    mapping = json.loads((ROOT / "examples/files/redcap-mapping.json").read_text())
    ok(admin.post(f"{escalating}/mappings", json={"name": "weekly", "mapping": mapping}))
    sheet = b"Patient,Dose,DLT\n007,30,no\n"
    ok(admin.post(f"{escalating}/imports", files={"file": ("week-1.csv", sheet)}))
    for path in (f"{escalating}/next-dose", f"{stopped}/next-dose", f"{completed}/selection"):
        ok(admin.post(path))
    revoked = ok(admin.post("/keys", json={"name": "Former site", "role": "edc", "trials": ["Closed"]}))
    ok(admin.delete(f"/keys/{revoked['id']}"))
    study = json.loads((ROOT / "examples/studies/first.json").read_text()) | {"trials": 10}
    simulation = "/simulations/" + ok(admin.post("/simulations", json=study))["id"]
    wait_until(lambda: ok(admin.get(simulation))["results"], 600)
    ok(admin.post("/keys", json={"name": "Monitor", "role": "viewer", "expires_at": "2199-01-01T00:00Z"}))
    others = [
        admin.trial("1:N 2:NNT", method=method, escalation={"titration": True})
        for method in ("blrm", "crm", "boin")
    ]
    with Visitor(admin.url, admin.key) as visitor:
        visitor.send_form("/", key="A wrong key")
        for trial in others:
            visitor.done(visitor.send_form(f"/site{trial}/next-dose", form_id=trial))
    trials = [escalating, stopped, completed, eventful_trial(admin), daily_trial(admin), *others]
    parts = ("/rulings", "/decisions", "/patients", "/amendments", "/assignments", "/mappings", "", "/audit")
    return ["/keys", "/audit", "/trials", simulation, *(trial + part for trial in trials for part in parts)]


def main():
    kept = HERE / f"{__version__}.sqlite"
    if kept.exists():
        raise SystemExit(f"{kept.name} exists; a release's database is written once")
    with tempfile.TemporaryDirectory() as folder, closing(Engine()) as engine:
        with threaded_server(f"sqlite:///{folder}/pedoop.db", engine) as url, Client(url) as admin:
            replies = {path: ok(admin.get(path)) for path in fill(admin)}
            ids = [item["id"] for item in replies["/trials"]["items"]]
            exports = {id_: ok(admin.get(f"/trials/{id_}/export")) for id_ in ids}
            description = ok(admin.get("/openapi.json"))
        with closing(sqlite3.connect(f"{folder}/pedoop.db")) as database:
            database.execute("VACUUM INTO ?", [str(kept)])
    for suffix, data in ((".json", replies), (".exports.json", exports), (".openapi.json", description)):
        lines = [
            f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in data.items()
        ]
        kept.with_suffix(suffix).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
