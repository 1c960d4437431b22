"""Random numbers that a site cannot predict and an auditor can replay."""

import hashlib
import hmac
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pedoop.design.patients.patient import Patient
from pedoop.design.settings.strata import Placed
from pedoop.design.trial import Design, arm_name
from pedoop.rules.phase_two import randomization
from pedoop.rules.phase_two.arms import Arm
from pedoop.rules.phase_two.randomization import Allocation


def commitment(seed: str) -> str:
    """Recorded when the trial is created, so that the seed cannot be chosen afterwards."""
    return hashlib.sha256(bytes.fromhex(seed)).hexdigest()


def uniform(seed: str, number: int) -> float:
    """In [0, 1): the first 53 bits of HMAC-SHA256, keyed by the seed, of the draw's number in decimal."""
    code = hmac.digest(bytes.fromhex(seed), str(number).encode(), "sha256")
    return (int.from_bytes(code[:8]) >> 11) / 2**53


Weigher = Callable[
    [Design, Allocation, Sequence[str], Mapping[str, str] | None, Sequence[Placed], Sequence[Placed]],
    tuple[float, ...],
]
"""`randomization.draw_weights`, or that of earlier rules."""


def draw(
    design: Design,
    arms: Sequence[Arm],
    patients: Sequence[Patient],
    strata: Mapping[str, str] | None,
    random: float,
    drawn: Sequence[Placed],
    weigh: Weigher = randomization.draw_weights,
) -> dict[str, Any]:
    """A draw, as fields of its record, given the `patients` on record and the draws so far."""
    names = [arm_name(arm.dose) for arm in arms]
    allocation = randomization.allocate(design, arms)
    enrolled = [
        Placed(patient.arm, patient.strata) for patient in patients if patient.arm and not patient.void
    ]
    weights = weigh(design, allocation, names, strata, drawn, enrolled)
    position = randomization.pick(weights, random)
    return {
        "arm": names[position],
        "dose": arms[position].dose,
        "uniform": random,
        "probabilities": dict(zip(names, allocation.probabilities, strict=True)),
        "weights": dict(zip(names, weights, strict=True)),
        "strata": strata,
        "run_in": allocation.run_in,
    }
