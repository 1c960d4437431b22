"""Simulation-based calibration of the PK/PD model's live inference, as `calibration.py` describes it."""

from collections.abc import Iterator
from functools import partial
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from pedoop.common.errors import FitFailed
from pedoop.design.estimates import PatientPk
from pedoop.design.patients.patient import Administration, Patient, Sample
from pedoop.design.settings.priors import Gamma, LogNormal
from pedoop.design.trial import Design, Drug
from pedoop.inference.curves import log_concentration
from pedoop.inference.engine import Engine, Weighted
from pedoop.inference.eta import eta
from pedoop.inference.pk.task import PkPriors
from pedoop.inference.scales import ED50, HALF_LIFE, VOLUME, Array, log_exposure
from pedoop.validation.calibration import DOSES, EDGE, rank_of_rate

GIVEN = (15, 15, 15, 60, 60, 60, 120, 120, 120)


class Kind(NamedTuple):
    """A kind of trial. Its drug is the priors' own, so the design's units are the model's."""

    name: str
    drug: Drug
    times: tuple[float, ...]
    limit: float
    administrations: tuple[tuple[float, float | None], ...] = ((0, None),)
    """Each one's time and duration."""


_DRUG = {"volume": VOLUME, "half_life": HALF_LIFE, "ed50": ED50}
KINDS = (
    Kind("One bolus, sampled as in the paper", Drug.model_validate(_DRUG), (1, 3, 5, 7, 12, 24), 1e-150),
    Kind("One bolus, with a quantification limit", Drug.model_validate(_DRUG), (0.02, 0.1, 0.3, 0.6, 1), 0.1),
    Kind(
        "Three infusions",
        Drug.model_validate(_DRUG | {"route": "infusion"}),
        (0.05, 0.1, 0.3, 0.5, 1.1, 1.5),
        0.001,
        ((0, 0.1), (0.5, 0.1), (1, 0.1)),
    ),
    Kind(
        "Two oral doses",
        Drug.model_validate(_DRUG | {"route": "oral", "absorption_half_life": HALF_LIFE / 16}),
        (0.005, 0.02, 0.06, 0.2, 0.5, 0.55, 1),
        0.001,
        ((0, None), (0.5, None)),
    ),
)


class Truth(NamedTuple):
    population: Array
    """αV, λV, αk, λk and σ."""
    absorption: tuple[float, float] | None
    """m and ω."""
    phi: float
    toxicity: Array
    efficacy: Array


def _truth(design: Design, rng: np.random.Generator) -> Truth:
    def gamma(prior: Gamma) -> float:
        return rng.gamma(prior.shape, 1 / prior.rate)

    def log_normal(prior: LogNormal) -> float:
        return rng.lognormal(prior.log_mean, sqrt(prior.log_variance))

    priors, oral = design.priors, PkPriors.of(design).absorption
    volume = 1 + gamma(priors.volume_shape), gamma(priors.volume_rate)
    theta = (*volume, 1 + gamma(priors.elimination_shape), gamma(priors.elimination_rate))
    absorption = (
        (rng.normal(oral.mean, sqrt(oral.variance)), abs(rng.normal(0, oral.spread))) if oral else None
    )
    intercept = rng.normal(priors.toxicity_intercept.mean, sqrt(priors.toxicity_intercept.variance))
    log_auc = np.log(DOSES) + log_exposure(np.array([theta]))
    toxicity = expit(intercept + log_normal(priors.toxicity_slope) * log_auc)
    emax, ed50, phi = log_normal(priors.emax), gamma(priors.ed50), float(rng.choice(priors.phi.values))
    efficacy = -np.expm1([-eta(dose, theta, emax, ed50, phi) for dose in DOSES])
    return Truth(np.array([*theta, gamma(priors.sigma)]), absorption, phi, toxicity, efficacy)


def _patients(kind: Kind, truth: Truth, rng: np.random.Generator) -> Iterator[Patient]:
    shape_v, rate_v, shape_k, rate_k, sigma = truth.population
    for number, dose in enumerate(GIVEN):
        patient = Patient(
            id=str(number),
            dose=dose,
            dlt=bool(rng.random() < truth.toxicity[DOSES.index(dose)]),
            response=bool(rng.random() < truth.efficacy[DOSES.index(dose)]),
            administrations=tuple(
                Administration(time=time, amount=dose, duration=duration)
                for time, duration in kind.administrations
            ),
        )
        pk = PatientPk(
            patient=patient.id,
            volume=rng.gamma(shape_v, 1 / rate_v),
            elimination_rate=rng.gamma(shape_k, 1 / rate_k),
            absorption_rate=rng.lognormal(*truth.absorption) if truth.absorption else None,
        )
        logs = rng.normal(log_concentration(patient, pk, kind.times), sigma)
        samples = tuple(
            Sample(time=time, below=kind.limit)
            if value < log(kind.limit)
            else Sample(time=time, value=exp(value))
            for time, value in zip(kind.times, logs, strict=True)
        )
        yield patient.model_copy(update={"concentrations": samples})


def _asking_about(design: Design, truth: Truth) -> Design:
    """With the true rates as its limits, the probabilities that the rules read are the truth's ranks."""
    low, top, floor = np.clip([*truth.toxicity[[0, -1]], truth.efficacy[2]], EDGE, 1 - EDGE).tolist()
    limits = {
        "escalation": {"overdose_limit": low},
        "graduation": {"toxicity_limit": top, "efficacy_floor": floor},
    }
    return Design.model_validate(design.plain() | limits)


def _ranks(design: Design, truth: Truth, fit: Weighted, rng: np.random.Generator) -> dict[str, float]:
    posterior, draws = fit.posterior, fit.draws.population
    assert posterior.efficacy is not None and posterior.efficacy.phi is not None

    of_rate = partial(rank_of_rate, rng)
    names = (
        "Volume shape αV",
        "Volume rate λV",
        "Elimination shape αk",
        "Elimination rate λk",
        "Assay error σ",
    )
    phi, position = posterior.efficacy.phi, design.priors.phi.values.index(truth.phi)
    return {
        f"DLT rate at dose {DOSES[0]}": of_rate(1 - posterior.toxicity.prob_overdose[0], truth.toxicity[0]),
        f"DLT rate at dose {DOSES[-1]}": of_rate(posterior.toxicity.prob_tolerable[-1], truth.toxicity[-1]),
        f"Response rate at dose {DOSES[2]}": of_rate(
            1 - posterior.efficacy.prob_effective[2], truth.efficacy[2]
        ),
        "AUC": float(posterior.weights @ (log_exposure(draws) < log_exposure(truth.population[None]))),
        **dict(zip(names, posterior.weights @ (draws < truth.population), strict=True)),
        "Effect shape φ": phi[:position].sum() + rng.random() * phi[position],
    }


def replicate(engine: Engine, seed: int, number: int) -> dict[str, float] | None:
    """The ranks of one simulated trial's true values, or None if its fit was refused."""
    kind, rng = KINDS[number % len(KINDS)], np.random.default_rng([seed, number])
    design = Design(doses=DOSES, drug=kind.drug)
    truth = _truth(design, rng)
    try:
        fit = engine.weighted(_asking_about(design, truth), list(_patients(kind, truth, rng)), efficacy=True)
    except FitFailed:
        return None
    return _ranks(design, truth, fit, rng)
