"""PEDOOP (Yuan, Huang, Liu and Ji): toxicity and efficacy follow the exposure that a PK model estimates."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from pedoop.design.estimates import Fit
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import PatientFacts
from pedoop.methods import integrals
from pedoop.methods.method import Chances, LiveMethod, Sampler
from pedoop.rules.escalation import Estimator

if TYPE_CHECKING:
    from pedoop.inference.engine import Engine


class Pedoop(LiveMethod):
    name, title = "pedoop", "PEDOOP"
    description = "toxicity and efficacy follow exposure"
    graduates_as_rival = True
    uses_concentrations = True

    def estimator(self, sampler: Sampler) -> Estimator:
        return integrals.estimator(self.design, cache(sampler))

    def prepare(self, engine: "Engine") -> None:
        engine.prepare(self.design)

    def model_fit(
        self, engine: "Engine", patients: Sequence[PatientFacts], evidence: Evidence, *, efficacy: bool
    ) -> Fit:
        return engine.fit(self.design, patients, efficacy=efficacy)

    def model_chances(self, evidence: Evidence, sampler: Sampler, *, efficacy: bool) -> Chances:
        return integrals.graduation_chances(self.design, evidence, sampler(), efficacy)
