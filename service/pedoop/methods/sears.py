"""SEARS (Pan et al. 2014): mTPI in phase I, from which doses graduate one by one into a running phase II.

These are its rules. Its two phases overlap, so it has a course of its own, in `simulation/course/sears.py`.
An arm's outcomes are pooled over both phases, with priors Beta(1, 1) on toxicity and Beta(½, ½) on efficacy.
"""

from collections.abc import Sequence
from math import sqrt

from pedoop.design.settings.exposure import ExposureSettings
from pedoop.design.settings.phase_one import Graduation
from pedoop.design.settings.phase_two import Selection
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.methods.method import WHOLE_COHORTS_ONLY, Listed
from pedoop.methods.mtpi import Mtpi
from pedoop.rules.phase_two import utility

_EFFICACY_PRIOR = 0.5
_FUTILE = 0.06


class Sears(Listed):
    name, title = "sears", "SEARS"
    graduates_as_rival = True

    @classmethod
    def as_published(cls, design: Design) -> Design:
        escalation = design.escalation.model_copy(update=WHOLE_COHORTS_ONLY)
        return design.model_copy(update={"escalation": escalation, "exposure": ExposureSettings()})

    def move(self, arm: Tally) -> int:
        return Mtpi.move(self.design.escalation.target, arm.patients, arm.dlts)

    def too_toxic(self, arm: Tally) -> bool:
        return Mtpi.eliminated(self.design.escalation.target, arm.patients, arm.dlts)

    def _effective(self, arm: Tally) -> float:
        floor = self.design.graduation.efficacy_floor
        return utility.prob_above(arm.responses, arm.assessed, floor, _EFFICACY_PRIOR)

    def futile(self, arm: Tally) -> bool:
        return self._effective(arm) < _FUTILE

    def meets(self, arm: Tally, cutoffs: Graduation | Selection) -> bool:
        tolerable = 1 - utility.prob_above(arm.dlts, arm.patients, self.design.toxicity_limit)
        return tolerable > cutoffs.toxicity_cutoff and self._effective(arm) > cutoffs.efficacy_cutoff

    def weights(self, arms: Sequence[Tally]) -> list[float]:
        """The square root of each arm's chance of the highest response rate."""
        betas = tuple(
            (_EFFICACY_PRIOR + arm.responses, _EFFICACY_PRIOR + arm.assessed - arm.responses) for arm in arms
        )
        return [sqrt(chance) for chance in utility.prob_largest(betas)]
