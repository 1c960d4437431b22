"""A decision from its inputs alone. The service and `pedoop verify` both come here."""

import platform
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from typing import Any

from pedoop.conduct.decisions import phase_one, phase_two
from pedoop.conduct.decisions.phase_one import Analysis
from pedoop.conduct.snapshot import hash_of
from pedoop.design.canonical import canonical, digest
from pedoop.design.decisions import Decision, Inputs, Provenance, as_decision
from pedoop.inference.engine import Engine
from pedoop.store.database import now

EXACT = 1e-7
_VERDICTS = ("action", "dose", "mtd", "graduated", "admissible", "obd", "final", "complete", "run_in", "arms")
_BESIDE_THE_DOSE = ("places", "backfill_doses", "waiting_for")
"""Release 1.0.0 had none of these, and its `places` is null."""


@cache
def software() -> dict[str, str]:
    """The versions that a number could depend on."""
    packages = ("pedoop", "pymc", "nutpie", "pytensor", "numba", "numpy", "scipy")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def compute(engine: Engine, inputs: Inputs, trial: str = "", by: str = "") -> Decision:
    return compute_with(Analysis.of(engine, inputs.design, inputs.patients), inputs, trial, by)


def compute_with(analysis: Analysis, inputs: Inputs, trial: str = "", by: str = "") -> Decision:
    """The id follows from the trial and the inputs, so one state of the data has one decision."""
    match inputs.kind:
        case "next_dose":
            answer = phase_one.next_dose(analysis, inputs)
        case "graduation":
            answer = phase_one.graduation(analysis, inputs)
        case "probabilities":
            answer = phase_two.probabilities(inputs)
        case "selection":
            answer = phase_two.selection(analysis, inputs)
    provenance = Provenance(
        data_hash=hash_of(inputs),
        design_version=inputs.design_version,
        rules_version=inputs.rules_version,
        software=software(),
    )
    return as_decision(
        {
            **answer,
            "id": digest([trial, provenance.data_hash])[:20],
            "kind": inputs.kind,
            "trial": trial,
            "created_at": now(),
            "created_by": by,
            "provenance": provenance,
        }
    )


def fingerprint(decision: Decision) -> str:
    """What the audit trail keeps of a decision: enough to prove it, and nothing that would unblind."""
    return digest(canonical(decision, without={"stale", "stale_reason"}))


def verdict_differences(stored: dict[str, Any], again: dict[str, Any]) -> Iterator[str]:
    """How two decisions, as JSON-ready data, differ in what they answer."""
    for name in (*_VERDICTS, *(_BESIDE_THE_DOSE if stored.get("places") is not None else ())):
        if name in stored:
            yield from differences(stored[name], again[name], EXACT, name)


def differences(stored: Any, again: Any, tolerance: float, path: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(again, dict) and stored.keys() == again.keys():
        for name in stored:
            yield from differences(stored[name], again[name], tolerance, f"{path}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for position, pair in enumerate(zip(stored, again, strict=True)):
            yield from differences(pair[0], pair[1], tolerance, f"{path}.{position}")
    elif stored != again:
        numbers = isinstance(stored, float) and isinstance(again, float)
        if not numbers or abs(stored - again) > tolerance:
            yield f"{path} is stored as {stored}, but comes out as {again}"
