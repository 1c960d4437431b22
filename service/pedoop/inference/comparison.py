"""Chances set against a cutoff, and the warning where numerical error could put one on either side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pedoop.design.estimates import Notice
from pedoop.design.trial import Design
from pedoop.inference.scales import Array

_QUADRATURE_ERROR = 3e-4
"""Stands in for a standard error of the integrals, which more draws do not reduce."""
_CLOSE = 2.5  # standard errors


class Comparison(NamedTuple):
    """Probabilities, one for each dose, that a rule compares with a cutoff."""

    claim: str
    values: Array
    errors: Array
    """Their Monte Carlo standard errors."""
    cutoff: float
    name: str = "cutoff"

    @property
    def close(self) -> np.ndarray:
        return np.abs(self.values - self.cutoff) < _CLOSE * np.hypot(self.errors, _QUADRATURE_ERROR)

    def with_backfill(self, design: Design) -> list["Comparison"]:
        """The chances of overdose, and the same against the cutoff for backfill, where that is stricter."""
        backfill = design.escalation.backfill
        if backfill is None or backfill.cutoff >= self.cutoff:
            return [self]
        return [self, self._replace(cutoff=backfill.cutoff, name="backfill cutoff")]


def close_calls(design: Design, comparisons: Sequence[Comparison]) -> Iterator[Notice]:
    for comparison in comparisons:
        for level in np.flatnonzero(comparison.close):
            yield Notice(
                code="close_call",
                message=f"The chance that {design.label(design.doses[level])} is {comparison.claim} is "
                f"{comparison.values[level]:.2%}, within numerical error of the {comparison.name} of "
                f"{100 * comparison.cutoff:g}%. It could lie on either side.",
            )
