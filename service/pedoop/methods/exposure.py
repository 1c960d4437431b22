"""The exposure method: each patient's own exposure drives toxicity. It needs no PK model and no sampler.

The integral is imported when first used, since it loads numba.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from pedoop.design.estimates import Diagnostics, Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import PatientFacts
from pedoop.inference.comparison import Comparison, close_calls
from pedoop.methods.method import Chances, Sampler
from pedoop.methods.toxicity_only import ToxicityOnly
from pedoop.rules.escalation import Estimator, Risks

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine
    from pedoop.inference.exposure.toxicity import Toxicity


def _clear(distance: float, error: float) -> bool:
    """Whether a rough estimate lies on the same side of a boundary as the full one would."""
    return abs(distance) > 3.5 * error + 0.002


def _clear_of_cutoff(chances: Comparison) -> bool:
    return all(map(_clear, (chances.values - chances.cutoff).tolist(), chances.errors.tolist()))


def _risks_of(found: "Toxicity") -> Risks:
    return Risks(found.mean.tolist(), found.overdose.values.tolist())


class ExposureMethod(ToxicityOnly):
    name, title = "exposure", "Exposure"
    description = "each patient's own exposure drives toxicity"
    graduates_as_rival = True
    uses_exposures = True

    def _toxicity(
        self, evidence: Evidence, decisive: Callable[["Toxicity"], bool] | None = None
    ) -> "Toxicity":
        from pedoop.inference.exposure.toxicity import toxicity

        return toxicity(self.design, evidence, decisive)

    def _settles_the_dose(self, evidence: Evidence, found: "Toxicity") -> bool:
        """Whether more points could change neither the safe doses, the backfill doses nor the nearest.

        Two doses compete if they are neighbours, among all the doses or among those tried.
        """
        mean, errors, target = found.mean.tolist(), found.mean_errors.tolist(), self.design.escalation.target
        tried = [level for level, patients in enumerate(evidence.treated) if patients]
        overdose, *backfill = found.overdose.with_backfill(self.design)
        below = slice(evidence.current or 0)
        backfill = [each._replace(values=each.values[below], errors=each.errors[below]) for each in backfill]
        return all(map(_clear_of_cutoff, (overdose, *backfill))) and all(
            _clear(mean[low] + mean[high] - 2 * target, errors[low] + errors[high])
            for low, high in (*pairwise(range(evidence.levels)), *pairwise(tried))
        )

    def _risks(self, evidence: Evidence) -> Risks:
        return _risks_of(self._toxicity(evidence, partial(self._settles_the_dose, evidence)))

    def estimator(self, sampler: Sampler) -> Estimator:
        return self._risks

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        found = self._toxicity(evidence)
        doses = self.estimates(_risks_of(found), found.tolerable.values.tolist(), found.interval())
        diagnostics = Diagnostics(
            sampler="quadrature",
            draws=len(found.weights),
            effective_draws=found.effective_points,
            monte_carlo_error=max(found.overdose.errors.max(), found.tolerable.errors.max()),
        )
        warnings = tuple(close_calls(self.design, found.overdose.with_backfill(self.design)))
        return Fit(doses=doses, warnings=warnings, diagnostics=diagnostics)

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        found = self._toxicity(evidence, lambda rough: _clear_of_cutoff(rough.tolerable))
        return Chances(found.tolerable.values.tolist(), None)
