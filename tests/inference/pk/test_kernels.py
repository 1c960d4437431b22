"""The hand-written density against SciPy's distributions, and its gradient against finite differences."""

import numpy as np
import pytest
from scipy import stats

from pedoop.inference.pk import laplace
from pedoop.inference.pk.kernels import MIN_VARIANCE, log_density
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import PkPriors, Problem
from pedoop.inference.scales import Scales
from tests.inference.trials import BOLUS, ORAL, concentration, simulated

REPEATED = {"doses": ((0, None), (3, 2), (6, 0.5)), "times": (0.5, 2, 4, 6.2, 9, 30)}
TRIALS = {
    "bolus": (BOLUS, {}),
    "censored": (BOLUS, {"limit": 0.6}),
    "all censored": (BOLUS, {"limit": 100}),
    "one sample": (BOLUS, {"times": (4,)}),
    "infusions": (BOLUS, REPEATED),
    "oral": (ORAL, REPEATED | {"limit": 0.4}),
}


def prepared(design, patients):
    problem = Problem(profiles_of(design, patients)[1], PkPriors.of(design))
    approximation = laplace.approximate(problem)
    table = laplace.normals(approximation)
    return approximation.population, lambda population, scores: log_density(
        population, scores, *problem.profiles, table
    )


@pytest.mark.parametrize("name", TRIALS)
def test_the_gradient_is_that_of_the_density(name):
    design, settings = TRIALS[name]
    centre, density = prepared(design, simulated(design, **settings))
    rng, size = np.random.default_rng(1), len(centre)
    for _ in range(5):
        x = np.append(rng.normal(centre, 0.7), rng.normal(size=21))

        def value(x):
            return density(x[:size], x[size:])[0]

        numerical = [(value(x + step) - value(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
        assert np.concatenate(density(x[:size], x[size:])[1:]) == pytest.approx(numerical, rel=1e-4, abs=1e-4)


def marginal_likelihood(design, patient, population):
    """Of one patient's samples, by averaging over the population's own distributions."""
    scales, rng, size = Scales.of(design), np.random.default_rng(1), 400_000
    shapes = 1 + np.exp(population[:2])
    volume, k = rng.gamma(shapes, np.exp(population[2:4]) / shapes, (size, 2)).T
    ka = (
        rng.lognormal(population[5], np.exp(population[6]), size) / scales.time
        if design.route == "oral"
        else None
    )
    sd, likelihood = np.sqrt(np.exp(2 * population[4]) + MIN_VARIANCE), 1
    for sample in patient.concentrations:
        curve = np.log(
            concentration(patient.given(), sample.time, volume * scales.volume, k / scales.time, ka)
        )
        score = (np.log(sample.value or sample.below) - curve) / sd
        likelihood *= np.exp(-(score**2) / 2) / sd if sample.value else stats.norm.cdf(score)
    return likelihood.mean() * (np.sqrt(2 * np.pi) if ka is not None else 1)


@pytest.mark.parametrize("name", TRIALS)
def test_the_scores_integrate_to_the_likelihood_of_the_method(name):
    design, settings = TRIALS[name]
    patients = simulated(design, size=1, **settings)
    centre, density = prepared(design, patients)
    population = centre + 0.2
    population[4] = np.log(0.4)
    proposal = stats.multivariate_t(shape=np.eye(3 if design.route == "oral" else 2), df=4, seed=1)
    scores = proposal.rvs(20_000)
    weights = np.nan_to_num(
        np.exp([density(population, score)[0] for score in scores] - proposal.logpdf(scores))
    )
    assert weights.mean() == pytest.approx(marginal_likelihood(design, patients[0], population), rel=0.03)
