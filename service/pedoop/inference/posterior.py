"""The joint posterior: draws of the PK population, weighted by the outcomes' marginal likelihood."""

from functools import cached_property

import numpy as np

from pedoop.design.estimates import DoseEstimate, Exposure, Interval, PhiProbability
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.inference.comparison import Comparison
from pedoop.inference.efficacy import efficacy, efficacy_interval
from pedoop.inference.intercept import normalised
from pedoop.inference.scales import Array, Scales, log_doses, log_exposure
from pedoop.inference.toxicity import Logistic, Toxicity, toxicity

_CURVES = 8_000
_BATCHES = 16


class Posterior:
    """`theta` (draws, 4) is given the concentrations alone, in the sampler's order; None for `doop`.

    `log_weights` are those that the draws have before any outcome, if they are not equal.
    """

    def __init__(
        self,
        design: Design,
        evidence: Evidence,
        theta: Array | None,
        responses: bool,
        *,
        log_weights: Array | None = None,
        curves: int = _CURVES,
    ) -> None:
        self.design, self.evidence, self.tallies, self.theta = design, evidence, evidence.tallies, theta
        self.toxicity = self._toxicity(theta, log_weights)
        self.efficacy = None
        self._before_dlts = np.zeros(len(self.toxicity.log_evidence)) if log_weights is None else log_weights
        if responses:
            others = self._before_dlts + self.toxicity.log_evidence
            self.efficacy = efficacy(design, self.tallies, theta, others, curves=curves)
            self._before_dlts = self._before_dlts + self.efficacy.log_evidence
            self.toxicity = self._toxicity(theta, self._before_dlts)
        self.log_weights = self._before_dlts + self.toxicity.log_evidence
        self.weights = normalised(self.log_weights)

    def _toxicity(self, theta: Array | None, log_weights: Array | None) -> Toxicity:
        return toxicity(self.design, self.evidence.dlt_counts, theta, log_weights, self.evidence.partial)

    def _errors(self) -> Array:
        """(3, doses) batch-means standard errors of the chances of overdose, tolerability and efficacy."""
        if self.theta is None:
            return np.zeros((3, len(self.tallies)))
        estimates, shares = np.zeros((_BATCHES, 3, len(self.tallies))), np.zeros(_BATCHES)
        for batch, draws in enumerate(np.array_split(np.arange(len(self.theta)), _BATCHES)):
            shares[batch] = self.weights[draws].sum()
            if shares[batch] > 1e-6:
                part = self._toxicity(self.theta[draws], self._before_dlts[draws])
                estimates[batch, :2] = part.prob_overdose, part.prob_tolerable
                if self.efficacy:
                    by_draw = self.efficacy.prob_effective_by_draw[draws]
                    estimates[batch, 2] = self.weights[draws] @ by_draw / shares[batch]
        deviations = shares[:, None, None] * (estimates - np.tensordot(shares, estimates, 1))
        return np.sqrt((deviations**2).sum(axis=0) * _BATCHES / (_BATCHES - 1))

    @cached_property
    def comparisons(self) -> list[Comparison]:
        overdose, tolerable, effective = self._errors()
        escalation, graduation, risks = self.design.escalation, self.design.graduation, self.toxicity
        found = Comparison(
            "an overdose", risks.prob_overdose, overdose, escalation.overdose_cutoff
        ).with_backfill(self.design)
        if self.efficacy:
            found += [
                Comparison("tolerable", risks.prob_tolerable, tolerable, graduation.toxicity_cutoff),
                Comparison("effective", self.efficacy.prob_effective, effective, graduation.efficacy_cutoff),
            ]
        return found

    def _exposures(self) -> list[Exposure | None]:
        if self.theta is None:
            return [None] * len(self.tallies)
        points = np.quantile(
            log_exposure(self.theta), [0.5, 0.025, 0.975], weights=self.weights, method="inverted_cdf"
        )
        logs = log_doses(self.design, with_pk=True)[:, None] + points + np.log(Scales.of(self.design).auc)
        aucs = np.exp(np.minimum(logs, 700))
        return [Exposure(median=median, lower=lower, upper=upper) for median, lower, upper in aucs.tolist()]

    def doses(self) -> tuple[DoseEstimate, ...]:
        design, tallies, risks, benefits = self.design, self.tallies, self.toxicity, self.efficacy
        model = Logistic.of(design, self.theta, self._before_dlts)
        toxicities = _intervals(risks.mean, model.interval(self.evidence.dlt_counts, self.evidence.partial))
        efficacies = (
            _intervals(benefits.mean, efficacy_interval(design, tallies, benefits)) if benefits else None
        )
        return tuple(
            DoseEstimate(
                dose=design.doses[level],
                toxicity=toxicities[level],
                prob_overdose=risks.prob_overdose[level],
                prob_tolerable=risks.prob_tolerable[level],
                auc=exposure,
                efficacy=efficacies[level] if efficacies else None,
                prob_effective=benefits.prob_effective[level] if benefits else None,
            )
            for level, exposure in enumerate(self._exposures())
        )

    def phi(self) -> tuple[PhiProbability, ...] | None:
        if self.efficacy is None or self.efficacy.phi is None:
            return None
        pairs = zip(self.design.priors.phi.values, self.efficacy.phi.tolist(), strict=True)
        return tuple(PhiProbability(value=value, probability=probability) for value, probability in pairs)


def _intervals(means: Array, bounds: Array) -> list[Interval]:
    rows = np.column_stack([means, *bounds]).tolist()
    return [Interval(mean=mean, lower=lower, upper=upper) for mean, lower, upper in rows]
