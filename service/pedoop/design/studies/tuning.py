"""A search for a design's best settings, and what it found."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator, model_validator

from pedoop.common.base import Model, Number, Positive, refuse
from pedoop.design.settings.strata import Frozen, Label
from pedoop.design.trial import Design

MAX_SETTINGS, MAX_CHOICES = 12, 25

Value = bool | int | float | str | None
"""Of one setting."""
_Percentage = Annotated[float, Field(strict=True, ge=0, le=100)]


class SearchRange(Model):
    """From `low` to `high`, in at most 20 round steps. A count takes whole numbers."""

    low: Number
    high: Number

    @model_validator(mode="after")
    def _increasing(self) -> "SearchRange":
        if self.low >= self.high:
            refuse("high", "It must lie above low; for one value, give a list of one")
        return self


def _choice(value: Any, _: object) -> Value:
    fits = (
        abs(value) <= 1e15
        if isinstance(value, int | float)
        else isinstance(value, str) and value.isprintable()
    )
    if value is not None and not fits:
        raise ValueError("A choice is one number, word, true, false or null")
    return value


_Choices = Annotated[
    tuple[Annotated[Value, WrapValidator(_choice)], ...], Field(min_length=1, max_length=MAX_CHOICES)
]
_CHOICES: TypeAdapter[tuple[Value, ...]] = TypeAdapter(_Choices)


def _range_or_choices(value: Any, _: object) -> SearchRange | tuple[Value, ...]:
    """Validate it as a range or as choices, so that the errors are those of the form that was meant."""
    if isinstance(value, dict | SearchRange):
        return SearchRange.model_validate(value)
    if not isinstance(value, list | tuple):
        raise ValueError("Give a list of choices, or low and high")
    return _CHOICES.validate_python(value)


class TuningLimits(Model):
    """The most that each figure may be, over the study's scenarios. One that is left out has no limit."""

    false_go: _Percentage | None = None
    """As a percentage: 3 is 3%."""
    toxic_pick: _Percentage | None = None
    """As a percentage."""
    sample_size: Positive | None = None
    """Mean patients in all."""


class Tune(Model):
    """Find the settings that give the most `right_dose` within the `limits`."""

    search: Annotated[
        dict[Label, Annotated[SearchRange | _Choices, WrapValidator(_range_or_choices)]],
        Field(min_length=1, max_length=MAX_SETTINGS),
        AfterValidator(Frozen),
    ]
    """By a setting's path in the design, such as `graduation.toxicity_cutoff`: its choices, or its range."""
    limits: TuningLimits = TuningLimits()


class PooledFigures(Model):
    """How a design does over a study's scenarios, which count equally."""

    right_dose: float
    """Percentage of trials that choose a right dose, in the scenarios that have an acceptable one."""
    false_go: float | None
    """Percentage of trials that choose a dose, in the scenarios that have no acceptable one, if any."""
    toxic_pick: float
    """Percentage of trials that choose a dose at least 0.05 above `toxicity_limit`, in all scenarios."""
    sample_size: float
    """Mean patients, in the scenarios that have an acceptable dose."""


class ConfirmedFigures(PooledFigures):
    """On trials that the search never saw."""

    errors: PooledFigures
    """The Monte Carlo standard error of each figure."""


class TuningCandidate(Model):
    """One point of the trade-off between right doses, false goes and patients."""

    name: str
    settings: dict[str, Value]
    """The searched ones, by path."""
    figures: ConfirmedFigures
    exceeded: tuple[str, ...]
    """The limits that its figures are above."""


class TuningResult(Model):
    """What a search found. No figure here played a part in any choice."""

    design: Design
    """The study's, with the chosen settings. It is ready for `POST /trials`."""
    before: ConfirmedFigures
    """Of the study's own design."""
    after: ConfirmedFigures
    """Of `design`."""
    gain: ConfirmedFigures
    """`after` minus `before`, on the same simulated patients."""
    limits: TuningLimits
    limits_met: bool
    """Whether `after` is within every limit. If not, `design` is the nearest that the search found."""
    conclusion: str
    """The outcome in words."""
    candidates: tuple[TuningCandidate, ...]
    """The study's design, the tuned one, and a few that trade one figure for another."""
    tried: int
    """How many combinations of settings the search scored."""
    trials: int
    """Of the confirmation, for each scenario."""
    seed: int
    notes: tuple[str, ...]
    """What was assumed. Show them with the figures."""
    software: dict[str, str]
    """Versions, by package."""
