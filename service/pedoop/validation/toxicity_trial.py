"""The simulated trial that calibrates the methods without a PK model."""

from collections.abc import Sequence

import numpy as np

from pedoop.design.estimates import DoseEstimate
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.scales import Array
from pedoop.validation.calibration import DOSES, EDGE, rank_of_rate

LEVELS = (0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3)
"""Of the patients. Nobody has the top dose, so its ranks test a prediction."""
IN_FOLLOW_UP = 9
TARGET, _WINDOW = 0.3, 672
_ASKED = [2, -1]


def in_follow_up(patients: Sequence[Patient], rng: np.random.Generator) -> list[Patient]:
    """The last ones are seen for only a part of the window. A DLT is equally likely at any time in it."""
    seen = list(patients[:-IN_FOLLOW_UP])
    for patient in patients[-IN_FOLLOW_UP:]:
        follow_up, dlt_time = rng.uniform(0, _WINDOW, 2).tolist()
        known = patient.dlt and dlt_time <= follow_up
        seen.append(patient if known else patient.model_copy(update={"dlt": None, "follow_up": follow_up}))
    return seen


def asking_about(
    method: str, rates: Array, priors: dict[str, object], *, underdosing: bool = False
) -> Design:
    """With true rates as its limits, the probabilities that the rules read are the truth's ranks.

    A method that has a limit of `underdosing` needs it below that of overdose.
    """
    middle, top = np.clip(rates[_ASKED], EDGE, 1 - EDGE).tolist()
    limits = {"target": TARGET, "overdose_limit": middle} | (
        {"underdose_limit": middle / 2} if underdosing else {}
    )
    return Design.model_validate(
        {
            "method": method,
            "doses": DOSES,
            "priors": priors,
            "escalation": limits | {"window": _WINDOW, "pending": "weigh"},
            "graduation": {"toxicity_limit": top},
        }
    )


def ranks(doses: Sequence[DoseEstimate], rates: Array, rng: np.random.Generator) -> dict[str, float]:
    """From the fit of a design that is `asking_about` these rates."""
    middle, top = _ASKED
    below = {middle: 1 - doses[middle].prob_overdose, top: doses[top].prob_tolerable}
    return {f"DLT rate at dose {DOSES[at]}": rank_of_rate(rng, below[at], rates[at]) for at in _ASKED}
