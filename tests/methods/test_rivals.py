import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import binom, norm

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import Patient
from pedoop.design.settings.priors import Crm
from pedoop.design.trial import Design
from pedoop.methods.boin import Boin
from pedoop.methods.crm import PowerCrm, PowerModel
from pedoop.methods.method import no_concentrations
from pedoop.simulation.runner import run
from tests.cases import DOSES, case, patients_of
from tests.simulation.studies import SCENARIO, study

RIVALS = ["3+3", "i3+3", "boin", "mtpi", "mtpi2", "crm"]


def test_crm_gives_the_published_means_of_neuenschwander_2008():
    trial = case("neuenschwander-2008")
    skeleton = [0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.10, 0.17, 0.30]
    design = Design(method="crm", doses=trial["design"]["doses"], priors={"crm": {"skeleton": skeleton}})
    counts = Evidence.of(design, [Patient(**patient) for patient in trial["patients"]]).dlt_counts
    mean = PowerModel(design).posterior(counts).mean
    published = [0.069, 0.085, 0.099, 0.111, 0.123, 0.144, 0.163, 0.242, 0.330, 0.465]
    assert mean == pytest.approx(published, abs=0.005)


def test_crm_overdose_chance_matches_adaptive_quadrature():
    def density(a):
        return norm.pdf(a, 0, 1.34) * binom.pmf(3, 6, 0.1 ** np.exp(a))

    model = PowerModel(Design(method="crm", doses=[1, 2], priors={"crm": {"skeleton": [0.1, 0.3]}}))
    exact = [
        quad(density, -10, np.log(np.log(0.3) / np.log(p)))[0] / quad(density, -10, 5)[0] for p in (0.1, 0.3)
    ]
    assert model.posterior([(6, 3), (0, 0)]).prob_overdose == pytest.approx(exact, abs=1e-4)


def test_the_default_skeleton_has_equal_indifference_intervals():
    skeleton = np.exp(-np.exp(Crm().log_logs(0.3, 5)))
    assert skeleton == pytest.approx([0.1225, 0.2040, 0.3, 0.4018, 0.5013], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "level"), [("1:NNN", 1), ("1:NNN 1:NNN 1:NNN 1:NNT", 0), ("1:TTT 1:TTT", None)]
)
def test_crm_does_not_skip_or_escalate_after_a_toxic_cohort(text, level):
    crm = PowerCrm.as_rival(Design(doses=DOSES))
    assert (
        crm.next_dose(Evidence.of(crm.design, patients_of(text)), crm.estimator(no_concentrations)).level
        == level
    )


def test_three_plus_three_matches_its_exact_probabilities():
    p = np.array(SCENARIO["toxicity"])
    none, one = binom.pmf(0, 3, p), binom.pmf(1, 3, p)
    passed = none + one * none
    confirmed = none * (none + one) + one * none
    rejected = 1.0  # the chance, having reached the dose above, of coming back down from it
    exact = np.zeros(5)
    for level in reversed(range(5)):
        exact[level] = passed[:level].prod() * confirmed[level] * rejected
        rejected = 1 - passed[level] + (passed[level] - confirmed[level]) * rejected
    (row,) = run(study("3+3", trials=8000)).results
    assert np.all(np.abs(np.array(row.mtd) - 100 * exact) < 3.5 * np.array(row.errors.mtd))
    assert abs(row.stopped - 100 * rejected) < 3.5 * row.errors.stopped


@pytest.mark.parametrize(
    ("counts", "mtd"),
    [
        ([(3, 0), (3, 0), (15, 4), (9, 4), (0, 0)], 2),
        ([(3, 0), (6, 1), (6, 0), (0, 0), (0, 0)], 2),
        ([(3, 0), (6, 3), (9, 3), (0, 0), (0, 0)], 1),
        ([(6, 0), (3, 3), (3, 1), (0, 0), (0, 0)], 0),
        ([(3, 3), (0, 0), (0, 0), (0, 0), (0, 0)], None),
    ],
)
def test_the_mtd_comes_from_pooled_estimates_of_open_doses(counts, mtd):
    rows = tuple(Observation(level, 1, i < dlts) for level, (n, dlts) in enumerate(counts) for i in range(n))
    boin = Boin.as_rival(Design(doses=DOSES, escalation={"max_patients": len(rows)}))
    assert boin.next_dose(Evidence(5, rows), boin.estimator(no_concentrations)).mtd == mtd


def test_a_harmless_drug_reaches_the_top_dose():
    for row in run(study(*RIVALS, scenario={"toxicity": [0] * 5})).results:
        assert row.patients == (3, 3, 3, 3, 6 if row.method == "3+3" else 18)
        assert row.mtd == (0, 0, 0, 0, 100)
        assert row.graduated == row.admissible == row.obd == ()


def test_a_poison_stops_every_method():
    for row in run(study(*RIVALS, "sears", "doop", "pedoop", scenario={"toxicity": [1] * 5})).results:
        assert (row.patients, row.dlts) == ((3, 0, 0, 0, 0), (3, 0, 0, 0, 0))
        assert (row.stopped, row.stopped_for_toxicity, row.above_target) == (100, 100, 3)
        assert not any(row.mtd + row.admissible)


def test_the_start_dose_is_kept_and_the_last_cohort_is_cut_to_size():
    escalation = {"start_dose": 60, "cohort_size": 4, "max_patients": 10}
    harmless = study(
        "boin", "crm", "sears", "doop", design={"escalation": escalation}, scenario={"toxicity": [0] * 5}
    )
    assert {row.patients for row in run(harmless).results} == {(0, 0, 4, 4, 2)}
