from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.trial import Design
from pedoop.inference.exposure import toxicity as integral
from pedoop.inference.exposure.toxicity import toxicity
from tests.inference.exposure.brute_force import FIVE, TRIALS, posterior, simulated, with_pending

DESIGN = Design(method="exposure", doses=FIVE)


def figures(design, evidence):
    found = toxicity(design, evidence)
    return np.array([found.mean, found.overdose.values, found.tolerable.values])


def evidence(*patients, levels=5):
    return Evidence(levels, tuple(Observation(level, 1, dlt, None, x) for level, dlt, x in patients))


@pytest.mark.parametrize(
    "name",
    [
        "No patients",
        "One dose",
        "30 patients",
        "30, half with an exposure",
        "30, with a sharp threshold",
        "A start at the third dose",
        "Three, far apart and unmeasured",
        "300, none with an exposure",
        "30, and 3 pending",
        "30, and 6 pending, half with an exposure",
        "Only 3 pending",
        "Only DLTs, and 30 pending above them",
    ],
)
def test_it_agrees_with_brute_force(name):
    right = posterior(*TRIALS[name], 30_000)
    assert (right.errors < 0.005).all()
    assert (np.abs(figures(*TRIALS[name]) - right.values) < 3 * right.errors + 0.002).all()
    assert toxicity(*TRIALS[name]).interval() == pytest.approx(right.interval, abs=0.015)


@pytest.mark.parametrize("name", list(TRIALS)[1::2])
def test_its_stated_errors_cover_what_more_points_change(name, monkeypatch):
    found = toxicity(*TRIALS[name])
    monkeypatch.setattr(integral, "_ROUNDS", ((2**16, 0.5),))
    finer = toxicity(*TRIALS[name])
    assert (np.abs(found.mean - finer.mean) < 3 * found.mean_errors + 3e-4).all()
    assert (np.abs(found.overdose.values - finer.overdose.values) < 3 * found.overdose.errors + 3e-4).all()


@pytest.mark.parametrize(
    "name",
    [
        "30, half with an exposure",
        "30, none with an exposure",
        "30 doses",
        "30, and 6 pending, half with an exposure",
    ],
)
def test_neither_units_nor_the_patients_order_move_it(name):
    design, plain = TRIALS[name]
    restated = Design(method="exposure", doses=tuple(0.37 * dose for dose in design.doses))
    rows = [row._replace(exposure=row.exposure and 7e-290 * row.exposure) for row in reversed(plain.rows)]
    assert figures(restated, plain.only(rows)) == pytest.approx(figures(design, plain), abs=1e-7)


def test_a_pending_patient_without_follow_up_tells_only_of_exposure():
    design, known = TRIALS["30 patients"]
    waiting = known.plus([Observation(4, 2, None)])
    assert (figures(design, waiting) == figures(design, known)).all()
    measured = figures(design, known.plus([Observation(4, 2, None, None, 400)]))
    assert (measured == figures(design, replace(known, pk_only=((4, 400),)))).all()
    assert measured[0, 4] > figures(design, known)[0, 4] + 0.01


@pytest.mark.parametrize("measured", [0, 1])
def test_follow_up_leads_from_no_outcome_to_no_dlt(measured):
    def followed(weight):
        return with_pending(TRIALS["30 patients"], [0, 0, 0, 50, 50], (weight,), measured=measured)

    design, waiting = followed(0)
    cleared = waiting.only(row._replace(dlt=bool(row.dlt)) for row in waiting.rows)
    assert (figures(*followed(1)) == figures(design, cleared)).all()
    assert figures(*followed(1 - 1e-8)) == pytest.approx(figures(design, cleared), abs=0.004)
    assert figures(*followed(1e-8)) == pytest.approx(figures(design, waiting), abs=0.004)


def test_the_mode_is_found_beyond_a_hundred_pending_patients():
    """Their factor is flat around the prior's mode, where a search would begin and end."""
    trial = TRIALS["Only 100 pending, at the top"]
    right = posterior(*trial, 10_000)
    assert (np.abs(figures(*trial) - right.values) < 3 * right.errors + 0.002).all()


@pytest.mark.parametrize(
    "patients",
    [
        [(number % 3, number % 7 == 0, 5.0) for number in range(30)],
        [(0, False, 1e-300), (0, False, 1e15), (1, True, 5.0), (1, False, 4.0), (2, True, None)],
        [(0, True, None), (0, True, None), (4, False, None)],
    ],
    ids=["identical exposures", "exposures of every size", "less toxic at the top"],
)
def test_odd_trials_get_rates_that_rise_with_the_dose(patients):
    found = toxicity(DESIGN, evidence(*patients))
    lower, upper = found.interval()
    assert (np.diff([lower, found.mean, upper, found.overdose.values]) >= 0).all()
    assert ((lower >= 0) & (lower < found.mean) & (found.mean < upper) & (upper <= 1)).all()


@pytest.mark.parametrize("measured", [0, 1])
def test_2000_patients_give_the_true_rates(measured):
    design, large = simulated([400] * 5, measured=measured)
    true = ndtr((np.log(np.array(FIVE) / FIVE[0]) - 1.7) / np.hypot(0.6, 0.4))
    assert toxicity(design, large).mean == pytest.approx(true, abs=0.04)


def test_an_imprecise_answer_is_refused(monkeypatch):
    monkeypatch.setattr(integral, "_ROUNDS", ((2**6, np.inf),))
    with pytest.raises(FitFailed, match="did not converge"):
        toxicity(*TRIALS["30 patients"])
