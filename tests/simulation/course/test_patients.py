import numpy as np
import pytest

from pedoop.design.tally import Tally
from pedoop.simulation.course.gibbs import MEAN_Z, SLOPE, summarise
from pedoop.simulation.course.patients import CONTROL, Patients, Stream, Truth
from pedoop.simulation.runner import run
from tests.simulation.studies import patients, study

MANY = {"escalation": {"max_patients": 2000}}
PK = {"volume": [4, 1], "elimination": [3, 1], "sigma": 0.001, "times": [1, 3, 5]}


def test_runs_of_ten_thousand_with_seeds_1_and_2_share_no_trial():
    starts = set()
    for seed in (1, 2):
        chosen = study(seed=seed)
        truth = Truth(chosen, chosen.scenarios[0])
        starts |= {Patients(truth, trial).rng(Stream.PHASE_ONE).random() for trial in range(10_000)}
    assert len(starts) == 20_000


def test_a_patient_with_a_dlt_has_one_at_every_more_toxic_dose():
    people = patients(study())
    for person in range(30):
        dlts = [people.treat(level, person, 1).dlts for level in range(5)]
        assert dlts == sorted(dlts)


@pytest.mark.parametrize("correlation", [-1, -0.5, 0, 0.8, 1])
def test_correlation_changes_the_joint_outcome_and_not_the_margins(correlation):
    scenario = {"toxicity": [0.5] * 5, "efficacy": [0.5] * 5, "correlation": correlation}
    chosen, arm, control = study(design=MANY, scenario=scenario), Tally(), Tally()
    for trial in range(5):
        arm = arm.plus(patients(chosen, trial).treat(0, 0, 2000))
        control = control.plus(patients(chosen, trial).treat(CONTROL, 0, 2000, phase=2))
    both = 0.25 + np.arcsin(correlation) / (2 * np.pi)
    assert np.array([arm.dlts, arm.responses, arm.both]) / 1e4 == pytest.approx([0.5, 0.5, both], abs=0.017)
    assert np.array([control.dlts, control.responses]) / 1e4 == pytest.approx([0.17, 0.2], abs=0.014)


def volumes_and_rates(dose, design=None, **pk):
    profiles = patients(study(design=MANY | (design or {}), scenario={"pk": pk})).profiles
    lines = summarise(profiles.times, profiles.log_ratios(slice(None), dose))
    return np.exp(lines[:, MEAN_Z] - lines[:, SLOPE] * profiles.times.mean()), lines[:, SLOPE]


def test_pk_has_the_stated_gammas():
    volumes, rates = volumes_and_rates(15, **PK)
    assert [volumes.mean(), volumes.var(), rates.mean(), rates.var()] == pytest.approx([4, 4, 3, 3], rel=0.1)


def test_without_pk_patients_are_like_the_drug_that_the_design_describes():
    design = {"drug": {"volume": 70, "half_life": 300}, "units": {"time": "min", "concentration": "ng/mL"}}
    volumes, rates = volumes_and_rates(15, design, sigma=0.001)
    assert [volumes.mean(), rates.mean()] == pytest.approx([5, 4], rel=0.04)  # on the model's scale


@pytest.mark.parametrize("dose", [2, 15, 120])
def test_pedoop_w_raises_the_rate_to_a_beta_power(dose):
    _, linear = volumes_and_rates(dose, **PK)
    _, bent = volumes_and_rates(dose, **PK, model="pedoop-w")
    assert np.mean(np.log(bent) / np.log(1 + linear)) == pytest.approx(1 / (1 + dose), rel=0.07)


def test_pedoop_w_as_printed_starts_at_dose_over_volume():
    volumes, _ = volumes_and_rates(15, **PK)
    apparent, _ = volumes_and_rates(15, **PK, model="pedoop-w-as-printed")
    assert np.log(15 / apparent) == pytest.approx(15 / volumes, rel=0.01)


def test_a_study_in_other_units_has_the_same_result():
    def result(doses, hours, **units):
        design = {"doses": doses, "units": units, "drug": {"volume": 40, "half_life": 8 * hours}}
        pk = {"volume": [6, 0.2], "elimination": [4, 50 * hours], "times": [hours, 6 * hours, 24 * hours]}
        return run(study("pedoop", design=design, scenario={"pk": pk})).results

    assert result([1, 2, 4, 6, 8], 1) == result(
        [1000, 2000, 4000, 6000, 8000], 60, dose="ug", time="min", concentration="ng/mL"
    )


EXPOSURE = {"medians": [4, 8, 40, 60, 80], "sd": 0.5, "error": 0.1, "dlt_correlation": 0.7}


def test_exposures_have_their_spread_and_go_with_dlts_whose_margin_stays():
    chosen = study("doop", design={"escalation": {"max_patients": 2000}}, scenario={"exposure": EXPOSURE})
    people = [patients(chosen, trial) for trial in range(10)]
    logs = np.log(np.concatenate([trial.exposures(3, 0, 2000) for trial in people]))
    dlts = np.array([dlt for trial in people for dlt, _ in trial.outcomes(3, 0, 2000)])
    assert (logs.mean(), logs.std(), dlts.mean()) == pytest.approx((np.log(60), 0.26**0.5, 0.3), abs=0.01)
    # The mean of a standard normal beyond its 70th percentile is 1.159.
    assert logs[dlts].mean() - np.log(60) == pytest.approx(0.5 * 0.7 * 1.159, abs=0.02)


@pytest.mark.parametrize("stated", [EXPOSURE | {"error": 0}, None])
def test_concentrations_follow_the_same_exposure(stated):
    drug = {"drug": {"volume": 30, "half_life": 6}}
    people = patients(study("pedoop", design=drug, scenario={"exposure": stated, "pk": {"sigma": 0.001}}))
    population = people.truth.population
    levels = np.log(60 / population.scales.volume) - people.log_ratios(2, slice(0, 5))
    slopes, intercepts = np.polyfit(population.times, levels.T, 1)
    assert np.exp(intercepts) / -slopes == pytest.approx(people.exposures(2, 0, 5), rel=0.005)
