from pedoop.design.trial import Design
from pedoop.rules.phase_two.arms import arms_of
from pedoop.rules.phase_two.selection import select
from tests.cases import DOSES, phase_two_patients


def verdict(outcomes, **randomization):
    design = Design(doses=DOSES, randomization={"control": "control" in outcomes} | randomization)
    doses = [float(arm) for arm in outcomes if arm != "control"]
    return select(design, arms_of(design, doses, phase_two_patients(outcomes)))


def test_the_obd_is_admissible_even_if_another_dose_has_the_highest_xi():
    result = verdict({"control": "NNNNNN", "30": "ENENEN", "60": "EEEEEEBBB"})
    assert max(result.xi) == result.xi[2]
    assert (result.admissible, result.obd) == ((30,), 30)


def test_a_dose_closed_for_toxicity_is_not_admissible():
    outcomes = {"30": "TTTT", "60": "EEEEEE"}
    assert verdict(outcomes).admissible == ()
    assert verdict(outcomes, drop_cutoff=None).obd == 60


def test_a_dose_must_beat_the_control_and_not_only_tie():
    result = verdict({"control": "EEEEN", "30": "EEEEN"})
    assert (result.admissible, result.obd) == ((30,), None)
