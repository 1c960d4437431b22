"""Oral data whose absorption and elimination could be either way round."""

import numpy as np
import pytest
from scipy.stats import norm

from pedoop.design.patients.patient import Patient
from pedoop.inference.pk import laplace, metropolis, sampling
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import PkPriors, Problem, Task
from pedoop.inference.scales import HALF_LIFE, VOLUME
from tests.inference.trials import ORAL, concentration, oral, simulated

TIMES = (0.5, 1, 2, 4, 8, 12, 24, 48)


def by_metropolis(design, patients):
    problem = Problem(profiles_of(design, patients)[1], PkPriors.of(design))
    return sampling.by_metropolis(Task(problem, seed=1, round=0), laplace.approximate(problem))


def brute_force(design, patients, draws=30_000, each=150):
    """Prior draws of the population and their weights, with each patient averaged out by simulation."""
    rng, priors = np.random.default_rng(1), PkPriors.of(design)
    shapes, rates = priors.table
    volume, rate, volume_rate, rate_rate, sigma = rng.gamma(shapes, 1 / rates, (draws, 5)).T
    m = rng.normal(priors.absorption.mean, np.sqrt(priors.absorption.variance), draws)
    omega, weights = abs(rng.normal(0, priors.absorption.spread, draws)), np.ones(draws)
    for patient in patients:
        v = rng.gamma(1 + volume, 1 / volume_rate, (each, draws))
        k = rng.gamma(1 + rate, 1 / rate_rate, (each, draws))
        ka, likelihood = rng.lognormal(m, omega, (each, draws)), 1
        for sample in patient.concentrations:
            curve = np.log(concentration(patient.given(), sample.time, v, k, ka) + 1e-300)
            law = norm.pdf if sample.value else norm.cdf
            likelihood *= law(np.log(sample.value or sample.below), curve, sigma)
        weights *= likelihood.mean(axis=0)
    return np.column_stack([1 + volume, volume_rate, 1 + rate, rate_rate, sigma]), weights / weights.sum()


def test_the_posterior_is_that_of_brute_force(engine):
    """The design's units are the model's, and its two rates are equal."""
    design = oral(HALF_LIFE, HALF_LIFE, VOLUME, priors={"sigma": {"shape": 16, "rate": 40}})
    late = {"time": 1.5, "below": 0.1}
    patients = [
        Patient(
            id=str(number),
            dose=15,
            concentrations=[{"time": 0.05, "value": first}, {"time": 0.5, "value": second}, late],
        )
        for number, (first, second) in enumerate([(0.9, 0.8), (1.6, 0.5), (0.6, 1.1)])
    ]
    population, weights = brute_force(design, patients)
    assert 1 / (weights**2).sum() > 1000
    mean = weights @ np.log(population)
    sd = np.sqrt(weights @ (np.log(population) - mean) ** 2)
    draws = engine.weighted(design, patients, efficacy=False).draws
    assert draws.metropolis
    assert (np.log(draws.population).mean(axis=0) - mean) / sd == pytest.approx(0, abs=0.12)
    assert np.log(draws.population).std(axis=0) == pytest.approx(sd, rel=0.08)


def test_the_two_samplers_agree_where_the_order_is_plain(engine):
    patients = simulated(ORAL, 9, (0.25, 1, 4, 12, 25, 60), limit=0.05, doses=((0, None), (24, None)))
    theirs = engine.weighted(ORAL, patients, efficacy=False).draws
    assert not theirs.metropolis
    ours, theirs = np.log(by_metropolis(ORAL, patients).population), np.log(theirs.population)
    assert (ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0) == pytest.approx(0, abs=0.15)
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.1)


@pytest.mark.parametrize(
    ("half_lives", "described", "size"),
    [((4, 2), (4, 2), 3), ((3, 4), (3, 4), 12), ((3, 4), (4, 3), 3), ((2, 12), (12, 2), 12)],
    ids=["alike", "absorption just slower", "alike, described backwards", "far apart, described backwards"],
)
def test_rates_in_doubt_are_fitted(engine, half_lives, described, size):
    design = oral(*described)
    fit = engine.fit(design, simulated(design, size, TIMES, half_lives=half_lives), efficacy=False)
    assert fit.diagnostics.sampler == "metropolis"
    assert fit.doses[0].auc.lower < 15 / 20 / (np.log(2) / half_lives[0]) * 1.25 < fit.doses[0].auc.upper
    assert fit.pk.sigma_mean == pytest.approx(0.15, rel=0.35)


def test_once_prepared_a_fit_compiles_nothing():
    metropolis.prepare()
    compiled = list(metropolis._sweeps.signatures)
    design = oral(4, 2, priors={"absorption_mean": {"mean": 1, "variance": 2}, "absorption_spread": 2})
    assert by_metropolis(design, simulated(design, 3, TIMES, half_lives=(4, 2)))
    assert len(compiled) == 1 and metropolis._sweeps.signatures == compiled
