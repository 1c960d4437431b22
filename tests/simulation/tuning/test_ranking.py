import numpy as np
import pytest

from pedoop.design.studies.tuning import TuningLimits
from pedoop.simulation.tuning.ranking import Ranking
from pedoop.simulation.tuning.scores import FALSE_GO, Scores

TRIALS = np.full(4, 5000.0)
RANKING = Ranking.of(TuningLimits(false_go=3, sample_size=80), TRIALS, TRIALS)


def scores(*designs):
    """Of one sweep, so without error."""
    means = np.array(designs, dtype=float)
    return Scores(np.stack([means, means**2, means * 0]), 1, np.ones(4))


def test_the_margin_is_two_errors_of_search_and_confirmation_and_at_most_a_third():
    assert RANKING.margins[FALSE_GO] == pytest.approx(200 * np.sqrt(0.03 * 0.97 * 2 / 5000))
    assert Ranking.of(TuningLimits(false_go=3), TRIALS / 100, TRIALS / 100).margins[FALSE_GO] == 1


def test_the_last_choice_keeps_the_margin_and_earlier_ones_forgive_a_little():
    found = scores([[60, 2.5, 9, 80], [55, 2.2, 9, 80], [50, 1, 9, 80]], [[58, 2, 9, 80.1]] * 3)
    assert [(each.design, each.pair) for each in RANKING.strict(found)] == [(0, 1), (1, 2)]
    assert [(each.design, each.pair) for each in RANKING.lenient(found)] == [(0, 0), (1, 2)]


def test_where_nothing_is_within_the_limits_the_nearest_comes_first():
    assert RANKING.strict(scores([[90, 1, 0, 95]], [[40, 1, 0, 85]], [[45, 1, 0, 85]]))[0].design == 2
