"""The Bayesian logistic regression model with overdose control (Neuenschwander, Branson and Gsponer 2008).

logit p = a + e^b · log(dose / reference_dose), with (a, b) bivariate normal. Nothing is sampled. The integral
is imported when first used, since it loads numba.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pedoop.design.decisions import Reason
from pedoop.design.estimates import Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import PatientFacts
from pedoop.methods import integrals
from pedoop.methods.method import Chances, Sampler
from pedoop.methods.toxicity_only import ToxicityOnly
from pedoop.rules.escalation import Choice, Estimator, Risks
from pedoop.rules.phase_two.utility import best
from pedoop.wording import percent

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine
    from pedoop.inference.toxicity import Logistic


class Blrm(ToxicityOnly):
    name, title = "blrm", "BLRM"
    description = "a logistic curve of toxicity against the dose, with overdose control"

    @cached_property
    def _model(self) -> "Logistic":
        from pedoop.inference.toxicity import Logistic

        design, prior = self.design, self.design.priors.blrm
        (intercept, slope), (intercept_sd, slope_sd) = prior.means(design.escalation.target), prior.sd
        priors = np.array([intercept, intercept_sd**2, slope, slope_sd**2, prior.correlation])
        return Logistic(np.log(np.array(design.doses) / design.top_dose), priors, np.zeros(1), np.zeros(1))

    def _posterior(self, outcomes: integrals.Outcomes) -> tuple[Risks, list[float]]:
        """The risks, and each dose's chance of being tolerable."""
        design = self.design
        limits = design.escalation.underdose_limit, design.overdose_limit, design.toxicity_limit
        mean, (enough, overdose, intolerable), _ = self._model.above(*outcomes, limits)
        on_target = np.maximum(enough - overdose, 0)
        return Risks(mean.tolist(), overdose.tolist(), on_target.tolist()), (1 - intolerable).tolist()

    @cached_property
    def _estimate(self) -> Estimator:
        return integrals.remembering(lambda outcomes: self._posterior(outcomes)[0])

    def estimator(self, sampler: Sampler) -> Estimator:
        return self._estimate

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        return self._likeliest_on_target(risks, range(safe), "safe doses")

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        return self._likeliest_on_target(risks, tried, "safe doses that were tried")

    def _likeliest_on_target(self, risks: Risks, levels: Sequence[int], among: str) -> Choice:
        """Where every chance is too small to compute, the dose nearest the target has the highest."""
        if max(risks.prob_target[level] for level in levels) < 1e-4:
            return self.nearest_target(risks, levels, among)
        level, design = best(risks.prob_target, levels), self.design
        sentence = (
            f"Of the {among}, {self.label(level)} has the highest chance "
            f"({percent(risks.prob_target[level])}) of a DLT rate between "
            f"{percent(design.escalation.underdose_limit)} and {percent(design.overdose_limit)}."
        )
        return Choice(
            level, Reason(rule="likeliest_on_target", value=risks.prob_target[level], sentence=sentence)
        )

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        outcomes = evidence.dlt_counts, evidence.partial
        return self.fit_on_a_grid(*self._posterior(outcomes), self._model.interval(*outcomes))

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        return Chances(self._posterior((evidence.dlt_counts, evidence.partial))[1], None)
