"""The guards on an escalation. They need no model, and only ever lower a dose."""

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.rules import titration
from pedoop.wording import percent

_ROUNDING = 1e-12
EXPOSURE_FIRST = "exposure_first"
_Lowered = tuple[int, Reason] | None


def guarded(design: Design, evidence: Evidence, level: int) -> tuple[int, list[Reason]]:
    """The highest level, up to `level`, that the guards allow, and the reasons of those that lowered it."""
    current, reasons = evidence.current, []
    for guard in (_full_cohort_first, _coherence, _max_increase, _exposure_first):
        if current is not None and level > current and (lowered := guard(design, evidence, current, level)):
            level = lowered[0]
            reasons.append(lowered[1])
    return level, reasons


def _full_cohort_first(design: Design, evidence: Evidence, current: int, _: int) -> _Lowered:
    evaluable, size = evidence.treated[current], titration.cohort_size(design, evidence)
    if evaluable >= size:
        return None
    dose = design.label(design.doses[current])
    sentence = f"Escalation needs {size} evaluable at {dose}, which has {evaluable}."
    return current, Reason(rule="full_cohort_first", value=evaluable, threshold=size, sentence=sentence)


def _coherence(design: Design, evidence: Evidence, current: int, _: int) -> _Lowered:
    settings = design.escalation
    if not settings.coherent:
        return None
    # A cohort of which nothing is known yet must not lift the bar that the one before it set.
    latest = (
        evidence.only(row for row in evidence.rows if row.dlt is not None).latest
        if design.weighs
        else evidence.latest
    )
    rate = latest.dlts / latest.patients if latest.patients else 0
    if rate < settings.target - _ROUNDING:
        return None
    sentence = f"The latest cohort's DLT rate ({percent(rate)}) reached the target, which forbids escalation."
    return current, Reason(rule="coherent", value=rate, threshold=settings.target, sentence=sentence)


def _max_increase(design: Design, _: Evidence, current: int, candidate: int) -> _Lowered:
    multiple, doses = design.escalation.max_increase, design.doses
    if multiple is None:
        return None
    ceiling = doses[current] * multiple * (1 + _ROUNDING)
    allowed = max(level for level in range(current, candidate + 1) if doses[level] <= ceiling)
    if allowed == candidate:
        return None
    sentence = (
        f"{design.label(doses[candidate])} is more than {multiple:g} times the current dose; "
        f"the highest allowed is {design.label(doses[allowed])}."
    )
    increase = doses[candidate] / doses[current]
    return allowed, Reason(rule="max_increase", value=increase, threshold=multiple, sentence=sentence)


def _exposure_first(design: Design, evidence: Evidence, current: int, candidate: int) -> _Lowered:
    if design.exposure.limit is None or evidence.log_exposures[current].patients:
        return None
    sentence = (
        "The design has an exposure limit, so the dose does not rise to "
        f"{design.label(design.doses[candidate])} before a patient at {design.label(design.doses[current])} "
        "has an exposure."
    )
    return current, Reason(rule=EXPOSURE_FIRST, value=0, threshold=1, sentence=sentence)
