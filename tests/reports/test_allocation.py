import pytest

from pedoop.design.decisions import Closure
from pedoop.design.patients.patient import Patient
from pedoop.reports.allocation import updates
from tests.cases import outcome
from tests.reports.pages import inputs_of


def trial(control, low, high, **settings):
    """Patients go to the control, 30 mg and 60 mg in turn."""
    letters = [letter for turn in zip(control, low, high, strict=True) for letter in turn]
    patients = [
        Patient(id=f"P{number}", phase=2, dose=(None, 30, 60)[number % 3], **outcome(letter))
        for number, letter in enumerate(letters)
    ]
    return inputs_of(patients, "probabilities", (30, 60), randomization={"cohort_size": 3} | settings)


def test_there_is_an_update_for_each_cohort_of_outcomes_and_one_for_the_decision():
    history = updates(trial("NN?", "NEE", "EE?"))
    assert [update.scored for update in history] == [0, 3, 6, 7]
    assert history[0].probabilities == pytest.approx([1 / 3] * 3)
    assert history[1].probabilities[2] > history[1].probabilities[0] == history[1].probabilities[1]
    assert history[3].probabilities == history[2].probabilities


def test_later_patients_do_not_alter_earlier_updates():
    settings = {"power": "thall_wathen", "max_patients": 30}
    early, late = trial("NN", "NE", "ET", **settings), trial("NNNNN", "NEEEE", "ETTTT", **settings)
    closure = Closure(dose=60, patients=("P2", "P5", "P8", "P11", "P14"))
    history = updates(late.model_copy(update={"closures": (closure,)}))
    assert history[:3] == updates(early)
    assert history[2].probabilities[2] > 0 == history[-1].probabilities[2]


def test_nothing_is_in_force_once_phase_two_has_ended():
    assert [update.scored for update in updates(trial("NN", "NE", "EE", max_patients=6))] == [0, 3]


def test_a_long_trial_is_thinned_but_ends_at_the_decision():
    history = updates(trial("N" * 40, "E" * 40, "N" * 40, cohort_size=1))
    assert [update.scored for update in history] == list(range(0, 121, 3))
