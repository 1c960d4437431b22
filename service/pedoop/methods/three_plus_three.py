"""The 3+3 design. Two DLTs close a dose, and the MTD is the highest open dose once six have had it."""

from collections.abc import Sequence

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.methods.interval import own_counts
from pedoop.methods.method import WHOLE_COHORTS_ONLY, Method, Sampler, without_additions
from pedoop.rules.escalation import Choice, Estimator, Risks
from pedoop.rules.safety import Limit
from pedoop.wording import count

_COHORT, _FULL, _CLOSING_DLTS = 3, 6, 2


class ThreePlusThree(Method):
    name, title = "3+3", "3+3"
    study_note = "3+3 keeps its own cohorts of 3 and its own end, whatever the design's target and size."

    @classmethod
    def as_published(cls, design: Design) -> Design:
        return without_additions(
            design, cohort_size=_COHORT, max_patients=_FULL * len(design.doses), **WHOLE_COHORTS_ONLY
        )

    def estimator(self, sampler: Sampler) -> Estimator:
        return own_counts(self.design)

    def toxicity_limit(self, evidence: Evidence, risks: Risks) -> Limit:
        for level, (_, dlts) in enumerate(evidence.dlt_counts):
            if dlts >= _CLOSING_DLTS:
                return Limit(level, dlts, _CLOSING_DLTS, f"{self.label(level)} had {dlts} DLTs", "eliminated")
        return Limit(evidence.levels, evidence.dlt_counts[-1][1], _CLOSING_DLTS, "no dose had two DLTs")

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        """Up after 0 DLTs in 3, or 1 in 6."""
        patients, dlts = evidence.dlt_counts[current]
        level = min(current + (dlts == 0 or patients >= _FULL), safe - 1)
        sentence = f"After {count(dlts, 'DLT')} in {patients}, 3+3 goes to {self.label(level)}."
        return Choice(level, Reason(rule="table", sentence=sentence))

    def ending(self, evidence: Evidence, risks: Risks, safe: int) -> Reason | None:
        if evidence.current is None:
            return None
        level = self.propose(evidence, risks, evidence.current, safe).level
        if evidence.treated[level] < _FULL:
            return None
        sentence = f"The next dose, {self.label(level)}, has had its {_FULL} patients."
        return Reason(rule="dose_full", value=evidence.treated[level], threshold=_FULL, sentence=sentence)

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        sentence = f"{self.label(tried[-1])} is the highest dose that is open."
        return Choice(tried[-1], Reason(rule="highest_open", sentence=sentence))
