from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.inference.posterior import Posterior
from pedoop.inference.toxicity import toxicity
from tests.cases import DOSES, case, patients_of
from tests.inference.trials import BOLUS, ORAL, changed, codes, loaded, simulated


def means(fit):
    return [dose.toxicity.mean for dose in fit.doses]


def test_the_answer_holds_over_seeds_and_its_stated_error_is_honest(engine):
    fits = [engine.fit(*loaded("full-phase-one"), efficacy=True, seed=seed) for seed in range(8)]
    expected = case("full-phase-one")["graduation"]
    assert np.abs(np.array([means(fit) for fit in fits]) - expected["toxicity_mean"]).max() < 0.006
    assert np.std([means(fit) for fit in fits], axis=0).max() < 0.002
    spread = np.std([[dose.prob_effective for dose in fit.doses] for fit in fits], axis=0, ddof=1).max()
    assert 0 < spread < 2 * np.mean([fit.diagnostics.monte_carlo_error for fit in fits])


def test_the_same_data_give_the_same_fit_when_sampled_again(engine):
    first = engine.fit(*loaded("first-dlt"), efficacy=True)
    engine._cached_draws.clear()
    with ThreadPoolExecutor(3) as threads:
        again = list(threads.map(lambda _: engine.fit(*loaded("first-dlt"), efficacy=True), range(3)))
    assert again == [first] * 3


def test_outcomes_and_patients_without_samples_need_no_sampling(engine, monkeypatch):
    design, patients = loaded("first-dlt")
    before = engine.fit(design, patients, efficacy=False)
    monkeypatch.setattr(engine._pool, "run", None)
    later = [*patients, Patient(id="new", dose=60, dlt=True)]
    after = engine.fit(design, later, efficacy=False)
    assert after.diagnostics.seed == before.diagnostics.seed
    assert means(after)[2] > means(before)[2] + 0.05
    assert toxicity(
        design, Evidence.of(design, later).dlt_counts, *engine.draws(design, patients)
    ).mean == pytest.approx(means(after), abs=1e-9)


def restated(patient):
    """From mg, h and mg/L to µg, min and ng/mL."""
    given = [
        {
            "time": item.time * 60,
            "amount": item.amount * 1000,
            "duration": item.duration and item.duration * 60,
        }
        for item in patient.administrations
    ]
    samples = [
        {"time": item.time * 60}
        | ({"value": item.value * 1000} if item.value else {"below": item.below * 1000})
        for item in patient.concentrations
    ]
    return changed(patient, dose=patient.dose * 1000, administrations=given, concentrations=samples)


@pytest.mark.parametrize("design", [BOLUS, ORAL, Design(doses=DOSES)], ids=["infusions", "oral", "no drug"])
def test_other_units_give_the_same_fit(engine, design):
    patients = simulated(design, times=(0.1, 0.3, 1, 4, 4.56, 9, 30), limit=0.2, doses=((0, 0.3), (4, 0.56)))
    drug = design.drug and {
        name: value * 60 if value and "half_life" in name else value
        for name, value in design.drug.plain().items()
    }
    units = {"dose": "ug", "time": "min", "concentration": "ng/mL"}
    other = Design(doses=[dose * 1000 for dose in DOSES], units=units, drug=drug)
    ours = engine.fit(design, patients, efficacy=True)
    theirs = engine.fit(other, [restated(patient) for patient in patients], efficacy=True)
    assert theirs.diagnostics.seed == ours.diagnostics.seed
    assert means(theirs) == pytest.approx(means(ours), abs=1e-9)
    assert theirs.doses[0].efficacy.mean == pytest.approx(ours.doses[0].efficacy.mean, abs=1e-9)
    assert theirs.doses[0].auc.median == pytest.approx(ours.doses[0].auc.median * 60_000)
    assert codes(theirs) == codes(ours)


@pytest.mark.parametrize("design", [BOLUS, ORAL], ids=["infusions", "oral"])
def test_repeated_doses_recover_the_drug(engine, design):
    times = (0.25, 1, 2, 4, 8, 24, 25, 49, 60, 80)
    fit = engine.fit(design, simulated(design, 15, times, doses=((0, 2), (24, 2), (48, 2))), efficacy=False)
    assert fit.pk.sigma_mean == pytest.approx(0.15, rel=0.2)
    assert np.median([pk.volume for pk in fit.pk.patients]) == pytest.approx(20, rel=0.2)
    assert np.median([pk.elimination_rate for pk in fit.pk.patients]) == pytest.approx(np.log(2) / 6, rel=0.2)
    assert fit.doses[0].auc.lower < 15 / 20 / (np.log(2) / 6) * 1.25 < fit.doses[0].auc.upper
    assert not fit.warnings


