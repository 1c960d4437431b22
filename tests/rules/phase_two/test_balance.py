"""Permuted blocks of random size, and minimization."""

import random
from collections import Counter
from itertools import permutations
from math import prod

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pedoop.rules.phase_two.balance import in_blocks, minimizing
from pedoop.rules.phase_two.randomization import pick


def outright(ratio, length):
    """The chance of each sequence of arms, where each block's size is drawn and the block is shuffled."""
    if length <= 0:
        return {(): 1}
    found = Counter()
    for times in (1, 2):
        blocks = set(permutations([arm for arm, part in enumerate(ratio) for _ in range(part * times)]))
        for block in blocks:
            for rest, chance in outright(ratio, length - len(block)).items():
                found[(block + rest)[:length]] += chance / 2 / len(blocks)
    return found


@pytest.mark.parametrize(("ratio", "length"), [((1, 1), 9), ((1, 2), 7), ((1, 1, 1), 6)])
def test_every_sequence_is_as_likely_as_if_the_sizes_were_drawn_outright(ratio, length):
    for arms, chance in outright(ratio, length).items():
        assert prod(in_blocks(ratio, arms[:at])[arm] for at, arm in enumerate(arms)) == pytest.approx(chance)


@given(st.lists(st.integers(0, 3), min_size=4, max_size=4).filter(any), st.lists(st.integers(0, 3)))
def test_after_any_history_the_chances_are_those_of_the_open_arms(ratio, drawn):
    """An arm may have closed or reopened, or the ratio been amended."""
    for chances in (
        in_blocks(tuple(ratio), drawn),
        minimizing(tuple(ratio), [list(map(drawn.count, range(4)))]),
    ):
        assert sum(chances) == pytest.approx(1)
        assert all(part or not chance for part, chance in zip(ratio, chances, strict=True))


@pytest.mark.parametrize(
    ("ratio", "alike", "chances"),
    [
        ((1, 1), [[0, 0]], [0.5, 0.5]),
        ((1, 1), [[3, 2]], [0.15, 0.85]),
        ((1, 1), [[3, 2], [1, 2]], [0.5, 0.5]),
        ((1, 1), [[5, 2], [1, 2], [0, 4]], [0.85, 0.15]),
        ((1, 1, 1), [[1, 0, 0]], [0.15, 0.425, 0.425]),
        ((1, 2), [[2, 3]], [0.15, 0.85]),
        ((1, 2), [[1, 4]], [0.85, 0.15]),
        ((1, 0, 1), [[2, 0, 3]], [0.85, 0, 0.15]),
        ((1,) * 8, [[1] + [0] * 7], [1 / 8] * 8),
    ],
)
def test_minimization_takes_a_best_arm_with_a_chance_of_85_percent(ratio, alike, chances):
    assert minimizing(ratio, alike) == pytest.approx(chances)


def guess_rate(chances, patients):
    """Exactly, for two equal arms: the share of right guesses by someone who names the arm that is behind."""
    right, sequences = 0, {(): 1.0}
    for _ in range(patients):
        longer = {}
        for arms, chance in sequences.items():
            lead = arms.count(0) - arms.count(1)
            for arm, next_chance in enumerate(chances(arms)):
                right += chance * next_chance * (0.5 if lead == 0 else (lead > 0) == arm)
                longer |= {(*arms, arm): chance * next_chance} if next_chance else {}
        sequences = longer
    return right / patients


def test_guessing_the_arm_that_is_behind_does_worse_than_under_blocks_of_two():
    def of_two(arms):
        return (arms[-1], 1 - arms[-1]) if len(arms) % 2 else (0.5, 0.5)

    assert guess_rate(of_two, 12) == 0.75
    assert guess_rate(lambda arms: in_blocks((1, 1), arms), 12) < 0.72
    assert guess_rate(lambda arms: minimizing((1, 1), [[arms.count(0), arms.count(1)]]), 12) < 0.72


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2), (1, 2, 2)])
def test_blocks_never_stray_further_than_one_double_block(ratio):
    rng, drawn = random.Random(1), []
    for _ in range(200):
        drawn.append(pick(in_blocks(ratio, drawn), rng.random()))
        rounds = [drawn.count(arm) / part for arm, part in enumerate(ratio)]
        assert max(rounds) - min(rounds) <= 2
