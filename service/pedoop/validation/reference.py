"""Trials with known answers, put through the code that makes live decisions."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pedoop.bundled import REFERENCE
from pedoop.common.errors import FitFailed
from pedoop.conduct.decisions.compute import compute
from pedoop.design.decisions import Inputs, Kind
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import CONTROL, Design
from pedoop.inference.engine import Engine
from pedoop.inference.eta import eta
from pedoop.rules import RULES_VERSION


class Tolerance(NamedTuple):
    size: float
    relative: bool = False


TOLERANCES = {
    "toxicity_mean": Tolerance(0.006),
    "prob_overdose": Tolerance(0.015),
    "prob_target": Tolerance(0.015),
    "efficacy_mean": Tolerance(0.01),
    "prob_effective": Tolerance(0.025),
    "auc_median": Tolerance(0.08, relative=True),
    "exposure_median": Tolerance(0.03, relative=True),
    "prob_above_limit": Tolerance(0.015),
    "phi": Tolerance(0.03),
    "sigma_mean": Tolerance(0.05, relative=True),
    "xi": Tolerance(1e-5),
    "eta": Tolerance(1e-9),
}
"""Any other value must be the same exactly."""

# η(15) and η(120) for each φ, by numerical integration of the definition.
ETA_THETA, ETA_EMAX, ETA_ED50 = (4, 1, 3, 1), 1, 100
ETA_DOSES = (15, 120)
ETA = {
    2: [0.1300369635, 0.4678746004],
    3: [0.0245150783, 0.1742240677],
    4: [0.0060921414, 0.0877505903],
    5: [0.0016914165, 0.0496803025],
}


class Check(NamedTuple):
    """A value, or one for each dose, beside the right one."""

    name: str
    expected: Any
    found: Any

    @property
    def tolerance(self) -> Tolerance | None:
        return TOLERANCES.get(self.name)

    @property
    def error(self) -> float:
        """The largest difference, in the terms of the tolerance."""
        expected, found = np.array(self.expected, dtype=float), np.array(self.found, dtype=float)
        if expected.shape != found.shape:
            return np.inf
        return float(np.max(np.abs(found - expected) / (expected if TOLERANCES[self.name].relative else 1)))

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance.size if self.tolerance else self.found == self.expected


class Result(NamedTuple):
    """The checks of one answer."""

    title: str
    checks: tuple[Check, ...]
    about: str = ""

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def _value(decision: dict[str, Any], name: str) -> Any:
    """A decision's value, under the name that the reference files give it."""
    if name in ("toxicity_mean", "efficacy_mean", "auc_median", "exposure_median"):
        part, statistic = name.split("_")
        return [dose[part][statistic] for dose in decision["doses"]]
    if name in ("prob_overdose", "prob_target", "prob_effective"):
        return [dose[name] for dose in decision["doses"]]
    if name == "prob_above_limit":
        return [dose["exposure"][name] for dose in decision["doses"]]
    if name == "phi":
        return [item["probability"] for item in decision["phi"]]
    if name == "xi":
        return [arm["xi"] for arm in decision["arms"]]
    return decision["pk"][name] if name == "sigma_mean" else decision[name]


def _checks(engine: Engine, inputs: Inputs, expected: dict[str, Any]) -> tuple[Check, ...]:
    try:
        decision = compute(engine, inputs).plain()
    except FitFailed as failure:
        return (Check("fit", "an answer", str(failure)),)
    return tuple(Check(name, value, _value(decision, name)) for name, value in expected.items())


def case_files() -> list[Path]:
    return [path for folder in ("cases", "methods") for path in sorted((REFERENCE / folder).glob("*.json"))]


def phase_one(engine: Engine, path: Path) -> Iterator[Result]:
    """A case's next dose and graduation."""
    case = json.loads(path.read_text(encoding="utf-8"))
    design = Design.model_validate(case["design"]).filled()
    patients = tuple(Patient.model_validate(patient) for patient in case["patients"])
    kinds: tuple[Kind, ...] = ("next_dose", "graduation")
    for kind in kinds:
        if case.get(kind):
            inputs = Inputs(
                kind=kind, design=design, design_version=1, rules_version=RULES_VERSION, patients=patients
            )
            title = f"{path.stem}: {kind.replace('_', ' ')}"
            yield Result(title, _checks(engine, inputs, case[kind]), case["about"])


def phase_two(engine: Engine) -> Iterator[Result]:
    """Each arm's outcomes are letters: N neither, E a response, T a DLT, B both."""
    for number, case in enumerate(json.loads((REFERENCE / "phase-two.json").read_text(encoding="utf-8")), 1):
        arms = {arm: None if arm == CONTROL else float(arm) for arm in case["outcomes"]}
        patients = tuple(
            Patient(id=f"{arm}-{i}", phase=2, arm=arm, dose=dose, dlt=letter in "TB", response=letter in "EB")
            for arm, dose in arms.items()
            for i, letter in enumerate(case["outcomes"][arm])
        )
        doses = tuple(dose for dose in arms.values() if dose is not None)
        design = Design(doses=doses).filled()
        inputs = Inputs(
            kind="selection",
            design=design,
            design_version=1,
            rules_version=RULES_VERSION,
            patients=patients,
            phase_two_doses=doses,
        )
        expected = {"xi": list(case["xi"].values()), "admissible": case["admissible"], "obd": case["obd"]}
        about = ", ".join(f"{arm}: {letters}" for arm, letters in case["outcomes"].items())
        yield Result(f"Selection {number}", _checks(engine, inputs, expected), about)


def effects() -> Iterator[Result]:
    for phi, expected in ETA.items():
        found = [eta(dose, ETA_THETA, ETA_EMAX, ETA_ED50, phi) for dose in ETA_DOSES]
        yield Result(f"φ = {phi}", (Check("eta", expected, found),))
