"""BOIN12 (Lin, Zhou, Yan, Li and Yuan 2020): BOIN's boundaries say which doses may come next, and utility
chooses among them. It has one phase, at whose end it names an OBD. For studies only.

Its limits are the design's `target` (φ_T) and `efficacy_floor` (φ_E), and its utilities are the design's.
"""

from collections.abc import Sequence
from functools import cached_property

from scipy.special import betainc

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.methods.boin import Boin
from pedoop.methods.interval import DOWN, STAY
from pedoop.methods.method import WHOLE_COHORTS_ONLY, Method, Sampler, without_additions
from pedoop.rules import cohorts, follow_up
from pedoop.rules.escalation import Choice, Estimator, Risks, Verdict
from pedoop.rules.phase_two import utility
from pedoop.rules.phase_two.true_utility import true_utility
from pedoop.rules.safety import Limit
from pedoop.wording import count, percent

_FUTILITY_CUTOFF = 0.9
_ENOUGH_TO_STAY, _ENOUGH_TO_EXPLORE = 6, 9  # patients at the current dose


class _Toxicity(Boin):
    """BOIN's boundaries, elimination and MTD. Here a dose can be eliminated on any number of patients."""

    title, fewest_to_eliminate = "BOIN12", 1


class Boin12(Method):
    name, title = "boin12", "BOIN12"
    uses_responses = True
    study_note = (
        "BOIN12 has one phase, of the design's escalation.max_patients, and names its OBD from those "
        "patients alone. Each cohort waits for both outcomes of the one before, and its duration runs to the "
        "last of either kind. It stops early, with no OBD, when every dose that it could give next is too "
        "toxic or futile."
    )

    @classmethod
    def as_published(cls, design: Design) -> Design:
        return without_additions(design, stay_on_one_in_three=False, **WHOLE_COHORTS_ONLY)

    @cached_property
    def _toxicity(self) -> Boin:
        return _Toxicity(self.design)

    @cached_property
    def benchmark(self) -> float:
        """Midway from the utility of a dose at both limits, with independent outcomes, to 1."""
        design = self.design
        return (1 + true_utility(design, design.escalation.target, design.graduation.efficacy_floor, 0)) / 2

    def desirability(self, outcomes: Tally) -> float:
        """Pr(u > benchmark). The published tables give its rank, the RDS."""
        a, b = utility.utility_posterior(self.design, outcomes)
        return float(betainc(b, a, 1 - self.benchmark))

    def futile(self, outcomes: Tally) -> bool:
        """Whether a dose that was tried has Pr(q < efficacy_floor) ≥ 0.9, from a flat prior."""
        floor = self.design.graduation.efficacy_floor
        effective = utility.prob_above(outcomes.responses, outcomes.assessed, floor)
        return outcomes.assessed > 0 and 1 - effective >= _FUTILITY_CUTOFF

    def estimator(self, sampler: Sampler) -> Estimator:
        return self._toxicity.estimator(sampler)

    def toxicity_limit(self, evidence: Evidence, risks: Risks) -> Limit:
        return self._toxicity.toxicity_limit(evidence, risks)

    def _admissible(self, evidence: Evidence, safe: int) -> list[int]:
        return [level for level in range(safe) if not self.futile(evidence.tallies[level])]

    def _candidates(self, evidence: Evidence, current: int, safe: int) -> list[int]:
        """The admissible levels that the current dose's DLTs allow next, lowest first."""
        admissible, (patients, dlts) = self._admissible(evidence, safe), evidence.dlt_counts[current]
        step, above = self._toxicity.step(patients, dlts), current + 1
        if step == DOWN or current >= safe:
            return [level for level in admissible if level < max(current, 1)][-1:]
        explores = patients >= _ENOUGH_TO_EXPLORE and current in admissible
        if explores and above in admissible and not evidence.treated[above]:
            return [above]
        highest = current if step == STAY and patients >= _ENOUGH_TO_STAY else above
        return [level for level in admissible if current - 1 <= level <= highest]

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        """Ties go higher, as in the authors' software; their paper draws lots."""
        chances = [self.desirability(outcomes) for outcomes in evidence.tallies]
        level = utility.best(chances, self._candidates(evidence, current, safe)[::-1])
        sentence = (
            f"Of the doses that BOIN12 allows next, {self.label(level)} has the highest chance "
            f"({percent(chances[level])}) of a utility above {self.benchmark:.3f}."
        )
        return Choice(level, Reason(rule="desirability", value=chances[level], sentence=sentence))

    def ending(self, evidence: Evidence, risks: Risks, safe: int) -> Reason | None:
        full, current = super().ending(evidence, risks, safe), evidence.current
        if full or current is None or self._candidates(evidence, current, safe):
            return full
        return Reason(rule="no_candidate", sentence="Every dose that could come next is too toxic or futile.")

    def next_dose(
        self, evidence: Evidence, estimate: Estimator, risks: Risks | None = None, *, stopped: bool = False
    ) -> Verdict:
        """Only a stop for toxicity does not wait for every response."""
        risks = risks or estimate(evidence)
        verdict = super().next_dose(evidence, estimate, risks, stopped=stopped)
        pending = [row for row in evidence.rows if row.response is None]
        if not pending or verdict.action in ("stop", "wait"):
            return verdict
        sentence = f"The response of {count(len(pending), 'patient')} is pending."
        reason = follow_up.Wait(pending, len(pending), sentence).reason()
        awaited = tuple(row.patient for row in pending)
        may_fill = cohorts.may_fill_during_a_wait(self.design, evidence, self.limit(evidence, risks).safe)
        return Verdict("wait", None, None, (reason,), (), waiting_for=awaited, may_fill=may_fill)

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        return self._toxicity.mtd(evidence, risks, tried)

    def obd(self, evidence: Evidence, mtd: int | None) -> int | None:
        """The highest mean utility among the admissible doses that were tried, up to the MTD. Ties go lower.

        A trial that ended early has none.
        """
        if mtd is None or evidence.escalated < self.design.escalation.max_patients:
            return None
        among = [level for level in self._admissible(evidence, mtd + 1) if evidence.treated[level]]
        means = [utility.mean_utility(self.design, outcomes) for outcomes in evidence.tallies]
        return utility.best(means, among) if among else None
