"""What a method is. Live decisions, pathways, design checks, second opinions and simulations see only this.

A method estimates each dose's toxicity, says which doses are safe, and proposes one. `rules/escalation.py`
puts that proposal through the steps that all methods share. Levels are positions in the doses, from 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from pedoop.design.decisions import Reason
from pedoop.design.estimates import Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patient import PatientFacts
from pedoop.design.study import Study
from pedoop.design.trial import Design
from pedoop.inference.scales import PkDraws
from pedoop.rules import escalation, safety
from pedoop.rules.escalation import Choice, Estimator, Risks, Verdict
from pedoop.wording import count, percent

if TYPE_CHECKING:  # A process that only lists the methods need not load the samplers.
    from pedoop.inference.engine import Engine

Sampler = Callable[[], PkDraws]
"""Draws the PK population given the patients' concentrations. A method without PK never calls it."""
_TIE = 1e-12


class Listed:
    """What the registry knows of every method, SEARS included."""

    name: ClassVar[str]
    """As a design or a study names it."""
    title: ClassVar[str]
    uses_concentrations: ClassVar[bool] = False
    uses_responses: ClassVar[bool] = False
    """Whether doses graduate, and phase II can follow."""
    study_note: ClassVar[str | None] = None
    """What a study that includes it must say."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @classmethod
    def in_study(cls, study: Study) -> Self:
        return cls(cls.as_published(study.design))

    @classmethod
    def as_published(cls, design: Design) -> Design:
        """The design that the method follows as a rival: the trial's, less what its authors do not have."""
        return design

    def label(self, level: int) -> str:
        return self.design.label(self.design.doses[level])


class Method(Listed, ABC):
    """A method that treats one cohort after another. Only `estimator` has no default."""

    gives_second_opinion: ClassVar[bool] = False

    @abstractmethod
    def estimator(self, sampler: Sampler) -> Estimator:
        """Each dose's toxicity, as a function of the evidence."""

    def limit(self, evidence: Evidence, risks: Risks) -> safety.Limit:
        """Where the safe doses end."""
        return safety.safe_limit(self.design, evidence, risks.prob_overdose)

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        """One of the `safe` lowest levels. The shared steps may still change it."""
        return self.nearest_target(risks, range(safe), "safe doses")

    def ending(self, evidence: Evidence, risks: Risks, safe: int) -> Reason | None:
        """Why phase I is complete, if it is."""
        counted, planned = len(evidence.rows), self.design.escalation.max_patients
        if counted < planned:
            return None
        sentence = f"Phase I has {count(counted, 'evaluable patient')} of the {planned} planned."
        return Reason(rule="max_patients", value=counted, threshold=planned, sentence=sentence)

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        """One of the safe levels that were `tried`."""
        return self.nearest_target(risks, tried, "safe doses that were tried")

    def nearest_target(self, risks: Risks, levels: Sequence[int], among: str) -> Choice:
        """Ties go lower."""
        target, mean = self.design.escalation.target, risks.mean
        nearest = min(abs(mean[level] - target) for level in levels)
        level = next(level for level in levels if abs(mean[level] - target) <= nearest + _TIE)
        sentence = (
            f"Of the {among}, {self.label(level)} has the estimated DLT rate ({percent(mean[level])}) "
            f"nearest the target of {percent(target)}."
        )
        return Choice(
            level, Reason(rule="nearest_target", value=mean[level], threshold=target, sentence=sentence)
        )

    def next_dose(
        self, evidence: Evidence, estimate: Estimator, risks: Risks | None = None, *, stopped: bool = False
    ) -> Verdict:
        """By the shared steps. `risks` are the estimates on `evidence`, if they are at hand already."""
        return escalation.next_dose(self, evidence, risks or estimate(evidence), estimate, stopped=stopped)


class LiveMethod(Method):
    """A method that can run a real trial, through graduation and phase II."""

    uses_responses = True
    description: ClassVar[str]
    """For a report."""

    @classmethod
    def as_published(cls, design: Design) -> Design:
        return design.model_copy(update={"method": cls.name})

    def prepare(self, engine: "Engine") -> None:
        """Have the engine get ready, in the background, what this trial's fits will need."""

    @abstractmethod
    def fit(self, engine: "Engine", patients: Sequence[PatientFacts], *, efficacy: bool) -> Fit:
        """All that a decision states of the posterior. Responses count only with `efficacy`."""

    @abstractmethod
    def graduation_chances(self, evidence: Evidence, sampler: Sampler) -> tuple[list[float], list[float]]:
        """Each dose's chances of being tolerable and of being effective, as cheaply as a simulation needs."""


def without_additions(design: Design, **settings: object) -> Design:
    """The design without its own elimination, speed-up and guards, and with these escalation settings."""
    plain = {"eliminate": None, "speed_up": "never", "coherent": False, "max_increase": None}
    return design.model_copy(update={"escalation": design.escalation.model_copy(update=plain | settings)})


def no_concentrations() -> PkDraws:
    """The sampler to give a method that uses none."""
    raise AssertionError("This method was listed as using no concentrations")
