"""What the interval designs share. Each looks up the current dose's DLTs in a table, and moves one level."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.special import betainc

from pedoop.design.decisions import Reason
from pedoop.design.estimates import Diagnostics, DoseEstimate, Fit
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.planning import DecisionTable, TableRow
from pedoop.design.settings.priors import equivalence_interval
from pedoop.design.trial import Design
from pedoop.methods.method import Chances, LiveMethod, Sampler
from pedoop.rules.escalation import Choice, Estimator, Risks
from pedoop.rules.phase_two.utility import own_rate, prob_above
from pedoop.rules.safety import Limit
from pedoop.wording import count, percent

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine

UP, STAY, DOWN = 1, 0, -1
EDGE = 1e-12
"""A rate such as 1/4 lies on the edge of 0.3 ± 0.05, whatever floating point makes of that edge."""
_ELIMINATION_CUTOFF = 0.95
MOVES = {UP: "escalates", STAY: "stays", DOWN: "de-escalates"}
_LONGEST_TABLE = 60  # patients at one dose


def computable(target: float) -> float:
    """Nearer to 0 or 1 than this the boundaries cannot be computed, and no trial could tell."""
    return min(max(target, 1e-9), 1 - 1e-9)


def densest(edges: tuple[float, float, float, float], patients: int, dlts: int) -> int:
    """The move for whichever of three intervals has most posterior mass per unit length; ties go lower."""
    below = betainc(1 + dlts, 1 + patients - dlts, edges)
    under, on, over = ((below[i + 1] - below[i]) / max(edges[i + 1] - edges[i], 1e-300) for i in range(3))
    if over >= max(under, on) * (1 - EDGE):
        return DOWN
    return STAY if on >= under * (1 - EDGE) else UP


def own_counts(design: Design) -> Estimator:
    """Each dose by its own DLTs, from a flat prior. An overdose is a rate above the target."""
    target = design.escalation.target
    return lambda evidence: Risks(
        [(1 + dlts) / (2 + patients) for patients, dlts in evidence.dlt_counts],
        [prob_above(dlts, patients, target) for patients, dlts in evidence.dlt_counts],
    )


class IntervalMethod(LiveMethod):
    description = "each dose is judged by its own DLTs, in a table"
    fewest_to_eliminate: ClassVar[int] = 1
    pooling_prior: ClassVar[float] = 0.005
    """Added to each dose's DLTs and to its other outcomes, before the MTD's isotonic regression."""

    @staticmethod
    @abstractmethod
    def table(target: float, patients: int, dlts: int) -> int:
        """`UP`, `STAY` or `DOWN`, for at least one patient."""

    @classmethod
    @lru_cache(maxsize=4096)
    def move(cls, target: float, patients: int, dlts: int) -> int:
        return cls.table(computable(target), patients, dlts) if patients else STAY

    @classmethod
    def eliminated(cls, target: float, patients: int, dlts: int) -> bool:
        """Whether a dose with a DLT has Pr(p > target) > 0.95, from a flat prior."""
        enough = dlts > 0 and patients >= cls.fewest_to_eliminate
        return enough and prob_above(dlts, patients, target) > _ELIMINATION_CUTOFF

    def step(self, patients: int, dlts: int) -> int:
        """The table's move under this trial's settings."""
        return self.move(self.design.escalation.target, patients, dlts)

    def estimator(self, sampler: Sampler) -> Estimator:
        return own_counts(self.design)

    def elimination(self, evidence: Evidence) -> Limit | None:
        """By its own cutoff, or the design's if that is stricter. Pending patients count as DLT-free."""
        target, shared = self.design.escalation.target, super().elimination(evidence)
        for level, (patients, (_, dlts)) in enumerate(
            zip(evidence.treated, evidence.dlt_counts, strict=True)
        ):
            if self.eliminated(target, patients, dlts):
                why = f"{self.title} eliminates {self.label(level)}, with {count(dlts, 'DLT')} in {patients}"
                return Limit(
                    level, prob_above(dlts, patients, target), _ELIMINATION_CUTOFF, why, "eliminated"
                )
            if shared and shared.safe == level:
                break
        return shared

    def toxicity_limit(self, evidence: Evidence, risks: Risks) -> Limit:
        """An eliminated dose takes all higher ones with it, and nothing else rules a dose out."""
        why = f"{self.title} eliminates none"
        return self.elimination(evidence) or Limit(
            evidence.levels, risks.prob_overdose[-1], _ELIMINATION_CUTOFF, why
        )

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        level, sentence = self.moved(evidence, current)
        if not 0 <= level < safe:
            edge = "no lower dose" if level < 0 else f"no safe dose above {self.label(safe - 1)}"
            level, sentence = min(max(level, 0), safe - 1), f"{sentence} But there is {edge}."
        return Choice(level, Reason(rule="table", sentence=sentence))

    def moved(self, evidence: Evidence, current: int) -> tuple[int, str]:
        """Where the table leads, though that level may be unsafe or not exist, and a sentence."""
        patients, dlts = evidence.dlt_counts[current]
        step = self.step(patients, dlts)
        return (
            current + step,
            f"After {count(dlts, 'DLT')} in {patients}, the table of {self.title} {MOVES[step]}.",
        )

    def rule(self) -> str:
        """What the table follows from."""
        low, high = equivalence_interval(self.design.escalation.target)
        return f"{self.title} takes DLT rates from {percent(low)} to {percent(high)} as on target."

    def decision_table(self) -> DecisionTable:
        settings = self.design.escalation
        backfilled = settings.backfill.max_per_dose if settings.backfill else 0
        most = min(settings.max_patients + backfilled, _LONGEST_TABLE)
        return DecisionTable(rule=self.rule(), rows=tuple(map(self._row, range(1, most + 1))))

    def _row(self, patients: int) -> TableRow:
        moves = {dlts: self.step(patients, dlts) for dlts in range(patients + 1)}
        cohorts = ((Observation(0, 1, at < dlts) for at in range(patients)) for dlts in moves)
        eliminating = (
            dlts for dlts, rows in enumerate(cohorts) if self.elimination(Evidence(1, tuple(rows)))
        )
        return TableRow(
            patients=patients,
            escalate_up_to=max((dlts for dlts, move in moves.items() if move == UP), default=None),
            de_escalate_from=min((dlts for dlts, move in moves.items() if move == DOWN), default=None),
            eliminate_from=next(eliminating, None),
        )

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        overdose, tolerable = own_counts(self.design)(evidence).prob_overdose, self._tolerable(evidence)
        doses = tuple(
            DoseEstimate(
                dose=self.design.doses[level],
                toxicity=own_rate(dlts, known),
                prob_overdose=overdose[level],
                prob_tolerable=tolerable[level],
            )
            for level, (known, dlts) in enumerate(evidence.dlt_counts)
        )
        return Fit(doses=doses, diagnostics=Diagnostics(sampler="quadrature"))

    def _tolerable(self, evidence: Evidence) -> list[float]:
        return [
            1 - prob_above(dlts, known, self.design.toxicity_limit) for known, dlts in evidence.dlt_counts
        ]

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        return Chances(self._tolerable(evidence), None)

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        """The dose nearest the target, after pooling estimates that fall with the dose.

        Of pooled doses, the highest is taken if they are below the target and the lowest if above.
        """
        from scipy.optimize import isotonic_regression  # slow to import

        patients, dlts = np.array([evidence.dlt_counts[level] for level in tried]).T
        size = patients + 2 * self.pooling_prior
        rate = (dlts + self.pooling_prior) / size
        pooled = isotonic_regression(rate, weights=(size + 1) / (rate * (1 - rate))).x
        mean = np.zeros(evidence.levels)
        mean[list(tried)] = pooled + 1e-10 * np.arange(len(tried))
        among = "safe doses that were tried, with rates pooled where they fall with the dose"
        return self.nearest_target(risks._replace(mean=mean.tolist()), tried, among)
