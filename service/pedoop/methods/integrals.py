"""What the logistic models share: the same integrals, with and without draws of the PK population.

The integrals are imported when first used, since they load numba.
"""

from collections.abc import Callable
from functools import lru_cache

from pedoop.design.evidence import Counts, Evidence, Partial
from pedoop.design.trial import Design
from pedoop.inference.scales import PkDraws
from pedoop.methods.method import Chances
from pedoop.rules.escalation import Estimator, Risks

_SIMULATED_CURVES = 800
Outcomes = tuple[Counts, Partial]


def remembering(posterior: Callable[[Outcomes], Risks]) -> Estimator:
    """Pathways and simulated trials often meet in the same counts."""
    remembered = lru_cache(maxsize=2048)(posterior)
    return lambda evidence: remembered((evidence.dlt_counts, evidence.partial))


def estimator(design: Design, draws: Callable[[], PkDraws]) -> Estimator:
    from pedoop.inference.toxicity import toxicity

    def posterior(outcomes: Outcomes) -> Risks:
        found = toxicity(design, outcomes[0], *draws(), outcomes[1])
        return Risks(found.mean.tolist(), found.prob_overdose.tolist())

    return remembering(posterior)


def graduation_chances(design: Design, evidence: Evidence, draws: PkDraws, efficacy: bool) -> Chances:
    from pedoop.inference.posterior import Posterior

    joint = Posterior(
        design,
        evidence,
        draws.theta,
        efficacy,
        log_weights=draws.log_weights,
        curves=_SIMULATED_CURVES,
    )
    effective = None if joint.efficacy is None else joint.efficacy.prob_effective.tolist()
    return Chances(joint.toxicity.prob_tolerable.tolist(), effective)
