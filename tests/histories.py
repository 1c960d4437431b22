"""Trials in which everything happens once."""

import json

from tests.cases import DOSES, ROOT, arm_history
from tests.server import ok

WHY = {"reason": "Checked against the source"}


def eventful_trial(admin):
    """One with every kind of audit entry that changes a trial."""
    trial = admin.trial("1:NEN 2:EEN 3:EEE", method="doop", escalation={"max_patients": 9})
    patient = f"{trial}/patients/P01"
    for method, path, body in [
        ("POST", f"{patient}/concentrations", [{"time": 1, "value": 1e-150}, {"time": 2, "below": 1}]),
        ("PATCH", f"{patient}/concentrations/1", {"time": 3, "excluded": True} | WHY),
        ("PATCH", f"{patient}/administrations/0", {"amount": 14} | WHY),
        ("POST", f"{patient}/administrations", [{"time": 24, "amount": 15}]),
        ("POST", f"{trial}/next-dose", None),
        ("PATCH", patient, {"dlt": True} | WHY),
        ("POST", f"{trial}/next-dose", None),
        ("PATCH", patient, {"dlt": False} | WHY),
        ("POST", f"{trial}/next-dose", None),
        ("POST", f"{trial}/rulings", {"dose": 30} | WHY),
        ("POST", f"{trial}/stop", WHY),
        ("POST", f"{trial}/next-dose", None),
        ("POST", f"{trial}/resume", WHY),
        ("POST", f"{trial}/amendments", {"design": {"doses": [*DOSES, 150]}} | WHY),
        ("POST", f"{trial}/graduation", None),
        ("POST", f"{trial}/phase-two", {"doses": [15, 120]} | WHY),
        ("POST", f"{trial}/phase-two", {"doses": [30, 60, 90]} | WHY),
        *[("POST", f"{trial}/assignments", {"patient": f"A{number}"}) for number in range(5)],
        *[
            ("POST", f"{trial}/patients", p)
            for p in arm_history({"30": "EENEEN", "90": "?TT", "control": "NN"})
        ],
        ("POST", f"{trial}/randomization-probabilities", None),
        ("PATCH", f"{trial}/patients/90-0", {"dlt": False}),
        ("POST", f"{trial}/patients/90-1/rename", {"id": "90-1b"} | WHY),
        ("POST", f"{trial}/patients/A1/rename", {"id": "A1b"} | WHY),
        ("PATCH", f"{trial}/patients/A2", {"void": True} | WHY),
        ("PATCH", f"{trial}/patients/A3", {"void": True} | WHY),
        ("PATCH", f"{trial}/patients/A3", {"void": False} | WHY),
        ("POST", f"{trial}/patients", {"id": "Late", "dose": 15, "dlt": False} | WHY),
        ("POST", f"{trial}/arms/control/close", WHY),
        ("POST", f"{trial}/arms/60/close", WHY),
        ("POST", f"{trial}/arms/control/reopen", WHY),
        *[("POST", f"{trial}/assignments", {"patient": f"B{number}"}) for number in range(5)],
        ("POST", f"{trial}/selection", None),
    ]:
        if path.endswith("/rulings"):
            body = body | {"decision": ok(admin.get(trial))["latest_decisions"]["next_dose"]}
        ok(admin.request(method, path, json=body))
    return trial


def daily_trial(admin):
    """The daily example's files, with partial follow-up, backfill, an exposure limit and then strata."""
    example = ROOT / "examples" / "daily"
    design = json.loads((example / "trial.json").read_text())["design"] | {
        "method": "exposure",
        "exposure": {"limit": 20_000},
        "escalation": {"window": 504, "pending": "weigh", "backfill": {"needs_response": False}},
        "randomization": {"method": "minimization", "ratio": {"50": 2}, "strata": {"ecog": ["0", "1"]}},
    }
    trial = admin.trial(**design)
    for week in sorted(example.glob("week-*")):
        files = [("file", (file.name, file.read_bytes())) for file in sorted(week.iterdir())]
        ok(admin.post(f"{trial}/imports", files=files, data={"reason": week.name}))
    backfilled = {"id": "111", "dose": 50, "backfill": True, "follow_up": 100, "exposure": 4100}
    for path, body in [
        ("patients", backfilled),
        ("next-dose", None),
        ("graduation", None),
        ("phase-two", {"doses": [50, 100]} | WHY),
        *[
            ("assignments", {"patient": f"20{at}", "strata": {"ecog": ecog}})
            for at, ecog in enumerate("0110")
        ],
        ("randomization-probabilities", None),
    ]:
        ok(admin.post(f"{trial}/{path}", json=body))
    return trial
