"""What the methods share whose model has no responses, and is integrated: the warnings of a close call."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pedoop.design.estimates import DoseEstimate, Fit, Notice
from pedoop.inference.exposure.patients import Measured
from pedoop.methods.method import LiveMethod

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine

_GRID_ERROR = 4e-4
"""Stands in for the standard error of a chance on a grid, so that a close call covers an error of 0.001."""


class ToxicityOnly(LiveMethod):
    def close_to_overdose(self, doses: Sequence[DoseEstimate]) -> tuple[Notice, ...]:
        """For chances that were integrated on a grid."""
        from pedoop.inference.notices import close_calls
        from pedoop.inference.posterior import Comparison

        design, chances = self.design, np.array([dose.prob_overdose for dose in doses])
        errors = np.full_like(chances, _GRID_ERROR)
        overdose = Comparison("an overdose", chances, errors, design.escalation.overdose_cutoff)
        return tuple(close_calls(design, overdose.with_backfill(design)))

    def fit_measured(self, engine: "Engine", measured: Measured, *, efficacy: bool) -> Fit:
        """Graduation, which asks for `efficacy`, also compares each chance of being tolerable."""
        from pedoop.inference.notices import close_calls
        from pedoop.inference.posterior import Comparison

        fit = super().fit_measured(engine, measured, efficacy=efficacy)
        if not efficacy:
            return fit
        chances = np.array([dose.prob_tolerable for dose in fit.doses])
        errors = np.full_like(chances, fit.diagnostics.monte_carlo_error or _GRID_ERROR)
        tolerable = Comparison("tolerable", chances, errors, self.design.graduation.toxicity_cutoff)
        return fit.model_copy(update={"warnings": (*fit.warnings, *close_calls(self.design, [tolerable]))})
