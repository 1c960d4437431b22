"""DOOP, the paper's design without PK: toxicity and efficacy follow the dose. Nothing is sampled."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from pedoop.design.estimates import Diagnostics, Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import PatientFacts
from pedoop.inference.comparison import close_calls
from pedoop.inference.scales import PkDraws
from pedoop.methods import integrals
from pedoop.methods.method import Chances, LiveMethod, Sampler
from pedoop.rules.escalation import Estimator

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine

_NO_PK = PkDraws(theta=None)


class Doop(LiveMethod):
    name, title = "doop", "DOOP"
    description = "toxicity and efficacy follow the dose, without PK"
    graduates_as_rival = True

    @cached_property
    def _estimate(self) -> Estimator:
        return integrals.estimator(self.design, lambda: _NO_PK)

    def estimator(self, sampler: Sampler) -> Estimator:
        return self._estimate

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        from pedoop.inference.posterior import Posterior

        posterior = Posterior(self.design, evidence, None, efficacy)
        warnings = tuple(close_calls(self.design, posterior.comparisons))
        return Fit(doses=posterior.doses(), warnings=warnings, diagnostics=Diagnostics(sampler="quadrature"))

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        return integrals.graduation_chances(self.design, evidence, _NO_PK, efficacy)
