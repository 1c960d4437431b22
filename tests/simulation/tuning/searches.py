"""Small searches for tests. BOIN's phase I is the quickest to simulate."""

from pedoop.design.studies.study import Study

CONTROL = {"toxicity": 0.1, "efficacy": 0.1}
SCENARIOS = [
    {"name": "<i>Peak</i>", "toxicity": [0.02, 0.1, 0.5], "efficacy": [0.1, 0.7, 0.7], "control": CONTROL},
    {"name": "Low", "toxicity": [0.02, 0.05, 0.1], "efficacy": [0.7, 0.3, 0.3], "control": CONTROL},
    {"name": "Inert", "toxicity": [0.02, 0.1, 0.4], "efficacy": [0.15, 0.15, 0.15], "control": CONTROL},
]
DESIGN = {
    "method": "boin",
    "doses": [10, 20, 40],
    "escalation": {"max_patients": 12},
    "randomization": {"max_patients": 20},
}
CUTOFF = {"selection.efficacy_cutoff": {"low": 0.5, "high": 0.99}}
WIDE = CUTOFF | {
    "graduation.toxicity_cutoff": {"low": 0.1, "high": 0.8},
    "graduation.efficacy_cutoff": {"low": 0.3, "high": 0.8},
}
"""Too many points to try them all."""


def body(search=CUTOFF, limits=None, design=None, **fields):
    tune = {"search": search, "limits": limits or {}}
    return {
        "design": DESIGN | (design or {}),
        "phases": 2,
        "trials": 10,
        "scenarios": SCENARIOS,
        "tune": tune,
    } | fields


def study(*arguments, **fields):
    return Study.model_validate(body(*arguments, **fields))
