"""The settings of phase I: escalation, backfill and graduation."""

from typing import Annotated, Literal

from pydantic import (
    Field,
)

from pedoop.common.base import (
    Count,
    Flag,
    Model,
    OpenProbability,
    Size,
)


class Backfill(Model):
    """Which lower doses take more patients while the escalation goes on."""

    max_per_dose: Count = 12
    """A dose closes once this many patients count at it, those of the escalation included."""
    cutoff: OpenProbability = 0.3
    """A dose is closed while its chance of overdose reaches this. `boin` closes by its own boundary."""
    needs_response: Flag = True
    """A dose opens only once a patient has responded at it or below it."""


class Escalation(Model):
    """Phase I: which dose the next cohort gets."""

    target: OpenProbability = 0.3
    """The DLT probability aimed for (p_T)."""
    start_dose: Size | None = None
    """By default the lowest dose."""
    cohort_size: Count = 3
    max_patients: Count = 30
    """Phase I is complete when this many patients count, backfill patients aside."""
    overdose_limit: OpenProbability | None = None
    """A DLT probability above this is an overdose. By default the target, and 0.33 for `blrm`."""
    overdose_cutoff: OpenProbability = 0.95
    """A dose is safe while its chance of overdose is below this (s*). By default 0.25 for `blrm`."""
    eliminate: OpenProbability | None = 0.975
    """A dose with 3 patients or more is eliminated, with all higher ones, when on their outcomes alone
    Pr(p > target) exceeds this. Null, as in the paper: never."""
    speed_up: Literal["until_first_dlt", "paper", "never"] = "until_first_dlt"
    """When to go one safe level up whatever the model's estimate: while nobody has had a DLT; as in the
    paper, while nobody has at or below the current dose; or never, which is the default for the methods
    other than `pedoop` and `doop`."""
    coherent: Flag = False
    """Forbid escalation after a cohort whose DLT rate reached the target. The default for `crm`."""
    max_increase: Annotated[float, Field(strict=True, gt=1, le=1e6)] | None = None
    """Forbid escalation beyond this multiple of the current dose."""
    window: Size | None = None
    """How long a patient is watched for DLTs, from the first dose, in the design's time unit."""
    pending: Literal["wait", "weigh"] = "wait"
    """Wait for every DLT outcome, or weigh a pending patient by the share of the `window` that was seen."""
    titration: Flag = False
    """Begin with cohorts of one patient, until a DLT, a second patient with a related adverse event of grade
    2 or more, or the top dose."""
    enough_at_dose: Count | None = None
    """Phase I is complete when the answer would be `stay`, and this many patients count at that dose."""
    backfill: Backfill | None = None
    """With it, each decision lists the doses that are open for backfill."""
    underdose_limit: OpenProbability = 0.16
    """For `blrm`: a DLT probability up to this is under-dosing."""
    stay_on_one_in_three: Flag = False
    """For `boin`: stay after 1 DLT in 3 patients, where its boundary would de-escalate."""


class Graduation(Model):
    """Which doses go on to phase II."""

    toxicity_limit: OpenProbability | None = None
    """A dose is tolerable if its DLT probability is below this (π_T). By default the target."""
    toxicity_cutoff: OpenProbability = 0.6
    """The chance of being tolerable that a dose must exceed (p*)."""
    efficacy_floor: OpenProbability = 0.2
    """A dose is effective if its response probability is above this (π_E)."""
    efficacy_cutoff: OpenProbability = 0.6
    """The chance of being effective that a dose must exceed (q*)."""
    efficacy: Literal["model", "per_dose"] = "model"
    """Judge a dose by the paper's curve of efficacy, or by its own responses alone. Only `pedoop` and `doop`
    have the curve, so the other methods take `per_dose`."""
