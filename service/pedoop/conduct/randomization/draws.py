"""Random numbers that a site cannot predict and an auditor can replay."""

import hashlib
import hmac
from collections.abc import Mapping, Sequence
from typing import Any

from pedoop.design.trial import Design, arm_name
from pedoop.rules import randomization
from pedoop.rules.arms import Arm


def commitment(seed: str) -> str:
    """Recorded when the trial is created, so that the seed cannot be chosen afterwards."""
    return hashlib.sha256(bytes.fromhex(seed)).hexdigest()


def uniform(seed: str, number: int) -> float:
    """In [0, 1): the first 53 bits of HMAC-SHA256, keyed by the seed, of the draw's number in decimal."""
    code = hmac.digest(bytes.fromhex(seed), str(number).encode(), "sha256")
    return (int.from_bytes(code[:8]) >> 11) / 2**53


def draw(
    design: Design, arms: Sequence[Arm], random: float, earlier: Mapping[tuple[str, bool], int]
) -> dict[str, Any]:
    """A draw, as fields of its record. `earlier` counts the draws so far by (arm, in the run-in)."""
    names = [arm_name(arm.dose) for arm in arms]
    allocation = randomization.allocate(design, arms)
    weights = randomization.draw_weights(allocation, [earlier.get((name, True), 0) for name in names])
    position = randomization.pick(weights, random)
    return {
        "arm": names[position],
        "dose": arms[position].dose,
        "uniform": random,
        "probabilities": dict(zip(names, allocation.probabilities, strict=True)),
        "weights": dict(zip(names, weights, strict=True)),
        "run_in": allocation.run_in,
    }
