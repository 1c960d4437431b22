"""What a design would do before the data are in: dose pathways, and the check of a design."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field

from pedoop.common.base import Model, sent_unless, whole_number
from pedoop.design.decisions import Action
from pedoop.design.estimates import Diagnostics, DoseEstimate, Notice
from pedoop.design.trial import Design

MAX_COHORTS = 3
MAX_BRANCHES = 500
"""Enough for three cohorts of 6. Each branch costs one integral."""
Cohorts = Annotated[int, Field(strict=True, ge=1, le=MAX_COHORTS), BeforeValidator(whole_number)]


class PathwaysRequest(Model):
    """How far to look ahead."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"cohorts": 3}]})

    cohorts: Cohorts | None = None
    """Outcomes that are pending count as the first. By default 2, or 1 if the cohorts are very large."""


class DesignCheckRequest(PathwaysRequest):
    """A design to check, and how many of its first cohorts to follow."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"design": {"doses": [15, 30, 60, 90, 120]}}]})

    design: Design


class CohortOutcome(Model):
    """What might happen to some patients of one cohort."""

    cohort: int
    """0 for backfill patients."""
    dose: float
    patients: int
    dlts: int
    enrolled: bool
    """True for patients whose outcome is pending; false for those not yet enrolled."""
    patient: str | None = sent_unless(None)
    """A pending patient's id, where their own exposure makes it matter who has the DLT."""


class Step(Model):
    """What the escalation rules say on one state of the data."""

    action: Action
    dose: float | None
    """Null unless a cohort is to be treated."""
    places: int | None = None
    """How many patients to treat at `dose`."""
    backfill_doses: tuple[float, ...] = ()
    waiting_for: tuple[str, ...] = ()
    mtd: float | None
    summary: str
    """The recommendation in one sentence."""
    warnings: tuple[Notice, ...]


class Branch(Step):
    """One possible outcome, and the recommendation that would follow it."""

    outcomes: tuple[CohortOutcome, ...]
    """One entry, unless the pending patients differ in cohort, dose or an exposure that counts."""
    branches: tuple["Branch", ...]
    """The outcomes of the cohort after. None follow `stop` or `complete`."""


class Pathways(Step):
    """The present recommendation, and what each outcome of the next cohorts would lead to.

    The concentrations are taken as they stand, and every new patient as evaluable, with no exposure,
    response or adverse event.
    """

    cohorts: int
    """How many cohorts ahead the branches reach, where the trial lasts that long."""
    branches: tuple[Branch, ...]
    """From no DLT upwards. None follow `stop` or `complete`."""


class TableRow(Model):
    """The move for each number of DLTs among this many patients at the current dose. Null is never."""

    patients: int
    escalate_up_to: int | None
    de_escalate_from: int | None
    eliminate_from: int | None


class PendingRow(Model):
    """TITE-BOIN's move where some of the current dose's patients are pending."""

    patients: int
    """Pending ones included."""
    dlts: int
    pending: int
    move: Action
    followed: float | None = None
    """If the pending patients' shares of the window sum to more than this, the move is `then` instead."""
    then: Action | None = None


class DecisionTable(Model):
    """An interval design's moves, as a protocol prints them. The shared guards may still lower a dose."""

    rule: str
    """What the table follows from, in words."""
    rows: tuple[TableRow, ...]
    pending: tuple[PendingRow, ...] = ()
    """Where follow-up is weighed. More DLTs than are listed de-escalate."""


class DesignCheck(Model):
    """What a design believes, and would do, before its first patient."""

    design: Design
    """With every default filled in."""
    regimen: str | None = sent_unless(None)
    """The design's `regimen` in words, if it has one, to check against the protocol."""
    doses: tuple[DoseEstimate, ...]
    """From the priors alone."""
    pathways: Pathways
    decision_table: DecisionTable | None = sent_unless(None)
    """Only an interval design has one."""
    warnings: tuple[Notice, ...]
    diagnostics: Diagnostics
    software: dict[str, str]
    """Versions, by package."""


def every_branch(node: Pathways | Branch) -> Iterator[Branch]:
    """All the branches below `node`, depth first."""
    for branch in node.branches:
        yield branch
        yield from every_branch(branch)
