import numpy as np
import pytest
from scipy.stats import kstest

from pedoop.design.patients.patient import Patient
from pedoop.design.settings.priors import Priors
from pedoop.design.trial import Design
from pedoop.inference.scales import Scales, log_exposure
from pedoop.simulation.course.gibbs import Chain, summarise
from pedoop.simulation.course.phase_one import ESCALATION_DRAWS
from tests.cases import case

UNCENSORED = [
    "no-dlt-yet",
    "first-dlt",
    "de-escalate",
    "too-toxic",
    "full-phase-one",
    "noisy-assay",
    "indomethacin",
]


def load(name):
    trial = case(name)
    design, patients = Design(**trial["design"]), [Patient(**patient) for patient in trial["patients"]]
    scales, rows = Scales.of(design), []
    for patient in patients:
        times, values = np.array([(sample.time, sample.value) for sample in patient.concentrations]).T
        z = np.log(patient.dose / scales.dose) - np.log(values / scales.concentration)
        rows.append(summarise(times / scales.time, z[None])[0])
    return design, patients, np.array(rows)


def logs(draws):
    """The five parameters and the exposure, each on a scale where it is nearly normal."""
    return np.column_stack([np.log(draws - [1, 0, 1, 0, 0]), log_exposure(draws)])


@pytest.mark.parametrize("name", UNCENSORED)
def test_agrees_with_pymc(engine, name):
    design, patients, summaries = load(name)
    without_outcomes = [patient.model_copy(update={"dlt": None}) for patient in patients]
    live = engine.weighted(design, without_outcomes, efficacy=False).draws
    theirs = logs(live.population)
    ours = logs(Chain(design.priors, np.random.default_rng(1)).draws(summaries, 40_000))
    error = 1 / np.sqrt(min(live.effective, len(theirs)))  # of PyMC's mean, in posterior sds
    assert np.abs((ours.mean(axis=0) - theirs.mean(axis=0)) / ours.std(axis=0)).max() < 4 * error
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=4 * error)


def test_mixes_on_the_noisy_assay():
    """Chains as short as a simulated trial's, after ten cohorts, against one long chain."""
    design, _, summaries = load("noisy-assay")
    long = logs(Chain(design.priors, np.random.default_rng(0)).draws(summaries, 50_000))
    means = []
    for seed in range(1, 101):
        chain = Chain(design.priors, np.random.default_rng(seed))
        for patients in range(3, 31, 3):
            draws = chain.draws(summaries[:patients], ESCALATION_DRAWS)
        means.append((logs(draws).mean(axis=0) - long.mean(axis=0)) / long.std(axis=0))
    effective_share = 1 / np.var(means, axis=0) / ESCALATION_DRAWS
    assert effective_share.min() > 0.15
    assert np.abs(np.mean(means, axis=0)).max() < 0.1


@pytest.mark.parametrize(("patients", "times"), [(3, [1, 3, 5, 7, 12, 24]), (12, [0.1, 0.5]), (6, [0.3])])
def test_is_calibrated_on_data_from_the_prior(patients, times):
    rng, times, ranks = np.random.default_rng(2), np.array(times, dtype=float), []
    for _ in range(400):
        truth = rng.gamma([4, 1, 3, 1, 3], [1, 1, 1, 1, 1 / 3]) + np.array([1, 0, 1, 0, 0])
        volume, rate = rng.gamma(truth[[0, 2], None, None], 1 / truth[[1, 3], None, None], (2, patients, 1))
        z = np.log(volume) + rate * times + truth[4] * rng.standard_normal((patients, len(times)))
        draws = Chain(Priors(), rng).draws(summarise(times, z), 1000)
        ranks.append((logs(draws) < logs(truth[None])).mean(axis=0))
    assert min(kstest(column, "uniform").pvalue for column in np.array(ranks).T) > 0.001
