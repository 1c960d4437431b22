"""The course of one simulated trial, for any method, by the live service's own rules and integrals."""

from dataclasses import replace
from functools import partial

from pedoop.design.evidence import Evidence
from pedoop.methods.method import LiveMethod, Method
from pedoop.simulation.patients import Patients
from pedoop.simulation.phase_one import PhaseOne, phase_one
from pedoop.simulation.phase_two import phase_two
from pedoop.simulation.pk_fit import prior_draws
from pedoop.simulation.result import TrialResult

GRADUATION_DRAWS = 400
_PRIOR_DRAWS = 4000


def graduation(method: LiveMethod, first: PhaseOne) -> TrialResult:
    """On all of phase I's outcomes. The doses that graduate are admissible, unless phase II follows."""
    verdict = method.graduate_quickly(first.evidence, partial(first.pk.draws, GRADUATION_DRAWS))
    return replace(first.result, graduated=verdict.graduated, admissible=verdict.graduated, obd=verdict.obd)


class Simulator:
    """Takes one trial's patients after another through a method."""

    def __init__(self, method: Method) -> None:
        self._method, design = method, method.design
        # The priors alone can rule out the starting dose, or every dose.
        prior = method.estimator(partial(prior_draws, design, _PRIOR_DRAWS))
        self._start = method.next_dose(Evidence(len(design.doses)), prior)

    def phase_one(self, patients: Patients) -> PhaseOne:
        return phase_one(self._method, patients, self._start)

    def __call__(self, patients: Patients) -> TrialResult:
        method, first = self._method, self.phase_one(patients)
        if (
            first.result.stopped_for_toxicity
            or patients.truth.efficacy is None
            or not (isinstance(method, LiveMethod) and method.graduates)
        ):
            return first.result
        result = graduation(method, first)
        if patients.truth.study.phases == 1:
            return result
        result = replace(result, duration=first.responses_known, no_dose_left=not result.graduated)
        return phase_two(method.design, patients, result) if result.graduated else result
