"""What the service keeps beside patients and decisions."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field

from pedoop.common.base import Model
from pedoop.design.canonical import canonical, digest
from pedoop.design.settings.strata import Strata
from pedoop.design.trial import Design

State = Literal["phase_one", "phase_two", "completed", "stopped"]
Role = Literal["admin", "statistician", "edc", "randomizer", "viewer"]
Audience = Literal["phase_one", "phase_two", "unblinded"]
Hazard = Literal["unsafe", "skips_a_level"]
FIRST_LINK = "0" * 64


class Stop(Model):
    """Why a trial is stopped."""

    reason: str
    by: str
    at: datetime
    decision: str | None = None
    """The decision that stopped it; null if a person did."""


class DesignVersion(Model):
    """One version of a trial's design."""

    version: int
    design: Design
    reason: str | None
    """Null for the first."""
    created_at: datetime
    created_by: str


class Ruling(Model):
    """What the committee decided on a next-dose decision. The model's own answer stays as it was."""

    number: int
    """From 1, in the order recorded. A later ruling replaces an earlier one."""
    decision: str
    dose: float | None
    """Null is "treat nobody"."""
    reason: str
    accept_risk: bool
    risks: tuple[Hazard, ...]
    """What the rules had against the dose, and the committee accepted."""
    recommended_dose: float | None
    """The decision's own dose."""
    cohort: int | None
    """The cohort that was next to be treated at `dose`."""
    treated: int = 0
    """How many patients counted at `dose` by then. While titration runs, a ruling is for one more."""
    created_at: datetime
    created_by: str


class Assignment(Model):
    """A patient's randomized arm."""

    patient: str
    arm: str
    dose: float | None
    """Null on the control arm."""


class AssignmentRecord(Assignment):
    """An assignment, with all that an auditor needs to replay it."""

    number: int
    """From 1, in the order drawn. With the trial's seed it fixes `uniform`."""
    uniform: float
    probabilities: dict[str, float]
    """Those in force, by arm."""
    weights: dict[str, float]
    """Those of this draw. They differ from `probabilities` within a block, and under minimization."""
    strata: Strata | None = None
    """Those that it was drawn within, whatever corrections came later."""
    run_in: bool
    design_version: int
    rules_version: int = 1
    created_at: datetime
    created_by: str
    drawn_as: str | None = None
    """The id under which the arm was drawn, if the patient has another now."""
    void: bool = False
    """Whether the patient has been voided since. The draw stays used."""

    def as_drawn(self) -> "AssignmentRecord":
        """The record as it was stored and hashed."""
        return self.model_copy(
            update={"patient": self.drawn_as or self.patient, "drawn_as": None, "void": False}
        )

    def now_of(self, patient: str, void: bool) -> "AssignmentRecord":
        """The stored record, with what has become of its patient."""
        drawn_as = None if patient == self.patient else self.patient
        return self.model_copy(update={"patient": patient, "drawn_as": drawn_as, "void": void})


class AuditEntry(Model):
    """One event of a hash-chained audit trail."""

    trial: str
    """Empty in the service's own trail, which records keys and sign-ins."""
    sequence: int
    at: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    """UTC."""
    actor: str
    """The key's name."""
    key: str
    """The key's id."""
    role: str
    action: str
    subject: str | None
    """The patient, decision or key concerned."""
    before: dict[str, Any] | None
    after: dict[str, Any] | None
    reason: str | None
    audience: Audience
    """Decides which roles see the entry."""
    previous_hash: str
    hash: str
    """SHA-256 of all the other fields."""

    def expected_hash(self) -> str:
        """Every number is hashed as a float, since a JSON tool may rewrite 15.0 as 15."""
        return digest(json.loads(json.dumps(canonical(self, without={"hash"})), parse_int=float))
