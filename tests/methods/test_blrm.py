import numpy as np
import pytest

from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.methods.method import no_concentrations
from tests.inference.brute_force import TRIALS, doses_of, evidence_of, logistic, stated

USUAL = {"mean": (-0.85, 0), "sd": (2, 1), "correlation": 0}
PRIORS = {
    "usual": USUAL,
    "correlated": USUAL | {"correlation": 0.99},
    "opposed": USUAL | {"mean": (2, 0.5), "correlation": -0.99},
    "narrow": USUAL | {"sd": (0.01, 0.01)},
    "wide": USUAL | {"sd": (100, 5)},
}


@pytest.mark.parametrize(
    ("name", "prior"),
    [(name, "usual") for name in TRIALS]
    + [(name, prior) for name in ("three pending", "only 100 pending") for prior in list(PRIORS)[1:]],
)
def test_it_agrees_with_brute_force(name, prior):
    doses, evidence = doses_of(name), evidence_of(name)
    design = Design(method="blrm", doses=doses, reference_dose=100, priors={"blrm": PRIORS[prior]})
    right = logistic(np.log(np.array(doses) / 100), *PRIORS[prior].values(), *TRIALS[name])
    blrm = method_of(design)
    found = blrm.model_fit(None, (), evidence, efficacy=False).doses
    mean, interval = stated(found)
    assert mean == pytest.approx(right.mean, abs=5e-4) and right.holds(interval)
    chances = np.array([(dose.prob_overdose, dose.prob_target, dose.prob_tolerable) for dose in found]).T
    overdose = right.above(0.33)
    expected = [overdose, right.above(0.16) - overdose, 1 - right.above(design.toxicity_limit)]
    assert chances == pytest.approx(np.array(expected), abs=0.0015)
    assert blrm.estimator(no_concentrations)(evidence).prob_target == chances[1].tolist()
    assert blrm.model_chances(evidence, no_concentrations, efficacy=False).tolerable == chances[2].tolist()
