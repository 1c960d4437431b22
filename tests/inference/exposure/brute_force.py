"""The exposure method's posterior by plain importance sampling, written from its formulas alone.

It shares no code with the product. `TRIALS` are the varied trials on which the two are compared.
"""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri
from scipy.stats import multivariate_t

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.trial import Design

FIVE = (15, 30, 60, 90, 120)


def simulated(patients, doses=FIVE, *, measured=1.0, omega=0.4, s=0.6, t=1.7, bend=0.0, seed=0, **design):
    """A design and its evidence, with `patients` at each level. Toxicity goes wholly through exposure."""
    rng, rows = np.random.default_rng(seed), []
    centres = np.log(np.array(doses) / doses[0]) + bend
    for level, count in enumerate(patients):
        for x in rng.normal(centres[level], omega, count):
            exposure = float(5 * np.exp(x)) if rng.random() < measured else None
            rows.append(Observation(level, 1, bool(rng.random() < ndtr((x - t) / s)), None, exposure))
    return Design(method="exposure", doses=doses, **design), Evidence(len(doses), tuple(rows))


def with_pending(trial, patients, weights, **settings):
    """The trial with more `patients` at each level, who are pending with each of the `weights` in turn."""
    (design, evidence), weight = trial, cycle(weights)
    rows = simulated(patients, design.doses, seed=1, **settings)[1].rows
    return design, evidence.plus(row._replace(dlt=None, weight=next(weight)) for row in rows)


TRIALS = {
    "No patients": simulated([]),
    "One patient": simulated([1]),
    "One dose": simulated([9], (10,), t=0.3),
    "No DLT in 15": simulated([3] * 5, t=9),
    "Only DLTs": simulated([6], t=-9),
    "30 patients": simulated([3, 3, 12, 9, 3], graduation={"toxicity_limit": 0.2}),
    "30, half with an exposure": simulated([3, 3, 12, 9, 3], measured=0.5),
    "30, none with an exposure": simulated([3, 3, 12, 9, 3], measured=0),
    "30, with a sharp threshold": simulated([3, 3, 12, 9, 3], s=0.1, omega=0.7),
    "A jump in exposure": simulated([3, 3, 6, 6], bend=np.array([0, 0, 0, 2, 2]), t=3.5),
    "A start at the third dose": simulated([0, 0, 3, 6], escalation={"start_dose": 60, "target": 0.2}),
    "Doses a million times apart": simulated([3, 3, 3, 3, 6], (1, 30, 1e3, 3e4, 1e6), t=13),
    "30 doses": simulated([1] * 18 + [6, 6], tuple(1.2**level for level in range(30)), t=3.6),
    "Three, far apart and unmeasured": simulated([2, 0, 0, 0, 1], (1, 2, 4, 8, 16), measured=0),
    "300 patients": simulated([30, 30, 120, 90, 30]),
    "300, at the two lowest doses": simulated([150, 150]),
    "300, with a sharp threshold": simulated([30, 30, 120, 90, 30], s=0.1, omega=0.7),
    "300, a tenth with an exposure": simulated([30, 30, 120, 90, 30], measured=0.1),
    "300, none with an exposure": simulated([30, 30, 120, 90, 30], measured=0),
    "75, none measured, with a plateau": simulated(
        [15] * 5, measured=0, bend=np.array([0, 0.7, 0, -0.4, -0.7])
    ),
}
TRIALS |= {
    "30, and 3 pending": with_pending(TRIALS["30 patients"], [0, 0, 0, 3], (0.2, 0.5, 0.9)),
    "30, and 6 pending, half with an exposure": with_pending(
        TRIALS["30, half with an exposure"], [0, 0, 3, 3], (0.001, 0.6, 0.999, 1), measured=0.5
    ),
    "Only 3 pending": with_pending(TRIALS["No patients"], [3], (0.3, 0.6, 0.9)),
    "Only 100 pending, at the top": with_pending(TRIALS["No patients"], [0, 0, 0, 0, 100], (0.5, 0.9999)),
    "100 pending, barely followed and unmeasured": with_pending(
        TRIALS["One patient"], [20] * 5, (0.01, 0.05), measured=0
    ),
    "Only DLTs, and 30 pending above them": with_pending(TRIALS["Only DLTs"], [0, 0, 0, 30], (0.3, 0.5)),
}


