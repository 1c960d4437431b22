"""Running every check of an installation."""

import hashlib
import platform
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pedoop
from pedoop.common.errors import Invalid
from pedoop.conduct.decisions.compute import software
from pedoop.design.canonical import digest
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.validation import calibration, curve_calibration, exposure_calibration, pk_calibration, reference
from pedoop.validation.calibration import Calibration
from pedoop.validation.reference import Result

Progress = Callable[[Sequence[Any], str], Iterable[Any]]
"""Passes on the items of a long step, given with its name."""


class Evidence(NamedTuple):
    finished: datetime
    software: dict[str, str]
    platform: str
    code_hash: str
    phase_one: list[Result]
    phase_two: list[Result]
    effects: list[Result]
    calibration: Calibration
    exposure_calibration: Calibration
    curve_calibration: Calibration

    @property
    def parts(self) -> dict[str, tuple[bool, str]]:
        """Whether each part passed, and its summary."""
        groups = {
            "Phase I reference cases": self.phase_one,
            "Phase II reference cases": self.phase_two,
            "The table of η": self.effects,
        }
        parts = {}
        for name, results in groups.items():
            agreed = [check.passed for result in results for check in result.checks]
            parts[name] = all(agreed), f"{sum(agreed)} of {len(agreed)} checks agree"
        calibrations = {
            "Simulation-based calibration": self.calibration,
            "Calibration of the exposure method": self.exposure_calibration,
            "Calibration of DOOP, BLRM and CRM": self.curve_calibration,
        }
        for name, found in calibrations.items():
            summary = (
                f"{sum(quantity.passed for quantity in found.quantities)} of {len(found.quantities)} "
                f"quantities are calibrated; {found.refused} of {found.replications} fits were refused"
            )
            parts[name] = found.passed, summary
        return parts

    @property
    def passed(self) -> bool:
        return all(passed for passed, _ in self.parts.values())


def code_hash() -> str:
    """Of the installed package's Python files, so that a report says which code it vouches for."""
    root = Path(pedoop.__file__).parent
    files = (path for path in root.rglob("*.py") if path.relative_to(root).parts[0] != "migrations")
    return digest(
        {path.relative_to(root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    )


def gather(engine: Engine, replications: int, seed: int, progress: Progress) -> Evidence:
    if not (cases := reference.case_files()):
        raise Invalid("The reference cases are missing from this installation; install pedoop again")
    code = code_hash()
    for kind in pk_calibration.KINDS:
        engine.prepare(Design(doses=calibration.DOSES, drug=kind.drug))
    phase_one = [
        result for path in progress(cases, "Reference cases") for result in reference.phase_one(engine, path)
    ]

    def calibrated(
        replicate: Callable[[Engine, int, int], dict[str, float] | None], name: str
    ) -> Calibration:
        numbers = progress(range(replications), name)
        return calibration.judge(seed, [replicate(engine, seed, number) for number in numbers])

    return Evidence(
        phase_one=phase_one,
        phase_two=list(reference.phase_two(engine)),
        effects=list(reference.effects()),
        calibration=calibrated(pk_calibration.replicate, "Calibration"),
        exposure_calibration=calibrated(exposure_calibration.replicate, "The exposure method"),
        curve_calibration=calibrated(curve_calibration.replicate, "DOOP, BLRM and CRM"),
        software=software() | {name: version(name) for name in ("arviz", "llvmlite")},
        platform=platform.platform(),
        code_hash=code,
        finished=datetime.now(UTC),
    )
