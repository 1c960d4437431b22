"""Whether a trial's optimal biological dose is the right one, by its scenario's truth."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.studies.study import Scenario
from pedoop.design.trial import Design
from pedoop.rules.phase_two.true_utility import true_utility

_AS_GOOD, _PLAINLY_TOXIC, _ROUNDING = 0.02, 0.05, 1e-9
PICKS = ("right_dose", "toxic_pick", "false_go")
POOLED = (*PICKS, "sample_size")


class Goals(NamedTuple):
    """Sets of levels."""

    acceptable: frozenset[int]
    """With p at most `toxicity_limit`, and q above `efficacy_floor`. With none, any OBD is a false go."""
    right: frozenset[int]
    """The acceptable ones whose true utility is within 0.02 of the best among them."""
    toxic: frozenset[int]
    """With p at least 0.05 above `toxicity_limit`."""

    def picks(self, obd: int | None) -> tuple[bool, bool, bool]:
        """Whether a trial with this OBD counts towards each of `PICKS`."""
        return obd in self.right, obd in self.toxic, obd is not None and not self.acceptable

    def bears_on(self, figure: str) -> bool:
        """Whether the scenario is among those whose mean is the study's figure, one of `POOLED`."""
        return figure == "toxic_pick" or (figure == "false_go") != bool(self.acceptable)


def goals(design: Design, scenario: Scenario) -> Goals:
    """The scenario must have `efficacy`."""
    limit, floor = design.toxicity_limit, design.graduation.efficacy_floor
    utilities = {
        level: true_utility(design, p, q, scenario.correlation)
        for level, (p, q) in enumerate(zip(scenario.toxicity, scenario.efficacy or (), strict=True))
        if p <= limit + _ROUNDING and q > floor + _ROUNDING
    }
    good_enough = max(utilities.values(), default=0) - _AS_GOOD - _ROUNDING
    return Goals(
        frozenset(utilities),
        frozenset(level for level, utility in utilities.items() if utility >= good_enough),
        frozenset(
            level for level, p in enumerate(scenario.toxicity) if p >= limit + _PLAINLY_TOXIC - _ROUNDING
        ),
    )


def pooled(figure: str, scenarios: Sequence[Goals], values: Sequence[float]) -> float | None:
    """A study's figure, from each scenario's. None if no scenario bears on it.

    `false_go` is the mean of the scenarios with no acceptable dose, `right_dose` and `sample_size` of the
    others, and `toxic_pick` of all.
    """
    among = [value for each, value in zip(scenarios, values, strict=True) if each.bears_on(figure)]
    return sum(among) / len(among) if among else None