def dose_exposure_draws(design, evidence, count, rng):
    """μ (draws, doses) and ω, from the patients' joint normal density on a grid of τ and ω."""
    pairs = [(row.level, row.exposure) for row in evidence.rows if row.exposure] + list(evidence.pk_only)
    at, x = np.array([level for level, _ in pairs], dtype=int), np.log([value for _, value in pairs])
    dose = np.log(np.array(design.doses) / design.doses[0])
    wiener = np.array([[min(u, v) ** 2 * (3 * max(u, v) - min(u, v)) / 6 for u in dose] for v in dose])
    parts, log_weights = [], []
    for tau, chance in ((0, 0.5), (0.25, 0.25), (1, 0.15), (3, 0.1)):
        prior = 1e4 + 0.01 * np.outer(dose, dose) + tau**2 * wiener  # A wide level stands in for a flat one.
        variances, axes = np.linalg.eigh(prior[np.ix_(at, at)])
        excess, cross = axes.T @ (x - dose[at]), prior[:, at] @ axes
        for log_omega in np.arange(-4.5, 2.5, 0.025):
            total = variances + np.exp(2 * log_omega)
            misfit = ((log_omega - np.log(0.4)) / 0.6) ** 2 + (np.log(total) + excess**2 / total).sum()
            log_weights.append(np.log(chance) - misfit / 2)
            parts.append(
                (np.exp(log_omega), dose + cross @ (excess / total), prior - (cross / total) @ cross.T)
            )
    counts = rng.multinomial(count, np.exp(log_weights - logsumexp(log_weights)))
    mu = [
        rng.multivariate_normal(mean, covariance, size, check_valid="ignore")
        for (_, mean, covariance), size in zip(parts, counts, strict=True)
        if size
    ]
    return np.concatenate(mu), np.repeat([omega for omega, _, _ in parts], counts)


def _weighted(design, evidence, w, proposal, count, rng):
    """The proposal is of log(s − 0.1), and of t less the patients' mean z."""
    mu, omega = dose_exposure_draws(design, evidence, count, rng)
    dose, drawn = np.log(np.array(design.doses) / design.doses[0]), proposal.rvs(count, random_state=rng)
    centres = (1 - w) * dose + w * (mu - mu[:, :1])
    known = [row for row in evidence.rows if row.dlt is not None]
    followed = [row for row in evidence.rows if row.dlt is None and row.weight]

    def z(row):
        if row.exposure is None:
            return centres[:, row.level]
        return (1 - w) * dose[row.level] + w * (np.log(row.exposure) - mu[:, 0])

    s, t = 0.1 + np.exp(drawn[:, 0].clip(-30, 30)), drawn[:, 1] + sum(map(z, known)) / max(len(known), 1)
    spread, reach = np.hypot(s, w * omega), np.log(design.top_dose / design.doses[0])
    score = (t - reach / 2 + ndtri(design.escalation.target) * s) / (0.6 * max(reach, 2))
    log_weights = -(drawn[:, 0] ** 2 + score**2) / 2 - proposal.logpdf(drawn)
    for row in set(known):
        probit = (z(row) - t) / (spread if row.exposure is None else s)
        log_weights += known.count(row) * log_ndtr(probit if row.dlt else -probit)
    for row in set(followed):
        probit = (z(row) - t) / (spread if row.exposure is None else s)
        with np.errstate(divide="ignore"):
            log_weights += followed.count(row) * np.log(1 - row.weight * ndtr(probit))
    return drawn, log_weights, np.maximum.accumulate(ndtr((centres - t[:, None]) / spread[:, None]), axis=1)


class Answer(NamedTuple):
    values: np.ndarray
    """(3, doses): the mean, the chance of overdose and the chance of being tolerable."""
    errors: np.ndarray
    interval: np.ndarray


def posterior(design, evidence, count, seed=0):
    """From `count` draws for each w, around where two pilot runs found the mass."""
    rng, log_weights, rates = np.random.default_rng(seed), [], []
    for w, chance in ((0, 0.25), (0.5, 0.25), (1, 0.5)):
        proposal = multivariate_t([0, 0], np.diag([1, 4]), df=4)
        for _ in range(2):
            drawn, logs, _ = _weighted(design, evidence, w, proposal, count // 10, rng)
            weights = np.exp((logs - logs.max()) / 1.5)
            shape = np.cov(drawn.T, aweights=weights, bias=True) + 0.002 * np.eye(2)
            proposal = multivariate_t(np.average(drawn, axis=0, weights=weights), shape, df=4)
        _, logs, found = _weighted(design, evidence, w, proposal, count, rng)
        log_weights.append(logs + np.log(chance))
        rates.append(found)
    log_weights, rates = np.concatenate(log_weights), np.concatenate(rates)
    weights = np.exp(log_weights - logsumexp(log_weights))
    figures = (rates, rates > design.overdose_limit, rates < design.toxicity_limit)
    values = np.array([weights @ figure for figure in figures])
    errors = np.sqrt(
        [weights**2 @ (figure - value) ** 2 for figure, value in zip(figures, values, strict=True)]
    )
    interval = np.quantile(rates, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
    return Answer(values, errors, interval)
