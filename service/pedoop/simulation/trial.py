"""One simulated PEDOOP or DOOP trial, run by the live service's own rules and integrals."""

from functools import lru_cache

import numpy as np

from pedoop.common.errors import FitFailed
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.inference.posterior import Posterior
from pedoop.inference.scales import Array
from pedoop.inference.toxicity import Toxicity, toxicity
from pedoop.rules import escalation, graduation
from pedoop.rules.escalation import Estimator, Risks
from pedoop.simulation import gibbs
from pedoop.simulation.course import Course
from pedoop.simulation.patients import Patients, Stream
from pedoop.simulation.phase_two import phase_two

# Toxicity sees the draws only through a vague intercept prior, so few are enough; efficacy needs more.
ESCALATION_DRAWS = 100
GRADUATION_DRAWS = 400
GRADUATION_CURVES = 800


class PkFit:
    """The PK population's posterior, as the patients' concentrations arrive."""

    def __init__(self, design: Design, patients: Patients) -> None:
        capacity = design.escalation.max_patients
        self._profiles = patients.profiles
        self._chain = gibbs.Chain(design.priors, capacity, patients.rng(Stream.SAMPLER))
        self._summaries = np.empty((capacity, 6))
        self._known = 0

    def add(self, count: int, dose: float) -> None:
        who = slice(self._known, self._known + count)
        self._summaries[who] = gibbs.summarise(self._profiles.times, self._profiles.log_ratios(who, dose))
        self._known += count

    def draws(self, count: int) -> Array:
        theta = self._chain.draws(self._summaries[: self._known], count)[:, :4]
        if not 0 < theta.min() <= theta.max() < np.inf:
            raise FitFailed(
                "The PK sampler failed; check the scenario's pk against the design's drug and priors"
            )
        return theta


def _risks(found: Toxicity) -> Risks:
    return Risks(found.mean.tolist(), found.prob_overdose.tolist())


@lru_cache(maxsize=2048)
def _doop_risks(design: Design, counts: tuple[tuple[int, int], ...]) -> Risks:
    """Without PK the posterior depends on the counts alone, and most trials begin alike."""
    return _risks(toxicity(design, [Tally(*pair) for pair in counts], None))


def _estimator(design: Design, theta: Array | None) -> Estimator:
    if theta is None:
        return lambda evidence: _doop_risks(design, tuple(dose[:2] for dose in evidence.tallies))
    return lambda evidence: _risks(toxicity(design, evidence.tallies, theta))


def _escalate(
    design: Design, patients: Patients, fit: PkFit | None, level: int | None
) -> tuple[Evidence, Course]:
    settings, evidence, cohort = design.escalation, Evidence(len(design.doses)), 0
    course = Course(evidence.tallies, stopped_for_toxicity=level is None)
    while level is not None:
        treated, cohort = len(evidence.rows), cohort + 1
        size = min(settings.cohort_size, settings.max_patients - treated)
        evidence = evidence.plus(
            Observation(level, cohort, *pair) for pair in patients.outcomes(level, treated, size)
        )
        if fit:
            fit.add(size, design.doses[level])
        estimate = _estimator(design, fit.draws(ESCALATION_DRAWS) if fit else None)
        verdict = escalation.next_dose(design, evidence, estimate(evidence), estimate)
        level, course.mtd, course.stopped_for_toxicity = verdict.level, verdict.mtd, verdict.action == "stop"
    course.tallies = evidence.tallies
    return evidence, course


def _graduate(design: Design, evidence: Evidence, fit: PkFit | None) -> graduation.Verdict:
    theta = fit.draws(GRADUATION_DRAWS) if fit else None
    joint = Posterior(design, evidence.tallies, theta, responses=True, curves=GRADUATION_CURVES)
    assert joint.efficacy is not None
    tolerable, effective = joint.toxicity.prob_tolerable, joint.efficacy.prob_effective
    return graduation.graduate(design, evidence, tolerable.tolist(), effective.tolist())


class ModelBased:
    """`pedoop` or `doop`, as the design's method says."""

    def __init__(self, design: Design) -> None:
        self._design = design
        # The priors alone can rule out the starting dose, or every dose.
        nobody = Evidence(len(design.doses))
        prior = _estimator(
            design, gibbs.prior_draws(design.priors, 4000) if design.method == "pedoop" else None
        )
        self._start = escalation.next_dose(design, nobody, prior(nobody), prior).level

    def __call__(self, patients: Patients) -> Course:
        design, study = self._design, patients.truth.study
        fit = PkFit(design, patients) if design.method == "pedoop" else None
        evidence, course = _escalate(design, patients, fit, self._start)
        if course.stopped_for_toxicity or patients.truth.efficacy is None:
            return course
        verdict = _graduate(design, evidence, fit)
        course.graduated = verdict.graduated
        if study.phases == 1:
            course.admissible, course.obd = verdict.graduated, verdict.obd
        elif verdict.graduated:
            return phase_two(design, patients, course, each_patient=study.check_arms == "each_patient")
        else:
            course.no_dose_left = True
        return course
