"""What a method is. Live decisions, pathways, design checks, second opinions and simulations see only this.

A method estimates each dose's toxicity, says which doses are safe, and proposes one. `rules/escalation.py`
puts that proposal through the steps that all methods share. Levels are positions in the doses, from 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from pedoop.design.decisions import Reason
from pedoop.design.estimates import Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import PatientFacts
from pedoop.design.planning import DecisionTable
from pedoop.design.settings.exposure import ExposureSettings
from pedoop.design.studies.study import Study
from pedoop.design.trial import Design
from pedoop.inference.exposure import summary
from pedoop.inference.exposure.dose_exposure import dose_exposure
from pedoop.inference.exposure.patients import Measured, measure, measured_evidence
from pedoop.inference.scales import PkDraws
from pedoop.rules import escalation, graduation, safety
from pedoop.rules.escalation import Choice, Estimator, Risks, Verdict
from pedoop.wording import against_cutoff, count, percent

if TYPE_CHECKING:  # A process that only lists the methods need not load the samplers.
    from pedoop.inference.engine import Engine

Sampler = Callable[[], PkDraws]
"""Draws the PK population given the patients' concentrations. A method without PK never calls it."""
_TIE = 1e-12


class Chances(NamedTuple):
    """Each dose's chances of being tolerable and of being effective."""

    tolerable: Sequence[float]
    effective: Sequence[float] | None
    """None where each dose is judged by its own responses."""


class Listed:
    """What the registry knows of every method, SEARS included."""

    name: ClassVar[str]
    """As a design or a study names it."""
    title: ClassVar[str]
    uses_concentrations: ClassVar[bool] = False
    """Whether it fits the PK model."""
    uses_exposures: ClassVar[bool] = False
    """Whether each patient's own exposure enters its estimates."""
    uses_responses: ClassVar[bool] = False
    """Whether responses steer its phase I, which then waits for them and ends with an OBD."""
    graduates_as_rival: ClassVar[bool] = False
    """Whether its published form has doses graduate, so that phase II can follow."""
    study_note: ClassVar[str | None] = None
    """What a study that includes it must say."""

    def __init__(self, design: Design, *, rival: bool = False) -> None:
        """A `rival` is set beside the design's own method, in its published form."""
        self.design, self.rival = design, rival

    @classmethod
    def in_study(cls, study: Study) -> Self:
        design = studied_design(study)
        return cls(design) if design.method == cls.name else cls.as_rival(design)

    @classmethod
    def as_rival(cls, design: Design) -> Self:
        return cls(cls.as_published(design), rival=True)

    @classmethod
    def as_published(cls, design: Design) -> Design:
        """The design that the method follows as a rival: the trial's, less what its authors do not have."""
        return design

    @property
    def graduates(self) -> bool:
        """Whether doses graduate, and phase II can follow."""
        return self.graduates_as_rival or not self.rival

    @property
    def needs_exposures(self) -> bool:
        """Whether the patients' exposures can change a decision."""
        return self.uses_exposures or self.design.exposure.limit is not None

    def label(self, level: int) -> str:
        return self.design.label(self.design.doses[level])


class Method(Listed, ABC):
    """A method that treats one cohort after another. Only `estimator` has no default."""

    gives_second_opinion: ClassVar[bool] = False

    @abstractmethod
    def estimator(self, sampler: Sampler) -> Estimator:
        """Each dose's toxicity, as a function of the evidence."""

    def limit(self, evidence: Evidence, risks: Risks) -> safety.Limit:
        """Where the safe doses end: by toxicity, or by the exposure limit if that comes first."""
        by_toxicity, by_exposure = self.toxicity_limit(evidence, risks), self.exposure_limit(evidence)
        return by_exposure if by_exposure and by_exposure.safe < by_toxicity.safe else by_toxicity

    def toxicity_limit(self, evidence: Evidence, risks: Risks) -> safety.Limit:
        return safety.safe_limit(self.design, evidence, risks.prob_overdose)

    def elimination(self, evidence: Evidence) -> safety.Limit | None:
        """The lowest dose that its own patients' outcomes rule out."""
        return safety.elimination(self.design, evidence)

    def exposure_limit(self, evidence: Evidence) -> safety.Limit | None:
        limit = self.design.exposure.limit
        model = dose_exposure(self.design, evidence) if limit else None
        return (
            safety.exposure_limit(self.design, model.prob_above(limit).tolist()) if limit and model else None
        )

    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice:
        """One of the `safe` lowest levels. The shared steps may still change it."""
        return self.nearest_target(risks, range(safe), "safe doses")

    def against_backfill(self, evidence: Evidence, risks: Risks, level: int) -> str | None:
        """A clause that says why a safe dose is too toxic for backfill, if it is."""
        settings, chance = self.design.escalation.backfill, risks.prob_overdose[level]
        if settings is None or chance < settings.cutoff:
            return None
        return f"its chance of overdose is {against_cutoff(chance, settings.cutoff)}"

    def decision_table(self) -> DecisionTable | None:
        """Its moves, if they can be listed before the trial."""
        return None

    def ending(self, evidence: Evidence, risks: Risks, safe: int) -> Reason | None:
        """Why phase I is complete, if it is."""
        counted, planned = evidence.escalated, self.design.escalation.max_patients
        if counted < planned:
            return None
        sentence = f"Phase I has {count(counted, 'evaluable patient')} of the {planned} planned."
        return Reason(rule="max_patients", value=counted, threshold=planned, sentence=sentence)

    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice:
        """One of the safe levels that were `tried`."""
        return self.nearest_target(risks, tried, "safe doses that were tried")

    def obd(self, evidence: Evidence, mtd: int | None) -> int | None:
        """At the end of phase I, from a method that `uses_responses`. The others' doses must graduate."""
        return None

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
        """The shared steps' verdict. `risks` are the estimates on `evidence`, if they are at hand."""
        return escalation.next_dose(self, evidence, risks or estimate(evidence), estimate, stopped=stopped)


