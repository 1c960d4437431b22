"""Toxicity from the DLT outcomes and the priors alone, in milliseconds.

It is for checks that cannot wait for the sampler, such as that of an enrolment. No decision rests on it.
"""

from functools import lru_cache

from pedoop.conduct.decisions.phase_one import estimator
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.rules.escalation import Estimator


@lru_cache(maxsize=32)
def without_concentrations(design: Design) -> Estimator:
    return estimator(Engine(), design, ())
