"""The answers the service gives, as they are stored and returned."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from pedoop.common.base import Model
from pedoop.design.estimates import Diagnostics, DoseEstimate, Notice, PhiProbability, PkSummary
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design

Kind = Literal["next_dose", "graduation", "probabilities", "selection"]
Action = Literal["start", "escalate", "stay", "de_escalate", "wait", "complete", "stop"]


class Reason(Model):
    """One rule's part in a decision."""

    rule: str
    value: float | None = None
    """What the rule looked at."""
    threshold: float | None = None
    """What it compared that with."""
    sentence: str


class Provenance(Model):
    """What a decision was computed from."""

    data_hash: str
    """The SHA-256 that identifies its stored inputs."""
    design_version: int
    rules_version: int = 1
    """The version of the rules that made it."""
    software: dict[str, str]
    """Versions, by package."""


class Closure(Model):
    """A phase II dose that has been announced as closed."""

    dose: float
    patients: tuple[str, ...]
    """Those whose DLT outcomes closed it."""


class Inputs(Model):
    """Everything that a decision depends on, as it stood."""

    kind: Kind
    design: Design
    design_version: int
    rules_version: int = 1
    patients: tuple[Patient, ...]
    """In order of enrolment, without the data that play no part in this kind of decision."""
    voided: tuple[Patient, ...] = ()
    """The void patients that the decision warns of: those with a DLT or an arm. They play no other part."""
    phase_two_doses: tuple[float, ...] = ()
    closures: tuple[Closure, ...] = ()
    closed_arms: tuple[str, ...] = ()
    """Those that a person has closed."""
    held: bool = False
    """The trial stands stopped, by a person or on other data than these."""


class DoseSummary(DoseEstimate):
    """A dose's outcomes and its posterior."""

    patients: int
    """Patients who count, and whose DLT outcome is known."""
    dlts: int
    safe: bool
    assessed: int | None = None
    """Patients who count, and whose response is known."""
    responses: int | None = None
    pending: int | None = None
    """Patients who count, and whose DLT outcome is pending. Null unless the design weighs follow-up."""
    followed: float | None = None
    """The sum of their shares of the DLT window."""


class SecondOpinion(Model):
    """What another design would do on the same DLTs."""

    method: Literal["boin", "i3+3", "mtpi2"]
    action: Action
    dose: float | None
    agrees: bool
    sentence: str


class ExposureOpinion(Model):
    """What the `exposure` method would do on the same outcomes and exposures."""

    action: Action
    dose: float | None
    mtd: float | None
    agrees: bool
    sentence: str


class ArmSummary(Model):
    """A phase II arm."""

    arm: str
    dose: float | None
    patients: int
    """Phase II patients on the arm, with or without outcomes."""
    scored: int
    """Patients behind `utility` and `xi`, borrowed ones included."""
    utility: float
    """Posterior mean."""
    xi: float
    """The probability that this arm's utility is the highest (ξ)."""
    open: bool


class ArmProbability(ArmSummary):
    """An arm and its chance of getting the next patient."""

    probability: float


class ArmResult(ArmSummary):
    """An arm and its outcomes, borrowed ones included."""

    dlts: int
    responses: int
    prob_tolerable: float
    prob_effective: float


class DecisionBase(Model):
    """What every decision has."""

    id: str
    trial: str
    created_at: datetime
    created_by: str
    stale: bool = False
    """Whether the data, the design or the rules' answer have changed since. Never act on a stale decision."""
    stale_reason: str | None = None
    """Why it is stale, where that is not simply a change of the data or the design."""
    summary: str
    """The recommendation in one sentence."""
    reasons: tuple[Reason, ...]
    warnings: tuple[Notice, ...]
    diagnostics: Diagnostics
    provenance: Provenance


class NextDoseDecision(DecisionBase):
    """Which dose the next cohort gets."""

    kind: Literal["next_dose"]
    action: Action
    dose: float | None
    """Null unless a cohort is to be treated."""
    places: int | None = None
    """How many patients to treat at `dose`; 0 without a dose. Null in a decision of release 1.0.0."""
    backfill_doses: tuple[float, ...] = ()
    """The doses that are open for backfill, highest first."""
    waiting_for: tuple[str, ...] = ()
    """With `wait`: the patients whose DLT outcomes would allow an answer."""
    mtd: float | None
    """The maximum tolerated dose, once phase I is complete."""
    doses: tuple[DoseSummary, ...]
    pk: PkSummary | None
    second_opinions: tuple[SecondOpinion, ...]
    exposure_opinion: ExposureOpinion | None = None
    """In a trial on another method, once patients have exposures. It never affects the decision."""


class GraduationDecision(DecisionBase):
    """Which doses go on to phase II."""

    kind: Literal["graduation"]
    graduated: tuple[float, ...]
    obd: float | None
    """The optimal biological dose on phase I data."""
    final: bool
    """False while phase I is unfinished or responses are pending."""
    doses: tuple[DoseSummary, ...]
    phi: tuple[PhiProbability, ...] | None
    pk: PkSummary | None


class ProbabilitiesDecision(DecisionBase):
    """The randomization probabilities in force."""

    kind: Literal["probabilities"]
    arms: tuple[ArmProbability, ...]
    run_in: bool
    """Under the adaptive method, true until enough outcomes are in: allocate in permuted blocks."""
    complete: bool
    """Phase II has ended: randomize nobody."""


class SelectionDecision(DecisionBase):
    """The admissible doses and the best of them."""

    kind: Literal["selection"]
    admissible: tuple[float, ...]
    obd: float | None
    """The optimal biological dose."""
    final: bool
    """False while phase II is open or outcomes are pending."""
    arms: tuple[ArmResult, ...]
    doses: tuple[DoseSummary, ...]
    """The model's estimates on both phases. They play no part in the choice. Empty if the fit failed."""
    phi: tuple[PhiProbability, ...] | None
    pk: PkSummary | None


Decision = Annotated[
    NextDoseDecision | GraduationDecision | ProbabilitiesDecision | SelectionDecision,
    Field(discriminator="kind"),
]
_DECISION: TypeAdapter[Decision] = TypeAdapter(Decision)


def as_decision(fields: object) -> Decision:
    return _DECISION.validate_python(fields)