class LiveMethod(Method):
    """A method that can run a real trial, through graduation and phase II."""

    description: ClassVar[str]
    """For a report."""
    coherent_as_published: ClassVar[bool] = False

    @classmethod
    def as_published(cls, design: Design) -> Design:
        """Only the paper's designs and ours go on to phase II as rivals, and they keep the trial's guards."""
        own = design.with_method(cls.name)
        return own if cls.graduates_as_rival else without_additions(own, coherent=cls.coherent_as_published)

    def prepare(self, engine: "Engine") -> None:
        """Have the engine get ready, in the background, what this trial's fits will need."""

    @abstractmethod
    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        """The method's own posterior. Responses count only with `efficacy`, which needs a model of it."""

    @abstractmethod
    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        """Only the chances that graduation needs. A simulation asks this, so it must be quick."""

    def fit(self, engine: "Engine", patients: Sequence[PatientFacts], *, efficacy: bool) -> Fit:
        """All that a decision states of the posterior."""
        return self.fit_measured(engine, measure(self.design, patients), efficacy=efficacy)

    def fit_measured(self, engine: "Engine", measured: Measured, *, efficacy: bool) -> Fit:
        """As `fit`, where the patients' exposures have been worked out already."""
        design, patients = self.design, [patient for patient, _ in measured]
        evidence = measured_evidence(design, measured)
        fit = self.model_fit(engine, patients, evidence, efficacy=efficacy and self.design.models_efficacy)
        parts: list[dict[str, object]] = [
            {"exposure": found} for found in summary.estimates(design, evidence)
        ]
        if efficacy and not self.design.models_efficacy:
            for part, outcomes in zip(parts, evidence.tallies, strict=True):
                part["efficacy"], part["prob_effective"] = graduation.own_efficacy(design, outcomes)
        warnings = (
            *summary.about_shape(design, evidence),
            *summary.about_outliers(design, measured),
            *(summary.about_windows(design, measured) if self.needs_exposures else ()),
            *(summary.about_missing(design, measured) if self.needs_exposures else ()),
            *fit.warnings,
        )
        doses = tuple(dose.model_copy(update=part) for dose, part in zip(fit.doses, parts, strict=True))
        return fit.model_copy(update={"doses": doses, "warnings": warnings})

    def graduate(self, evidence: Evidence, chances: Chances) -> graduation.Verdict:
        limits = self.elimination(evidence), self.exposure_limit(evidence)
        return graduation.graduate(self.design, evidence, *chances, limits)

    def graduate_quickly(self, evidence: Evidence, sampler: Sampler) -> graduation.Verdict:
        return self.graduate(
            evidence, self.model_chances(evidence, sampler, efficacy=self.design.models_efficacy)
        )


def studied_design(study: Study) -> Design:
    """The study's design, with the study's own `crm` in place of its prior."""
    design = study.design
    return design.model_copy(update={"priors": design.priors.model_copy(update={"crm": study.crm})})


def without_additions(design: Design, **settings: object) -> Design:
    """The design without its elimination, speed-up, guards and exposure limit, and with these settings."""
    plain = {"eliminate": None, "speed_up": "never", "coherent": False, "max_increase": None}
    escalation = design.escalation.model_copy(update=plain | settings)
    return design.model_copy(update={"escalation": escalation, "exposure": ExposureSettings()})


WHOLE_COHORTS_ONLY = {"pending": "wait", "titration": False, "enough_at_dose": None, "backfill": None}
"""The settings of a rival whose own rules say how many patients each dose gets."""


def no_concentrations() -> PkDraws:
    """The sampler to give a method that uses none."""
    raise AssertionError("This method was listed as using no concentrations")
