from collections import Counter

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from pedoop.conduct.randomization.draws import uniform
from pedoop.design.settings.strata import Placed
from pedoop.design.trial import Design
from pedoop.rules.phase_two.arms import arms_of
from pedoop.rules.phase_two.randomization import allocate, draw_weights, pick, with_floor
from tests.cases import DOSES, patients_of, phase_two_patients

SEED = "5e" * 32
UNEVEN = {"control": "NNT", "30": "ENE", "60": "EBNT"}


def setting(outcomes, phase_one="", **randomization):
    design = Design(doses=DOSES, randomization={"control": "control" in outcomes} | randomization)
    doses = [float(arm) for arm in outcomes if arm != "control"]
    return design, arms_of(design, doses, patients_of(phase_one) + phase_two_patients(outcomes))


def allocation(outcomes, **given):
    return allocate(*setting(outcomes, **given))


def test_a_floor_is_not_clipping_and_renormalising():
    assert with_floor([0.98, 0.01, 0.01], 0.1) == pytest.approx([0.8, 0.1, 0.1])


def test_an_arm_that_rescaling_pushes_below_the_floor_is_pinned_too():
    assert with_floor([0.78, 0.21, 0.01], 0.2) == pytest.approx([0.6, 0.2, 0.2])


def test_tied_arms_are_drawn_equally_often():
    picked = Counter(pick([1 / 3] * 3, (number + 0.5) / 300) for number in range(300))
    assert picked == {0: 100, 1: 100, 2: 100}


@pytest.mark.parametrize("random", [0, 0.5, 1 - 2**-53])
def test_an_arm_of_probability_zero_is_never_drawn(random):
    assert pick([0, 0.5, 0, 0.5, 0], random) in (1, 3)


def test_frequencies_match_the_probabilities():
    probabilities, draws = allocation(UNEVEN).probabilities, 30_000
    picked = Counter(pick(probabilities, uniform(SEED, number)) for number in range(1, draws + 1))
    for arm, chance in enumerate(probabilities):
        assert abs(picked[arm] / draws - chance) < 4 * (chance * (1 - chance) / draws) ** 0.5


def test_the_run_in_is_in_permuted_blocks():
    design, arms = setting({"control": "", "30": "", "60": ""})
    names, drawn = ["control", "30", "60"], []
    for number in range(1, 181):
        weights = draw_weights(design, allocate(design, arms), names, None, drawn, drawn)
        drawn.append(Placed(names[pick(weights, uniform(SEED, number))], run_in=True))
    counts = [Counter(draw.arm for draw in drawn[:end]) for end in range(181)]
    assert {max(count[name] for name in names) - min(count[name] for name in names) for count in counts} == {
        0,
        1,
        2,
    }


def test_probabilities_move_only_with_each_full_cohort_of_outcomes():
    assert allocation(UNEVEN | {"60": "EBN?"}).probabilities == pytest.approx([1 / 3] * 3)
    assert allocation(UNEVEN | {"60": "EBNx"}).run_in
    ten = allocation(UNEVEN)
    assert ten.probabilities == pytest.approx(ten.xi)
    assert allocation(UNEVEN | {"60": "EBNTEEEEE"}).probabilities == ten.probabilities


@pytest.mark.parametrize(("power", "exponent"), [(0, 0), (0.5, 0.5), (2, 2), ("thall_wathen", 10 / 300)])
def test_tempering(power, exponent):
    result = allocation(UNEVEN, power=power)
    weights = [xi**exponent for xi in result.xi]
    assert result.probabilities == pytest.approx([weight / sum(weights) for weight in weights])


def test_the_control_keeps_its_share_under_a_floor():
    _, low, high = allocation(UNEVEN).xi
    shared = allocation(UNEVEN, control_share=0.4).probabilities
    assert shared == pytest.approx([0.4, 0.6 * low / (low + high), 0.6 * high / (low + high)])
    assert allocation(UNEVEN, control_share=0.4, floor=0.25).probabilities == pytest.approx([0.4, 0.35, 0.25])


def test_borrowing_counts_the_phase_one_patients():
    borrowed = allocation(UNEVEN, phase_one="1:TTT 3:EEE", borrow_phase_one=True)
    assert borrowed.xi == pytest.approx(allocation(UNEVEN | {"60": "EBNTEEE"}, cohort_size=13).xi)
    assert allocation(UNEVEN, phase_one="1:TTT 3:EEE").xi == allocation(UNEVEN).xi


def test_a_toxic_dose_closes_with_all_higher_ones_but_the_control_never():
    outcomes = {"control": "TTTT", "30": "NN", "60": "TTT", "90": "E"}
    result = allocation(outcomes)
    assert result.status.open == (True, True, False, False)
    assert result.probabilities[2:] == (0, 0)
    assert all(allocation(outcomes, drop_cutoff=None).status.open)


@pytest.mark.parametrize(
    ("outcomes", "given", "rule"),
    [
        (UNEVEN, {"max_patients": 10}, "max_patients"),
        (UNEVEN, {"arm_cap": 6, "phase_one": "2:NN?"}, "arm_cap"),
        ({"control": "N", "30": "TTT", "60": "E"}, {}, "no_open_dose"),
    ],
)
def test_the_ways_that_phase_two_ends(outcomes, given, rule):
    status = allocation(outcomes, **given).status
    assert status.complete
    assert status.reasons[-1].rule == rule
    assert not allocation(UNEVEN, max_patients=11, arm_cap=5).status.complete


@settings(max_examples=200)
@given(
    st.lists(st.text("NEEBT?x", max_size=25), min_size=2, max_size=6),
    st.fixed_dictionaries(
        {
            "cohort_size": st.integers(1, 10),
            "power": st.floats(0, 100) | st.just("thall_wathen"),
            "floor": st.floats(0, 0.25),
            "control_share": st.none() | st.floats(0.2, 0.7),
            "drop_cutoff": st.sampled_from([None, 0.95]),
        }
    ),
)
def test_probabilities_sum_to_one_and_respect_the_floor(letters, randomization):
    try:
        design, arms = setting(
            dict(zip(["control", *map(str, DOSES)], letters, strict=False)), **randomization
        )
    except ValidationError:
        assume(False)
    assume(design.randomization.floor_problem(len(arms) - 1) is None)
    result = allocate(design, arms)
    assert sum(result.probabilities) == pytest.approx(1, abs=1e-12)
    assert sum(result.xi) == pytest.approx(1, abs=1e-12)
    for is_open, chance in zip(result.status.open, result.probabilities, strict=True):
        assert chance >= randomization["floor"] - 1e-12 if is_open else chance == 0
