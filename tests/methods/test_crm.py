from math import sqrt

import numpy as np
import pytest

from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.methods.method import no_concentrations
from tests.inference.brute_force import TRIALS, doses_of, evidence_of, power, stated
from tests.server import ok


@pytest.mark.parametrize(
    ("name", "sd"),
    [(name, 1.34) for name in TRIALS]
    + [(name, sd) for name in ("three pending", "only 100 pending", "2,000 at one dose") for sd in (0.05, 5)]
    + [("30 doses, and only DLTs at the lowest", 0.8)],
)
def test_it_agrees_with_brute_force(name, sd):
    design = Design(method="crm", doses=doses_of(name), priors={"crm": {"prior_sd": sd}}).filled()
    crm, evidence = method_of(design), evidence_of(name)
    right = power(design.priors.crm.skeleton, sd, *TRIALS[name])
    found = crm.model_fit(None, (), evidence, efficacy=False).doses
    mean, interval = stated(found)
    assert mean == pytest.approx(right.mean, abs=1e-4) and right.holds(interval, rate=3e-4)
    overdose, tolerable = np.array([(dose.prob_overdose, dose.prob_tolerable) for dose in found]).T
    assert overdose == pytest.approx(right.above(design.overdose_limit), abs=4e-4)
    assert tolerable == pytest.approx(1 - right.above(design.toxicity_limit), abs=4e-4)
    assert crm.estimator(no_concentrations)(evidence).prob_overdose == overdose.tolist()
    assert crm.model_chances(evidence, no_concentrations, efficacy=False).tolerable == tolerable.tolist()


def test_the_tite_crm_example_of_cheung_2011(lite):
    """Page 124. All four patients are pending, so the rules wait where the book goes on to dose 4."""
    trial = lite.trial(
        [{"id": f"P{days}", "dose": 3, "follow_up": 24 * days} for days in (73, 66, 35, 28)],
        method="crm",
        doses=[1, 2, 3, 4, 5],
        priors={"crm": {"skeleton": [0.05, 0.12, 0.25, 0.4, 0.55], "prior_sd": sqrt(1.34)}},
        escalation={
            "target": 0.25,
            "start_dose": 3,
            "cohort_size": 4,
            "window": 24 * 126,
            "pending": "weigh",
        },
    )
    decision = ok(lite.post(f"{trial}/next-dose"))
    means = np.array([dose["toxicity"]["mean"] for dose in decision["doses"]])
    assert means == pytest.approx([0.0752, 0.1178, 0.1898, 0.2797, 0.3867], abs=1e-4)
    assert np.abs(means - 0.25).argmin() == 3 and decision["action"] == "wait"
