"""The settings of phase II: randomization and selection."""

import json
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from pedoop.common.base import (
    MAX_DOSES,
    PART,
    Count,
    Flag,
    Model,
    OpenProbability,
    Probability,
    refuse,
    whole_number,
)
from pedoop.design.settings.strata import Factors, Frozen, Label


class Utilities(Model):
    """The worth of an outcome, between a DLT alone (0) and a response alone (1)."""

    both: Probability = 0.6
    neither: Probability = 0.4


_Part = Annotated[int, Field(strict=True, ge=1, le=20), BeforeValidator(whole_number)]
Ratio = Annotated[dict[Label, _Part], Field(min_length=1, max_length=MAX_DOSES + 1), AfterValidator(Frozen)]


class Randomization(Model):
    """Phase II: how patients are allocated to arms."""

    method: Literal["adaptive", "blocks", "minimization"] = "adaptive"
    """Favour the arms that do best; or keep to `ratio` within `strata`, by permuted blocks of random size or
    by Pocock and Simon's minimization."""
    ratio: Ratio | None = None
    """Whole numbers by arm, such as {"control": 1, "60": 2}. An arm that is left out has 1."""
    strata: Factors | None = None
    """Each factor's levels, such as {"ecog": ["0", "1"]}. They cannot change once phase II has a patient."""
    control: Flag = True
    """Whether there is a control arm."""
    cohort_size: Count = 10
    """The probabilities move each time this many more patients have both outcomes."""
    max_patients: Count = 150
    """Phase II ends with this many patients."""
    arm_cap: Count | None = None
    """Phase II ends when any arm has this many patients, those of phase I included."""
    borrow_phase_one: Flag = False
    """Count each dose's phase I patients in its phase II posteriors."""
    utilities: Utilities = Utilities()
    power: Annotated[float, Field(strict=True, ge=0, le=100)] | Literal["thall_wathen"] = 1
    """Allocate in proportion to ξ to this power. `thall_wathen` is enrolled / (2 · max_patients)."""
    floor: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0
    """No open arm's probability is below this."""
    control_share: OpenProbability | None = None
    """The control's fixed probability after the run-in."""
    drop_cutoff: OpenProbability | None = 0.95
    """A dose closes, with all higher ones, when Pr(p > toxicity_limit) exceeds this. Null: never."""

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> "Randomization":
        if info.context == PART:
            return self
        for name in ("ratio", "strata") if self.adapts else ("power", "floor", "control_share"):
            if getattr(self, name) != (default := type(self).model_fields[name].default):
                others = "blocks or minimization" if self.adapts else "adaptive"
                refuse(
                    name, f"This needs the method {others}; choose that, or set this to {json.dumps(default)}"
                )
        if self.control_share is not None and not self.control:
            refuse("control_share", "There is no control arm; set control to true or omit this")
        if self.control_share is not None and self.control_share < self.floor:
            refuse("floor", f"The floor is above the control's share of {self.control_share:g}")
        if problem := self.floor_problem(doses=1):
            refuse("floor", problem)
        return self

    @property
    def adapts(self) -> bool:
        return self.method == "adaptive"

    def floor_problem(self, doses: int) -> str | None:
        """Why this many doses and the control cannot all have the floor, if they cannot."""
        reserved = (self.control_share or self.floor) if self.control else 0
        if doses * self.floor + reserved <= 1 + 1e-12:
            return None
        return (
            f"{doses + self.control} arms cannot all have the floor of {self.floor:g}; "
            f"lower it{' or the control_share' if self.control_share else ''}"
        )


class Selection(Model):
    """Which doses are admissible at the end of phase II."""

    toxicity_cutoff: OpenProbability = 0.7
    """The chance of being tolerable that a dose must exceed (p**)."""
    efficacy_cutoff: OpenProbability = 0.9
    """The chance of being effective that a dose must exceed (q**)."""
