"""With release 1.0.0: a database of its wrong answers and of trials under way, and exports of both databases."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from pedoop import __version__
from pedoop.inference.engine import Engine
from tests.cases import DOSES, ROOT, arm_history, case, history
from tests.server import Client, ok, threaded_server

HERE = Path(__file__).parent
WHY = {"reason": "The committee's vote"}


def fill(admin):
    def trial(name, patients=(), *steps, **design):
        ok(admin.post("/trials", json={"id": name, "design": {"doses": DOSES} | design}))
        for patient in history(patients) if isinstance(patients, str) else patients:
            ok(admin.post(f"/trials/{name}/patients", json=patient))
        for step in steps:
            method, route, body = ("POST", step, None) if isinstance(step, str) else step
            ok(admin.request(method, f"/trials/{name}/{route}", json=body))

    def opened(*doses):
        return "POST", "phase-two", {"doses": doses} | WHY

    def arms(outcomes):
        return [("POST", "patients", patient) for patient in arm_history(outcomes)]

    def given(text, **administration):
        return [p | {"administrations": [{"time": 0, "amount": 15} | administration]} for p in history(text)]

    def drawn(number):
        return [("POST", "assignments", {"patient": f"R{n}"}) for n in range(number)]

    ask, odds, doop = "next-dose", "randomization-probabilities", {"method": "doop"}
    trial("back-to-three-of-three", "1:NNN 2:NNN 3:NNN 4:TTT 3:NNN", ask)
    trial("entered-by-mistake", "1:NNN 5:x", ask)
    trial("incoherent", "1:NNN 2:NNN 3:NNT 3:x", ask, escalation={"coherent": True})
    trial("stopped-on-one", "1:T??", ask)
    trial("never-dosed", given("1:NNN", excluded=True), ask)
    trial("a-tenth-of-the-dose", given("1:NNN", amount=1.5), ask)
    trial("paper-speed-up", "1:NNN 2:TTN 1:NNN", ask)
    trial(
        "eliminated-graduates",
        "1:EEE 2:EEE 3:EEE 3:EEE 3:EEE 4:BBB 5:EEE 5:EEE 5:EEE 5:EEE",
        "graduation",
        **doop,
    )
    worse = {"control": "E" * 12 + "N" * 8, "30": "E" * 8 + "N" * 12, "60": "E" * 13 + "B" * 7}
    trial("worse-than-control", "", opened(30, 60), *arms(worse), "selection", **doop)
    amended = {"design": {"doses": DOSES, "drug": {"volume": 30, "half_life": 6}}} | WHY
    trial("old-ed50", "", ("POST", "amendments", amended), ask, drug={"volume": 3000, "half_life": 6})
    trial("last-dose-closed", "", opened(30), *arms({"30": "TT"}), odds, **doop)

    trial("right-escalation", case("first-dlt")["patients"], ask, "graduation")
    trial("right-stop", "1:TTT", ask)
    trial("right-stop-with-pending", "1:TTN 1:TTT 1:TT?", ask)
    trial("right-wait", "1:NNN", ask, ("POST", "patients", {"id": "P04", "dose": 30}), ask, **doop)
    good = "1:NEN 2:EEN 3:EEE 3:EEN"
    small = doop | {"escalation": {"max_patients": 12}}
    trial("mid-run-in", good, ask, "graduation", "phase-two", *drawn(6), odds, "selection", **small)
    undosed = ("PATCH", "patients/30-0/administrations/0", {"excluded": True} | WHY)
    trial(
        "never-dosed-in-phase-two",
        "",
        opened(30, 60),
        *arms({"control": "N", "30": "EE", "60": "N"}),
        undosed,
        *drawn(2),
        odds,
        randomization={"cohort_size": 4},
        **doop,
    )
    ids = [item["id"] for item in ok(admin.get("/trials"))["items"]]
    parts = ("/decisions", "/patients", "/amendments", "/assignments", "")
    return ["/trials", *(f"/trials/{id_}{part}" for id_ in ids for part in parts)]


def write(path, replies):
    lines = [
        f"{json.dumps(key)}: {json.dumps(reply, separators=(',', ':'))}" for key, reply in replies.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def exports(admin):
    return {t["id"]: ok(admin.get(f"/trials/{t['id']}/export")) for t in ok(admin.get("/trials"))["items"]}


assert __version__ == "1.0.0"
with tempfile.TemporaryDirectory() as folder, closing(Engine()) as engine:
    with threaded_server(f"sqlite:///{folder}/pedoop.db", engine) as url, Client(url) as admin:
        write(HERE / "1.0.0-faults.json", {path: ok(admin.get(path)) for path in fill(admin)})
        write(HERE / "1.0.0-faults.exports.json", exports(admin))
    with closing(sqlite3.connect(f"{folder}/pedoop.db")) as database:
        database.execute("VACUUM INTO ?", [str(HERE / "1.0.0-faults.sqlite")])
    copy = shutil.copy(HERE / "1.0.0.sqlite", folder)
    with threaded_server(f"sqlite:///{copy}", engine) as url, Client(url) as admin:
        write(HERE / "1.0.0.exports.json", exports(admin))
write(HERE / "1.0.0.openapi.json", json.loads((ROOT / "openapi/openapi.json").read_text()))
