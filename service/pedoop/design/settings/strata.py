"""The factors that phase II balances its arms within, and a patient's level of each."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

MAX_FACTORS, MAX_LEVELS = 10, 100


class Frozen(dict[str, Any]):
    """A mapping within an immutable record, which must be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _distinct(levels: tuple[str, ...]) -> tuple[str, ...]:
    if len({level.casefold() for level in levels}) < len(levels):
        raise ValueError("List each level once; two that differ only in case count as the same")
    return levels


Label = Annotated[
    str,
    Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x20\x7f]([^\x00-\x1f\x7f]*[^\x00-\x20\x7f])?$"),
]
_Levels = Annotated[tuple[Label, ...], Field(min_length=2, max_length=MAX_LEVELS), AfterValidator(_distinct)]
Factors = Annotated[dict[Label, _Levels], Field(min_length=1, max_length=MAX_FACTORS), AfterValidator(Frozen)]
Strata = Annotated[dict[Label, Label], Field(min_length=1, max_length=MAX_FACTORS), AfterValidator(Frozen)]


class Placed(NamedTuple):
    """A phase II patient, as the next draw sees them."""

    arm: str
    strata: Mapping[str, str] | None = None
    run_in: bool = False
    """Whether they were drawn in the adaptive method's run-in."""


def problem(
    factors: Mapping[str, tuple[str, ...]] | None, strata: Mapping[str, str] | None, *, whole: bool
) -> tuple[str, str] | None:
    """Why `strata` are not levels of these factors, and the field at fault. `whole` asks for every factor."""
    factors, strata = factors or {}, strata or {}
    for name, level in strata.items():
        if name not in factors:
            known = f"its factors are {', '.join(factors)}" if factors else "it has no strata"
            return f"The design has no factor '{name}'; {known}", f"strata.{name}"
        if level not in factors[name]:
            return (
                f"'{level}' is not a level of {name}; they are {', '.join(factors[name])}",
                f"strata.{name}",
            )
    for name, levels in factors.items():
        if whole and name not in strata:
            return (
                f"The randomization needs the patient's {name}: one of {', '.join(levels)}",
                f"strata.{name}",
            )
    return None
