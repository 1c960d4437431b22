"""The course of one simulated trial, for any method, by the live service's own rules and integrals."""

from dataclasses import replace
from functools import cache, partial

from pedoop.design.evidence import Evidence
from pedoop.methods.method import LiveMethod, Method, Sampler
from pedoop.rules.graduation import Verdict
from pedoop.simulation.course.patients import Patients
from pedoop.simulation.course.phase_one import PhaseOne, phase_one
from pedoop.simulation.course.phase_two import phase_two
from pedoop.simulation.course.pk_fit import prior_draws
from pedoop.simulation.results.result import TrialResult

GRADUATION_DRAWS = 400
_PRIOR_DRAWS = 4000


def graduation_draws(first: PhaseOne) -> Sampler:
    """The same draws, however often they are asked for."""
    return cache(partial(first.pk.draws, GRADUATION_DRAWS))


def with_graduates(result: TrialResult, verdict: Verdict) -> TrialResult:
    """The doses that graduate are admissible, unless phase II follows."""
    return replace(result, graduated=verdict.graduated, admissible=verdict.graduated, obd=verdict.obd)


def graduation(method: LiveMethod, first: PhaseOne) -> TrialResult:
    """Phase I's result, with the doses that graduate on all of its outcomes."""
    return with_graduates(first.result, method.graduate_quickly(first.evidence, graduation_draws(first)))


def _own_obd(method: Method, first: PhaseOne) -> TrialResult:
    """The result of a method whose phase I waits for responses. It ends early only if no dose is left."""
    return replace(
        first.result,
        obd=method.obd(first.evidence, first.result.mtd),
        no_dose_left=first.evidence.escalated < method.design.escalation.max_patients,
        phase_one_duration=first.responses_known,
        duration=first.responses_known,
    )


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
        if method.uses_responses:
            return _own_obd(method, first)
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
