import subprocess
import sys

import pytest

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.exposure.patients import evidence_of
from pedoop.methods import method_of
from pedoop.methods.method import Chances, no_concentrations
from pedoop.rules.escalation import Risks
from tests.cases import DOSES, history

PATIENTS = [
    Patient(**patient, exposure=patient["dose"] * (0.25 + number % 3 / 10))
    for number, patient in enumerate(history("1:NEN 2:EEN 3:ETE 3:NEN 4:TBN"))
]


def method(**design):
    return method_of(Design(method="exposure", doses=DOSES, **design))


def test_it_needs_no_engine_and_states_its_error():
    fit = method().fit(None, PATIENTS, efficacy=False)
    assert fit == method().fit(None, PATIENTS, efficacy=False) and not fit.warnings
    assert fit.diagnostics.sampler == "quadrature" and 0 < fit.diagnostics.monte_carlo_error <= 0.0025
    assert fit.diagnostics.draws / 2 < fit.diagnostics.effective_draws < fit.diagnostics.draws


@pytest.mark.parametrize("gap", [-0.02, -0.003, -1e-6, 1e-6, 0.003, 0.02])
def test_simulations_decide_as_live_however_near_a_boundary(gap):
    doses = method().fit(None, PATIENTS, efficacy=False).doses
    target = 0.3
    for _ in range(8):  # The target is in the prior too, so the tie between two doses is found by turns.
        tied = method(escalation={"target": target}).fit(None, PATIENTS, efficacy=False).doses
        target = (tied[2].toxicity.mean + tied[3].toxicity.mean) / 2
    for design in (
        {"escalation": {"overdose_cutoff": doses[2].prob_overdose + gap}},
        {"escalation": {"target": target + gap}},
        {"graduation": {"toxicity_cutoff": doses[2].prob_tolerable + gap}},
    ):
        chosen = method(**design)
        evidence, live = (
            evidence_of(chosen.design, PATIENTS),
            chosen.fit(None, PATIENTS, efficacy=False).doses,
        )
        estimate = chosen.estimator(no_concentrations)
        assert (
            chosen.next_dose(evidence, estimate).level
            == chosen.next_dose(evidence, estimate, Risks.of(live)).level
        )
        assert (
            chosen.graduate_quickly(evidence, no_concentrations).graduated
            == chosen.graduate(evidence, Chances([dose.prob_tolerable for dose in live], None)).graduated
        )


@pytest.mark.parametrize("gap", [-0.003, -1e-6, 1e-6, 0.003])
def test_simulations_open_backfill_as_live_however_near_its_cutoff(gap):
    cutoff = method().fit(None, PATIENTS, efficacy=False).doses[1].prob_overdose + gap
    chosen = method(escalation={"backfill": {"cutoff": cutoff}})
    verdict = chosen.next_dose(evidence_of(chosen.design, PATIENTS), chosen.estimator(no_concentrations))
    assert verdict.backfill == ((1, 0) if gap > 0 else (0,))


def test_listing_the_methods_does_not_load_the_compiler():
    program = "import sys, pedoop.methods; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
