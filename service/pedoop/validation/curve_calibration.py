"""Simulation-based calibration of `doop`, `blrm` and `crm`, with patients still in follow-up.

Each curve is drawn from its prior as the method states it, and not from the constants that the fit uses.
"""

from collections.abc import Callable
from math import exp, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pedoop.common.errors import FitFailed
from pedoop.design.patients.patient import Patient
from pedoop.inference.engine import Engine
from pedoop.inference.scales import Array
from pedoop.methods import method_of
from pedoop.validation.calibration import DOSES
from pedoop.validation.toxicity_trial import LEVELS, TARGET, asking_about, in_follow_up, ranks

_SKELETON = np.array([0.05, 0.12, 0.25, 0.4, 0.55])
_CORRELATION = 0.5


def _doop(rng: np.random.Generator) -> Array:
    return expit(rng.normal(-3, 10) + rng.lognormal(-1, sqrt(2)) * np.log(DOSES))


def _blrm(rng: np.random.Generator) -> Array:
    a, b = rng.multivariate_normal([logit(TARGET), 0], [[4, 2 * _CORRELATION], [2 * _CORRELATION, 1]])
    return expit(a + exp(b) * np.log(np.array(DOSES) / DOSES[-1]))


def _crm(rng: np.random.Generator) -> Array:
    return _SKELETON ** rng.lognormal(0, 1.34)


class Curve(NamedTuple):
    draw: Callable[[np.random.Generator], Array]
    """The true DLT rates."""
    priors: dict[str, object]
    """The design's, which say the same."""
    underdosing: bool = False


CURVES = {
    "doop": Curve(_doop, {}),
    "blrm": Curve(_blrm, {"blrm": {"correlation": _CORRELATION}}, underdosing=True),
    "crm": Curve(_crm, {"crm": {"skeleton": _SKELETON.tolist()}}),
}


def replicate(engine: Engine, seed: int, number: int) -> dict[str, float] | None:
    """The ranks of the true values in one simulated trial of each method, or None if a fit was refused."""
    rng = np.random.default_rng([seed, number, 2])
    found: dict[str, float] = {}
    for name, (draw, priors, underdosing) in CURVES.items():
        rates = draw(rng)
        patients = [
            Patient(id=str(at), dose=DOSES[level], dlt=bool(rng.random() < rates[level]))
            for at, level in enumerate(LEVELS)
        ]
        method = method_of(asking_about(name, rates, priors, underdosing=underdosing))
        try:
            doses = method.fit(engine, in_follow_up(patients, rng), efficacy=False).doses
        except FitFailed:
            return None
        found |= {f"{method.title}: {what}": rank for what, rank in ranks(doses, rates, rng).items()}
    return found
