"""What BLRM, the CRM and the exposure method share: an integral of toxicity, with no model of responses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pedoop.design.estimates import Diagnostics, DoseEstimate, Fit, Interval
from pedoop.inference.comparison import Comparison, close_calls
from pedoop.inference.exposure.patients import Measured
from pedoop.inference.scales import Array
from pedoop.methods.method import LiveMethod
from pedoop.rules.escalation import Risks

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine

_GRID_ERROR = 4e-4
"""Stands in for the standard error of a chance on a grid, so that a close call covers an error of 0.001."""


class ToxicityOnly(LiveMethod):
    def estimates(self, risks: Risks, tolerable: Sequence[float], bounds: Array) -> tuple[DoseEstimate, ...]:
        """`bounds` (2, doses) are those of the central 95% interval."""
        lower, upper = bounds
        return tuple(
            DoseEstimate(
                dose=dose,
                toxicity=Interval(mean=risks.mean[level], lower=lower[level], upper=upper[level]),
                prob_overdose=risks.prob_overdose[level],
                prob_tolerable=tolerable[level],
                prob_target=risks.prob_target[level] if risks.prob_target else None,
            )
            for level, dose in enumerate(self.design.doses)
        )

    def fit_on_a_grid(self, risks: Risks, tolerable: Sequence[float], bounds: Array) -> Fit:
        """From an integral that does not measure its own error."""
        design, chances = self.design, np.array(risks.prob_overdose)
        errors = np.full_like(chances, _GRID_ERROR)
        overdose = Comparison("an overdose", chances, errors, design.escalation.overdose_cutoff)
        return Fit(
            doses=self.estimates(risks, tolerable, bounds),
            warnings=tuple(close_calls(design, overdose.with_backfill(design))),
            diagnostics=Diagnostics(sampler="quadrature"),
        )

    def fit_measured(self, engine: "Engine", measured: Measured, *, efficacy: bool) -> Fit:
        """Graduation, which asks for `efficacy`, also compares each chance of being tolerable."""
        fit = super().fit_measured(engine, measured, efficacy=efficacy)
        if not efficacy:
            return fit
        chances = np.array([dose.prob_tolerable for dose in fit.doses])
        errors = np.full_like(chances, fit.diagnostics.monte_carlo_error or _GRID_ERROR)
        tolerable = Comparison("tolerable", chances, errors, self.design.graduation.toxicity_cutoff)
        return fit.model_copy(update={"warnings": (*fit.warnings, *close_calls(self.design, [tolerable]))})
