"""Small studies for tests, and the paper's."""

import json

import numpy as np

from pedoop.cli.study_file import read_study
from pedoop.design.studies.study import Study
from pedoop.simulation.course.patients import Patients, Truth
from tests.cases import DOSES, ROOT

EXAMPLES = ROOT / "examples" / "studies"
PUBLISHED = json.loads((ROOT / "tests" / "simulation" / "published.json").read_text())
"""By example, rows with the `paper`'s figures and some with an `independent` implementation's."""
# At 1,000 trials: in every cell against `independent`, and for SEARS on average against `paper`.
CELL_TOLERANCES = {
    "paper-1": {"patients": 1, "admissible": 7, "obd": 7},
    "paper-2": {"patients": 2, "admissible": 7, "obd": 7},
}
SEARS_TOLERANCES = {"patients": 2.5, "admissible": 5}
# Table 4 of Zhao et al. (2024): correct MTD (%), too high an MTD (%), patients and months.
TABLE_4 = {
    "bf-boin": {
        "Scenario 2": (57.8, 10.9, 25.5, 12.1),
        "Scenario 3": (57.6, 9.7, 30.9, 14.3),
        "Scenario 4": (56.7, 13.6, 33.8, 15.6),
    },
    "boin": {
        "Scenario 2": (55.6, 14.5, 20.7, 12.3),
        "Scenario 3": (56.7, 12.3, 23.9, 14.3),
        "Scenario 4": (53.3, 17.1, 25.7, 15.5),
    },
}
TABLE_4_TOLERANCES = (5, 5, 1.5, 1)
MONTH = 30
SCENARIO = {
    "name": "Rising",
    "toxicity": [0.04, 0.09, 0.2, 0.3, 0.45],
    "efficacy": [0.2, 0.3, 0.5, 0.6, 0.7],
    "control": {"toxicity": 0.17, "efficacy": 0.2},
}


def body(*methods, design=None, scenario=None, **fields):
    """A study of one scenario, as JSON-ready data."""
    return {
        "design": {"doses": DOSES} | (design or {}),
        "methods": list(methods),
        "trials": 20,
        "scenarios": [SCENARIO | (scenario or {})],
    } | fields


def study(*methods, **fields):
    return Study.model_validate(body(*methods, **fields))


def example(name, **overrides):
    return read_study(EXAMPLES / f"{name}.yaml", **overrides)


def published(name, result):
    """Each of a result's rows, with the example's published row."""
    known = {(row["scenario"], row["method"]): row for row in PUBLISHED[name]}
    return [(row, known[row.scenario, row.method]) for row in result.results]


def gaps(rows, source):
    """By figure, every cell's absolute difference from `source`. The control counts among the patients."""
    found = {}
    for ours, known in rows:
        for figure, theirs in known.get(source, {}).items():
            cells = np.abs(np.subtract(getattr(ours, figure), theirs)).ravel()
            found.setdefault(figure.removeprefix("control_"), []).extend(cells)
    return {figure: np.array(cells) for figure, cells in found.items()}


def table_4_figures(row):
    """In scenario n, the MTD is the nth dose."""
    mtd = int(row.scenario[-1]) - 1
    return row.mtd[mtd], sum(row.mtd[mtd + 1 :]), row.sample_size, row.duration / MONTH


def patients(study, trial=0):
    return Patients(Truth(study, study.scenarios[0]), trial)


class Recorded(Patients):
    """Keeps each cohort that a method treats, by phase, as its level and its patients."""

    def __init__(self, truth, trial):
        super().__init__(truth, trial)
        self.cohorts = {1: [], 2: []}

    def outcomes(self, level, first, count, phase=1):
        found = super().outcomes(level, first, count, phase)
        cohort = [
            {"id": f"{phase}-{number}", "dlt": dlt, "response": response}
            for number, (dlt, response) in enumerate(found, start=first)
        ]
        self.cohorts[phase].append((level, cohort))
        return found

    def exposures(self, level, first, count):
        found = super().exposures(level, first, count)
        for patient, exposure in zip(self.cohorts[1][-1][1], found, strict=True):
            patient["exposure"] = exposure
        return found