@pytest.mark.parametrize(
    "settings",
    [
        {"sd": 0},
        {"size": 3, "times": (1, 24)},
        {"size": 1, "times": (1, 12)},
        {"size": 9, "times": (24,)},
        {"limit": 0.7, "sd": 0.03},
        {"times": (1, 100, 3000)},
        {"size": 3, "times": np.linspace(0.1, 48, 500).tolist()},
    ],
    ids=["no noise", "two samples", "one patient", "troughs", "mostly censored", "1e-150", "500 samples"],
)
def test_awkward_data_are_fitted(engine, settings):
    fit = engine.fit(BOLUS, simulated(**settings), efficacy=True)
    assert fit.diagnostics.r_hat <= 1.03 and fit.diagnostics.effective_draws > 300
    assert fit.doses[0].auc.lower < 15 / 20 / (np.log(2) / 6) * 1.25 < fit.doses[0].auc.upper


def test_one_sample_gives_a_wide_posterior(engine):
    auc = engine.fit(BOLUS, simulated(size=1, times=(2,)), efficacy=False).doses[0].auc
    assert auc.lower > 0 and auc.upper > 20 * auc.lower


def test_samples_that_say_nothing_leave_the_priors_as_they_were(engine):
    priors = {
        "volume_shape": {"shape": 9, "rate": 2},
        "volume_rate": {"shape": 6, "rate": 3},
        "elimination_shape": {"shape": 5, "rate": 4},
        "elimination_rate": {"shape": 8, "rate": 20},
        "sigma": {"shape": 10, "rate": 40},
    }
    design = changed(BOLUS, priors=priors)
    patients = [changed(patient, dlt=None) for patient in simulated(limit=1e12)]
    draws = engine.weighted(design, patients, efficacy=False).draws.population - (1, 0, 1, 0, 0)
    shapes, rates = np.array([(prior["shape"], prior["rate"]) for prior in priors.values()]).T
    assert draws.mean(axis=0) == pytest.approx(shapes / rates, rel=0.05)
    assert draws.std(axis=0) == pytest.approx(np.sqrt(shapes) / rates, rel=0.1)


def test_a_close_call_gets_more_draws_and_a_warning(engine):
    design, patients = loaded("first-dlt")
    clear = engine.fit(design, patients, efficacy=False)
    close = changed(design, escalation={"overdose_cutoff": clear.doses[3].prob_overdose})
    refined = engine.fit(close, patients, efficacy=False)
    assert refined.diagnostics.draws == 4 * clear.diagnostics.draws
    closer = changed(design, escalation={"overdose_cutoff": refined.doses[3].prob_overdose})
    (warning,) = engine.fit(closer, patients, efficacy=False).warnings
    assert warning.code == "close_call" and "90 mg" in warning.message


def steep(each):
    rates = (0.02, 0.05, 0.1, 0.5, 0.8)
    return [
        Patient(id=f"{dose}-{number}", dose=dose, dlt=number < each / 6, response=number < round(each * rate))
        for dose, rate in zip(DOSES, rates, strict=True)
        for number in range(each)
    ]


def test_tilted_draws_give_the_posterior_that_many_plain_ones_do():
    design, patients = Design(doses=DOSES), steep(12)
    rng = np.random.default_rng(1)
    theta = rng.gamma((4, 1, 3, 1), size=(100_000, 4)) + np.array([1, 0, 1, 0])
    plain = Posterior(design, Evidence.of(design, patients), theta, responses=True)
    tilted = Engine().weighted(design, patients, efficacy=True)
    assert 1 / (plain.weights @ plain.weights) / len(theta) < 0.05 < 0.15 < tilted.kept
    assert tilted.posterior.efficacy.mean == pytest.approx(plain.efficacy.mean, abs=0.01)
    assert tilted.posterior.efficacy.phi == pytest.approx(plain.efficacy.phi, abs=0.06)


def test_two_thousand_outcomes_that_contradict_the_concentrations_are_fitted_with_a_warning(engine):
    design, patients = loaded("full-phase-one")
    fit = engine.fit(design, patients + steep(390), efficacy=True)
    assert fit.diagnostics.effective_draws > 300
    assert "outcomes_strain_model" in codes(fit)


def test_data_that_cannot_be_fitted_give_no_answer(engine):
    vague = {"shape": 1e-4, "rate": 1e-4}
    design = changed(BOLUS, priors={"volume_shape": vague, "volume_rate": vague})
    with pytest.raises(FitFailed, match="could not be fitted reliably"):
        engine.fit(design, simulated(size=1, limit=100), efficacy=False)
    assert engine.ready


def test_numbers_beyond_a_float_are_refused_and_cost_no_worker(engine):
    record = {
        "administrations": [{"time": 0, "amount": 5e-324}],
        "concentrations": [{"time": 1, "value": 1e300}],
    }
    engine.fit(BOLUS, simulated(), efficacy=False)
    workers = engine.worker_pids
    with pytest.raises(FitFailed, match="could not be fitted"):
        engine.fit(BOLUS, [Patient(id="P", dose=15, **record)], efficacy=False)
    assert engine.ready and engine.worker_pids == workers


def test_responses_play_no_part_unless_asked_for():
    engine, design = Engine(), Design(doses=DOSES)
    none, many = (engine.fit(design, patients_of(text), efficacy=False) for text in ("1:NNT", "1:EEB"))
    assert none == many and none.phi is None and none.doses[0].efficacy is None
