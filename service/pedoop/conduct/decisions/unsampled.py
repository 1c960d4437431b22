"""What the rules say between decisions, in milliseconds: from the DLTs, the exposures and the priors.

It is for checks that cannot wait for the sampler, such as that of an enrolment. No decision rests on it.
"""

from functools import lru_cache
from math import nan

from pedoop.common.errors import FitFailed
from pedoop.conduct.decisions.phase_one import estimator
from pedoop.design.decisions import NextDoseDecision
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.design.trial_history import Hazard
from pedoop.inference.engine import Engine
from pedoop.inference.exposure import summary
from pedoop.methods import method_of
from pedoop.rules import safety, titration
from pedoop.rules.escalation import Estimator, Risks, Verdict

_CLEARLY_HIGHER = 1.25


@lru_cache(maxsize=32)
def without_concentrations(design: Design) -> Estimator:
    return estimator(Engine(), design, ())


def _counts_in(decision: NextDoseDecision, design: Design) -> tuple[tuple[int, int], ...]:
    counts = {dose.dose: (dose.patients, dose.dlts) for dose in decision.doses}
    return tuple(counts.get(dose, (0, 0)) for dose in design.doses)


def _followed_since(decision: NextDoseDecision, design: Design, now: Evidence) -> list[float]:
    """At each dose, how many windows of follow-up the pending patients have gained."""
    then = {dose.dose: dose.followed or 0 for dose in decision.doses}
    return [now.followed(level) - then.get(dose, 0) for level, dose in enumerate(design.doses)]


def _exposure_ratios(decision: NextDoseDecision, design: Design, now: Evidence) -> list[float]:
    """Each dose's predicted highest exposure, to the one that the decision saw; NaN where one has none."""
    if not method_of(design).needs_exposures:
        return []
    then = {dose.dose: dose.exposure for dose in decision.doses}
    pairs = zip(map(then.get, design.doses), summary.estimates(design, now), strict=True)
    return [
        new.new_patient_upper / old.new_patient_upper if old and new else nan
        for old, new in pairs
        if old or new
    ]


def has_same_exposures(decision: NextDoseDecision, design: Design, now: Evidence) -> bool:
    """Whether the exposures are those that the decision saw. True if none could change it."""
    return all(abs(ratio - 1) < 1e-9 for ratio in _exposure_ratios(decision, design, now))


def has_same_evidence(decision: NextDoseDecision, design: Design, now: Evidence) -> bool:
    same_outcomes = _counts_in(decision, design) == now.dlt_counts and not any(
        _followed_since(decision, design, now)
    )
    return same_outcomes and has_same_exposures(decision, design, now)


def has_bad_news(decision: NextDoseDecision, design: Design, now: Evidence) -> bool:
    """Whether some dose has more DLTs than the decision saw, less follow-up without one, or a clearly higher
    exposure; or whether titration has ended since."""
    if any(reason.rule == titration.RULE for reason in decision.reasons) and titration.why_ended(design, now):
        return True
    doses = zip(
        _counts_in(decision, design), now.dlt_counts, _followed_since(decision, design, now), strict=True
    )
    worse_outcomes = any(
        dlts > dlts_then or patients - dlts + gained < patients_then - dlts_then - 1e-9
        for (patients_then, dlts_then), (patients, dlts), gained in doses
    )
    return worse_outcomes or any(ratio > _CLEARLY_HIGHER for ratio in _exposure_ratios(decision, design, now))


def hazards(design: Design, evidence: Evidence, dose: float, risks: Risks | None = None) -> dict[Hazard, str]:
    """`risks` are a decision's estimates on this evidence, if there is one."""
    try:
        risks = risks or without_concentrations(design)(evidence)
    except FitFailed:  # which must not keep a treated patient off the record
        risks = Risks([0.0] * evidence.levels, [0.0] * evidence.levels)
    return dict(safety.hazards(design, evidence, method_of(design).limit(evidence, risks), dose))


def verdict(design: Design, evidence: Evidence, risks: Risks | None = None) -> Verdict | None:
    """The next dose, were it asked for. None if the integral fails."""
    try:
        return method_of(design).next_dose(evidence, without_concentrations(design), risks)
    except FitFailed:
        return None


def calls_for_less(design: Design, evidence: Evidence, dose: float, risks: Risks | None = None) -> bool:
    found = verdict(design, evidence, risks)
    return found is not None and found.level is not None and design.doses[found.level] < dose
