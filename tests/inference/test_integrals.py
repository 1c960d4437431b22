"""The toxicity and efficacy integrals against brute force, which shares none of their shortcuts."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, log_expit, xlogy

from pedoop.design.tally import Tally, tally
from pedoop.design.trial import Design
from pedoop.inference.efficacy import efficacy, efficacy_interval
from pedoop.inference.eta import tabulated_log_effect
from pedoop.inference.intercept import normalised
from pedoop.inference.toxicity import Logistic, toxicity
from tests.cases import DOSES, patients_of
from tests.inference.brute_force import TRIALS, doses_of, logistic

RNG = np.random.default_rng(1)
THETA = np.column_stack(
    [RNG.gamma(12, 0.4, 50) + 1, RNG.gamma(6, 0.2, 50), RNG.gamma(9, 0.3, 50) + 1, RNG.gamma(6, 0.2, 50)]
)
HISTORIES = ["", "1:NNN", "1:TTT", "1:NNN 2:NEN 3:ENT 4:BTE 3:NEE"]
PRIORS = {
    "toxicity_intercept": {"mean": -1, "variance": 2},
    "toxicity_slope": {"log_mean": 0, "log_variance": 0.2},
    "emax": {"log_mean": 0, "log_variance": 1},
    "ed50": {"shape": 3, "rate": 0.1},
    "phi": {"values": [1.5, 8], "weights": [3, 1]},
    "doop_ed50": {"shape": 3, "rate": 0.05},
    "doop_hill": {"shape": 2, "rate": 1},
}
settings = pytest.mark.parametrize(
    "design",
    [
        Design(doses=DOSES, method=method, priors=priors)
        for method in ("pedoop", "doop")
        for priors in ({}, PRIORS)
    ],
    ids=["pedoop", "pedoop, other priors", "doop", "doop, other priors"],
)


def points(log2_size):
    """Four columns of Sobol points: independent draws would be noisier than the integrals they check."""
    return stats.qmc.Sobol(4, seed=1).random_base2(log2_size).T[:, :, None]


def log_normal(uniform, prior):
    return np.exp(stats.norm.ppf(uniform, prior.log_mean, np.sqrt(prior.log_variance)))


def gamma(uniform, prior):
    return stats.gamma.ppf(uniform, prior.shape, scale=1 / prior.rate)


def weights_of(rates, patients, events):
    return normalised((xlogy(events, rates) + xlogy(patients - events, 1 - rates)).sum(axis=1))


def assert_interval(bounds, rates, weights):
    for bound, level in zip(bounds, (0.025, 0.975), strict=True):
        inside = (bound > 1e-8) & (bound < 1 - 1e-8)
        assert (weights @ (rates < bound))[inside] == pytest.approx(level, abs=0.006)


@settings
@pytest.mark.parametrize("history", HISTORIES)
def test_toxicity_is_the_weighted_prior(design, history):
    draw, first, second, _ = points(19)
    priors, tallies = design.priors, tally(patients_of(history), DOSES)
    theta = None if design.method == "doop" else THETA
    shape_v, rate_v, shape_k, rate_k = THETA.T[:, (draw * len(THETA)).astype(int)]
    auc = np.array(DOSES) * (1 if theta is None else rate_v * rate_k / (shape_v - 1) / (shape_k - 1))
    intercept = stats.norm.ppf(
        first, priors.toxicity_intercept.mean, np.sqrt(priors.toxicity_intercept.variance)
    )
    rates = expit(intercept + log_normal(second, priors.toxicity_slope) * np.log(auc))
    weights = weights_of(rates, *np.array(tallies).T[:2])
    counts = [counted[:2] for counted in tallies]
    found = toxicity(design, counts, theta)
    assert found.mean == pytest.approx(weights @ rates, abs=0.006)
    assert found.prob_overdose == pytest.approx(weights @ (rates > 0.3), abs=0.012)
    assert_interval(Logistic.of(design, theta).interval(counts, ()), rates, weights)


@pytest.mark.parametrize("method", ["pedoop", "doop"])
@pytest.mark.parametrize("name", [name for name, (_, partial) in TRIALS.items() if partial])
def test_partial_follow_up_agrees_with_a_dense_grid(method, name):
    (counts, partial), doses = TRIALS[name], np.array(doses_of(name))
    design, theta = Design(doses=doses.tolist(), method=method), THETA[:2] if method == "pedoop" else None
    shape_v, rate_v, shape_k, rate_k = THETA[:2].T
    shifts = (
        [np.log(120 / doses[-1])]
        if theta is None
        else np.log(rate_v * rate_k / (shape_v - 1) / (shape_k - 1))
    )
    right = logistic(np.log(doses), (-3, -1), (10, np.sqrt(2)), 0, counts, partial, shifts)
    found = toxicity(design, counts, theta, partial=partial)
    assert found.mean == pytest.approx(right.mean, abs=5e-4)
    assert found.prob_overdose == pytest.approx(right.above(0.3), abs=0.0015)
    assert right.holds(Logistic.of(design, theta).interval(counts, partial))


@settings
@pytest.mark.parametrize("history", HISTORIES[::3])
def test_efficacy_is_the_weighted_prior(design, history):
    draw, first, second, third = points(17)
    priors, tallies = design.priors, tally(patients_of(history), DOSES)
    if design.method == "doop":
        theta, curves = (
            None,
            log_expit(gamma(third, priors.doop_hill) * np.log(DOSES / gamma(second, priors.doop_ed50))),
        )
    else:
        shape_v, rate_v, shape_k, rate_k = THETA.T[:, (draw * len(THETA)).astype(int)]
        log_w = np.log(DOSES * rate_v / (shape_v - 1) / gamma(second, priors.ed50)) / shape_k
        phis = np.array(priors.phi.values)[np.cumsum(priors.phi.probabilities()).searchsorted(third[:, 0])]
        theta, curves = THETA, np.log(rate_k) + np.zeros(len(DOSES))
        for phi in priors.phi.values:
            curves[phis == phi] += tabulated_log_effect(log_w[phis == phi], phi)
    rates = -np.expm1(-log_normal(first, priors.emax) * np.exp(curves))
    weights = weights_of(rates, *np.array(tallies).T[2:4])
    found = efficacy(design, tallies, theta, curves=8000)
    assert found.mean == pytest.approx(weights @ rates, abs=0.003)
    assert found.prob_effective == pytest.approx(weights @ (rates > 0.2), abs=0.008)
    assert_interval(efficacy_interval(design, tallies, found), rates, weights)
    if theta is not None:
        assert found.phi == pytest.approx([weights @ (phis == phi) for phi in priors.phi.values], abs=0.008)


def test_thousands_of_patients_on_one_dose_give_its_beta_posterior():
    design, tallies = Design(doses=[60]), [Tally(2000, 580, 2000, 410)]
    found = toxicity(design, [(2000, 580)], THETA)
    assert found.prob_overdose == pytest.approx(stats.beta.sf(0.3, 580, 1420), abs=0.003)
    assert Logistic.of(design, THETA).interval([(2000, 580)], ())[:, 0] == pytest.approx(
        stats.beta.interval(0.95, 580, 1420), abs=0.001
    )
    assert efficacy(design, tallies, THETA).mean == pytest.approx(0.205, abs=0.002)


@pytest.mark.parametrize("method", ["pedoop", "doop"])
def test_thirty_doses_and_two_thousand_patients_recover_the_curve(method):
    doses = np.geomspace(1, 1000, 30)
    rates = expit(-6 + np.log(doses))
    counts = [(66, round(66 * rate)) for rate in rates]
    found = toxicity(
        Design(doses=doses.tolist(), method=method), counts, THETA if method == "pedoop" else None
    )
    assert found.mean == pytest.approx(rates, abs=0.015)
