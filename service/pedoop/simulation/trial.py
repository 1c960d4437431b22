"""The course of one simulated trial, for any method, by the live service's own rules and integrals."""

from functools import partial

from pedoop.design.evidence import Evidence, Observation
from pedoop.methods.method import LiveMethod, Method
from pedoop.simulation.patients import Patients
from pedoop.simulation.phase_two import phase_two
from pedoop.simulation.pk_fit import PkFit, prior_draws
from pedoop.simulation.result import TrialResult

# Toxicity sees the draws only through a vague intercept prior, so few are enough; efficacy needs more.
ESCALATION_DRAWS = 100
GRADUATION_DRAWS = 400
_PRIOR_DRAWS = 4000


class Simulator:
    """Takes one trial's patients after another through a method."""

    def __init__(self, method: Method) -> None:
        self._method, design = method, method.design
        # The priors alone can rule out the starting dose, or every dose.
        prior = method.estimator(partial(prior_draws, design, _PRIOR_DRAWS))
        self._start = method.next_dose(Evidence(len(design.doses)), prior).level

    def _escalate(self, patients: Patients, pk: PkFit) -> tuple[Evidence, TrialResult]:
        method, design, level, cohort = self._method, self._method.design, self._start, 0
        evidence, mtd, stopped = Evidence(len(design.doses)), None, level is None
        while level is not None:
            treated, cohort = len(evidence.rows), cohort + 1
            size = min(design.escalation.cohort_size, design.escalation.max_patients - treated)
            outcomes = patients.outcomes(level, treated, size)
            exposures = patients.exposures(level, treated, size) if method.needs_exposures else [None] * size
            evidence = evidence.plus(
                Observation(level, cohort, *pair, exposure)
                for pair, exposure in zip(outcomes, exposures, strict=True)
            )
            pk.add(size, level)
            verdict = method.next_dose(evidence, method.estimator(partial(pk.draws, ESCALATION_DRAWS)))
            level, mtd, stopped = verdict.level, verdict.mtd, verdict.action == "stop"
        return evidence, TrialResult(evidence.tallies, mtd=mtd, stopped_for_toxicity=stopped)

    def __call__(self, patients: Patients) -> TrialResult:
        method, design, study = self._method, self._method.design, patients.truth.study
        pk = PkFit(design, patients)
        evidence, result = self._escalate(patients, pk)
        if (
            result.stopped_for_toxicity
            or patients.truth.efficacy is None
            or not (isinstance(method, LiveMethod) and method.graduates)
        ):
            return result
        verdict = method.graduate_quickly(evidence, partial(pk.draws, GRADUATION_DRAWS))
        result.graduated = verdict.graduated
        if study.phases == 1:
            result.admissible, result.obd = verdict.graduated, verdict.obd
        elif verdict.graduated:
            return phase_two(design, patients, result, each_patient=study.check_arms == "each_patient")
        else:
            result.no_dose_left = True
        return result
