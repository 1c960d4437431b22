"""The one-parameter power CRM: p = skeleton ^ exp(a), with a ~ N(0, prior_sd²).

It weighs partial follow-up as TITE-CRM does (Cheung and Chappell 2000).
"""

from collections.abc import Sequence
from functools import cached_property
from math import log
from typing import TYPE_CHECKING

import numpy as np

from pedoop.design.estimates import Fit
from pedoop.design.evidence import Counts, Evidence, Partial
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.scales import Array
from pedoop.methods.method import Chances, Sampler
from pedoop.methods.toxicity_only import ToxicityOnly
from pedoop.rules.escalation import Choice, Estimator, Risks
from pedoop.rules.safety import Limit

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine

_STEP, _FINE_STEP, _MANY_PATIENTS = 0.02, 0.005, 150


class PowerModel:
    """The posterior by the midpoint rule. Its error in a chance grows with the patients, and with `step`²."""

    def __init__(self, design: Design, step: float = _STEP) -> None:
        settings = design.priors.crm
        self._log_logs = log_logs = np.array(settings.log_logs(design.escalation.target, len(design.doses)))
        # The outcomes can pull `a` far out of a narrow prior, until any dose's rate is near 0 or 1.
        reach = max(7 * settings.prior_sd, 8 + np.abs(log_logs).max())
        self._step = step * min(1, 5 * settings.prior_sd)
        # Below this edge, which is also a cell's, the lowest dose is an overdose.
        edge = log(-log(design.overdose_limit)) - log_logs[0]
        self._a = np.arange(-reach, reach, self._step) + (edge + reach) % self._step + self._step / 2
        self._overdose, self._intolerable = map(self._above, (design.overdose_limit, design.toxicity_limit))
        self._log_prior = -0.5 * (self._a / settings.prior_sd) ** 2
        log_p = self._log_p(self._a)
        self._p, self._q = np.exp(log_p), -np.expm1(log_p)
        self._log_outcomes = np.concatenate([log_p, np.log(self._q)])

    def _log_p(self, a: Array) -> Array:
        return -np.exp(np.clip(self._log_logs[:, None] + a, -300, 300))

    def _above(self, limit: float) -> Array:
        """Each dose's share of each cell in which its rate is above `limit`."""
        edges = log(-log(limit)) - self._log_logs
        return np.clip((edges[:, None] - self._a) / self._step + 0.5, 0, 1)

    def _weights(self, counts: Counts, partial: Partial) -> Array:
        outcomes = [dlts for _, dlts in counts] + [patients - dlts for patients, dlts in counts]
        log_density = self._log_prior + np.array(outcomes, dtype=float) @ self._log_outcomes
        for level, weight in partial:
            log_density += np.log(1 - weight + weight * self._q[level])
        weights = np.exp(log_density - log_density.max())
        return weights / weights.sum()

    def posterior(self, counts: Counts, partial: Partial = ()) -> Risks:
        weights = self._weights(counts, partial)
        return Risks((self._p @ weights).tolist(), np.minimum(self._overdose @ weights, 1).tolist())

    def tolerable(self, counts: Counts, partial: Partial) -> list[float]:
        return np.maximum(1 - self._intolerable @ self._weights(counts, partial), 0).tolist()

    def interval(self, counts: Counts, partial: Partial) -> Array:
        """Each dose's central 95% interval (doses, 2). A rate falls as `a` rises."""
        below = np.cumsum(self._weights(counts, partial))
        return np.exp(self._log_p(np.interp([0.975, 0.025], below, self._a + self._step / 2)))


class PowerCrm(ToxicityOnly):
    """As a rival it has the usual restrictions in place of the shared rule of safety."""

    name, title = "crm", "CRM"
    description = "a power curve of toxicity through the prior guesses of its skeleton"
    coherent_as_published = True

    @cached_property
    def _usual(self) -> PowerModel:
        return PowerModel(self.design)

    @cached_property
    def _fine(self) -> PowerModel:
        return PowerModel(self.design, _FINE_STEP)

    def _model(self, evidence: Evidence) -> PowerModel:
        return self._fine if len(evidence.rows) > _MANY_PATIENTS else self._usual

    def estimator(self, sampler: Sampler) -> Estimator:
        return lambda evidence: self._model(evidence).posterior(evidence.dlt_counts, evidence.partial)

    def toxicity_limit(self, evidence: Evidence, risks: Risks) -> Limit:
        """A rival's one safety rule stops the trial, once patients show the lowest dose to be an overdose."""
        usual = super().toxicity_limit(evidence, risks)
        if not self.rival or (evidence.rows and usual.safe == 0):
            return usual
        return usual._replace(safe=evidence.levels, why="the CRM rules out doses only by stopping")

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        if not self.rival:
            return super().propose(evidence, risks, current, safe)
        return self.nearest_target(risks, range(min(current + 2, safe)), "doses at most one level up")

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        model, outcomes = self._model(evidence), (evidence.dlt_counts, evidence.partial)
        bounds = model.interval(*outcomes).T
        return self.fit_on_a_grid(model.posterior(*outcomes), model.tolerable(*outcomes), bounds)

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        return Chances(self._model(evidence).tolerable(evidence.dlt_counts, evidence.partial), None)
