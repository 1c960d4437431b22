import pytest

from pedoop.design.trial import Design
from pedoop.reports import protocol, wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (0.012345, "0.0123"),
        (0.0001, "0.0001"),
        (45_649, "45,600"),
        (9_999_999, "10,000,000"),
        (1.5e-150, "1.5 × 10⁻¹⁵⁰"),
        (1e300, "1 × 10³⁰⁰"),
        (float("inf"), "inf"),
    ],
)
def test_three_significant_digits(value, text):
    assert wording.significant(value) == text


@pytest.mark.parametrize(("value", "text"), [(0, "<0.1%"), (0.3, "30.0%"), (0.9994, "99.9%"), (1, ">99.9%")])
def test_an_estimate_is_never_shown_as_certain(value, text):
    assert wording.short_percent(value) == text


def test_only_replaced_priors_are_spelt_out():
    assert protocol.priors(Design(doses=(1,))) == "The defaults"
    priors = {"toxicity_intercept": {"mean": -2, "variance": 4}, "phi": {"values": [2, 2.5]}}
    assert protocol.priors(Design(doses=(1,), priors=priors)) == (
        "The defaults, except toxicity_intercept: mean -2, variance 4; phi: values (2, 2.5)"
    )
