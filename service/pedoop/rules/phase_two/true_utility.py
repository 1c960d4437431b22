"""The utility of a dose whose DLT and response probabilities are known."""

from functools import lru_cache

from pedoop.design.trial import Design


@lru_cache(maxsize=4096)
def _both(toxicity: float, efficacy: float, correlation: float) -> float:
    """Pr(DLT and response), under a Gaussian copula."""
    if not correlation or not (0 < toxicity < 1 and 0 < efficacy < 1):
        return toxicity * efficacy
    from scipy.stats import multivariate_normal, norm  # slow to import

    covariance = [[1, correlation], [correlation, 1]]
    return float(
        multivariate_normal(cov=covariance, allow_singular=True, seed=0).cdf(norm.ppf([toxicity, efficacy]))
    )


def true_utility(design: Design, toxicity: float, efficacy: float, correlation: float) -> float:
    """A patient's expected score."""
    worth, both = design.randomization.utilities, _both(toxicity, efficacy, correlation)
    return efficacy - both + worth.both * both + worth.neither * (1 - toxicity - efficacy + both)
