"""Reference trials, and trial histories written as short strings."""

import json
import re
from pathlib import Path

import pytest

from pedoop.design.patients.patient import Patient

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
REFERENCE = ROOT / "tests" / "reference"
DOSES = [15, 30, 60, 90, 120]
# (DLT, response). "?" is a patient whose outcomes are pending, and "x" one who is not evaluable. Free of a
# DLT, but not counted, are "-", who was never given the drug, and "v", who is void.
OUTCOMES = {"N": (False, False), "T": (True, False), "E": (False, True), "B": (True, True)}
WINDOW = 672
# Pending, and followed for a quarter, half or the whole of the window. "g" is "N" with a grade 2 event.
FOLLOWED = {"q": WINDOW / 4, "h": WINDOW / 2, "w": WINDOW}
WEIGH = {"window": WINDOW, "pending": "weigh"}
GRADE_TWO = {"term": "Rash", "grade": 2, "related": True}


def shared(path):
    """A public file that the repository does not carry; the test is skipped without it."""
    if not (SHARED / path).exists():
        pytest.skip(f"{path} is public data that is not kept in this repository")
    return SHARED / path


def case(name):
    own = REFERENCE / "cases" / f"{name}.json"
    return json.loads((own if own.exists() else shared(f"reference/cases/{name}.json")).read_text())


def outcome(letter):
    if letter == "-":
        return outcome("N") | {"administrations": [{"time": 0, "amount": 15, "excluded": True}]}
    if letter == "v":
        return outcome("N") | {"void": True}
    if letter == "g":
        return outcome("N") | {"adverse_events": [GRADE_TWO]}
    if letter in FOLLOWED:
        return outcome("?") | {"follow_up": FOLLOWED[letter]}
    dlt, response = OUTCOMES.get(letter, (None, None))
    return {"dlt": dlt, "response": response, "evaluable": letter != "x"}


def history(text, doses=DOSES):
    """`1:NNN 2:NTE 1+N` is a cohort at level 1, one at level 2, and backfill, as bodies for the API."""
    patients, cohort = [], 0
    for part in text.split():
        level, kind, letters = re.split("([:+])", part)
        cohort += kind == ":"
        place = {"dose": doses[int(level) - 1]} | ({"cohort": cohort} if kind == ":" else {"backfill": True})
        for letter in letters:
            patients.append({"id": f"P{len(patients) + 1:02}"} | place | outcome(letter))
    return patients


def patients_of(text, doses=DOSES):
    return [Patient.model_validate(entry) for entry in history(text, doses)]


def arm_history(outcomes):
    """{"control": "NNT", "60": "ENE"} as bodies for the API."""
    return [
        {"id": f"{arm}-{number}", "arm": arm} | outcome(letter)
        for arm, letters in outcomes.items()
        for number, letter in enumerate(letters)
    ]


def phase_two_patients(outcomes):
    return [
        Patient(**entry, phase=2, dose=None if entry["arm"] == "control" else float(entry["arm"]))
        for entry in arm_history(outcomes)
    ]
