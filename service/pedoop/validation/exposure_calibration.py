"""Simulation-based calibration of the `exposure` method, as `calibration.py` describes it.

The level of exposure has a flat prior, which cannot be drawn from. But multiplying every exposure by a number
moves no rank, so the level is fixed.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pedoop.common.errors import FitFailed
from pedoop.design.patients.patient import Patient
from pedoop.inference.engine import Engine
from pedoop.inference.exposure.dose_exposure import dose_exposure
from pedoop.inference.exposure.patients import evidence_of
from pedoop.inference.scales import Array
from pedoop.methods import method_of
from pedoop.validation.calibration import DOSES
from pedoop.validation.toxicity_trial import LEVELS, TARGET, asking_about, in_follow_up, ranks

MEASURED = (1, 2 / 3, 1 / 3)
"""The shares of patients who have an exposure, which take turns."""
_L = np.log(np.array(DOSES) / DOSES[0])


class Truth(NamedTuple):
    """Drawn from the priors as the method states them, and not from the constants that the fit uses."""

    mu: Array
    omega: float
    w: float
    s: float
    t: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Truth":
        low, high = np.minimum.outer(_L[1:], _L[1:]), np.maximum.outer(_L[1:], _L[1:])
        bend = np.linalg.cholesky(low**2 * (3 * high - low) / 6) @ rng.standard_normal(len(low))
        mu = rng.normal(1, 0.1) * _L + rng.choice([0, 0.25, 1, 3], p=[0.5, 0.25, 0.15, 0.1]) * np.append(
            0, bend
        )
        w, s = rng.choice([0, 0.5, 1], p=[0.25, 0.25, 0.5]), 0.1 + rng.lognormal()
        t = rng.normal(_L[-1] / 2 - ndtri(TARGET) * s, 0.6 * max(_L[-1], 2))
        return cls(mu, rng.lognormal(log(0.4), 0.6), w, s, t)

    @property
    def toxicity(self) -> Array:
        centres = np.maximum.accumulate((1 - self.w) * _L + self.w * self.mu)
        return ndtr((centres - self.t) / np.hypot(self.s, self.w * self.omega))

    def patient(self, number: int, measured: bool, rng: np.random.Generator) -> Patient:
        level = LEVELS[number]
        x = rng.normal(self.mu[level], self.omega)
        dlt = bool(rng.random() < ndtr(((1 - self.w) * _L[level] + self.w * x - self.t) / self.s))
        patient = Patient(id=str(number), dose=DOSES[level], dlt=dlt)
        return patient.model_copy(update={"exposure": exp(x)}) if measured else patient


def replicate(engine: Engine, seed: int, number: int) -> dict[str, float] | None:
    """The ranks of one simulated trial's true values, or None if its fit was refused."""
    rng = np.random.default_rng([seed, number, 1])
    truth, measured = Truth.draw(rng), round(MEASURED[number % len(MEASURED)] * len(LEVELS))
    patients = [
        truth.patient(at, order < measured, rng) for at, order in enumerate(rng.permutation(len(LEVELS)))
    ]
    if number % 2:
        patients = in_follow_up(patients, rng)
    design = asking_about("exposure", truth.toxicity, {})
    try:
        doses = method_of(design).fit(engine, patients, efficacy=False).doses
    except FitFailed:
        return None
    model = dose_exposure(design, evidence_of(design, patients))
    assert model is not None
    typical, new = exp(truth.mu[-1]), exp(rng.normal(truth.mu[-1], truth.omega))
    slope = (truth.mu[3] - truth.mu[2]) / (_L[3] - _L[2])
    return {
        **ranks(doses, truth.toxicity, rng),
        f"Typical exposure at dose {DOSES[-1]}": 1 - model.prob_above(typical, new_patient=False)[-1],
        f"A new patient's exposure at dose {DOSES[-1]}": 1 - model.prob_above(new)[-1],
        f"Slope of exposure from dose {DOSES[2]} to {DOSES[3]}": 1 - model.prob_slope_above(slope, 2, 3),
    }
