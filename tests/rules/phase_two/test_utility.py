import numpy as np
import pytest
from scipy import integrate, stats

from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.rules.phase_two.utility import prob_largest, utility_posterior


def by_adaptive_quadrature(betas):
    """A second implementation: ξ_r = E[Π F_s(u_r)], integrated over u_r's quantiles."""

    def xi(r):
        a, b = np.delete(np.array(betas), r, axis=0).T
        own = stats.beta(*betas[r])
        marks = np.unique(
            own.cdf(stats.beta.ppf([[0.001], [0.5], [0.999]], a, b)).round(6).clip(1e-6, 1 - 1e-6)
        )
        return integrate.quad(
            lambda p: stats.beta.cdf(own.ppf(p), a, b).prod(), 0, 1, points=marks, limit=200
        )[0]

    return [xi(r) for r in range(len(betas))]


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(
    "betas",
    [
        [(1, 1), (2.4, 1.6)],
        [(501, 501), (511, 491), (1, 1)],
        [(1001, 1), (999.4, 2.6), (3, 1)],
        [(1, 2001), (1.4, 1000.6)],
        [(41 + 1.5 * arm, 61 - 1.5 * arm) for arm in range(10)],
    ],
)
def test_xi_is_right_with_few_or_many_patients_and_arms(betas):
    assert prob_largest(tuple(betas)) == pytest.approx(by_adaptive_quadrature(betas), abs=1e-6)


def test_xi_has_its_closed_form_for_powers():
    """The largest of independent Beta(a_r, 1) is arm r with probability a_r / Σa."""
    shapes = [1, 2.5, 40, 1001]
    expected = [shape / sum(shapes) for shape in shapes]
    assert prob_largest(tuple((shape, 1) for shape in shapes)) == pytest.approx(expected, abs=1e-9)


def test_the_four_outcomes_have_their_scores():
    outcomes = Tally(response_only=1, both=2, neither=3, dlt_only=4)
    assert utility_posterior(Design(doses=[1]), outcomes) == pytest.approx((4.4, 7.6))
