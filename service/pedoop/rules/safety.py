"""Which doses may be given. Levels are positions in the design's doses, from 0."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.design.trial_history import Hazard
from pedoop.rules.phase_two.utility import prob_above
from pedoop.wording import against_cutoff, count, percent

_FEWEST_TO_ELIMINATE = 3


class Limit(NamedTuple):
    """Where the safe doses end. Toxicity rises with dose, so none above an unsafe one is safe."""

    safe: int
    """How many levels, from the lowest, are safe."""
    chance: float
    cutoff: float
    why: str
    """A clause about the lowest unsafe dose, or about the top dose if all are safe."""
    rule: Literal["safety", "eliminated", "exposure_limit"] = "safety"

    def reason(self, rule: str, opening: str) -> Reason:
        return Reason(rule=rule, value=self.chance, threshold=self.cutoff, sentence=f"{opening}: {self.why}.")


def elimination(design: Design, evidence: Evidence) -> Limit | None:
    """The lowest dose whose own patients show it to be above the target. Pending ones count as DLT-free."""
    target, cutoff = design.escalation.target, design.escalation.eliminate
    if cutoff is None:
        return None
    for level, (patients, (_, dlts)) in enumerate(zip(evidence.treated, evidence.dlt_counts, strict=True)):
        if patients < _FEWEST_TO_ELIMINATE:
            continue
        if (chance := prob_above(dlts, patients, target)) > cutoff:
            why = (
                f"{design.label(design.doses[level])} is eliminated, with {count(dlts, 'DLT')} in "
                f"{count(patients, 'patient')}; on these alone, the chance that its DLT rate exceeds "
                f"{percent(target)} is {against_cutoff(chance, cutoff)}"
            )
            return Limit(level, chance, cutoff, why, "eliminated")
    return None


def safe_limit(design: Design, evidence: Evidence, prob_overdose: Sequence[float]) -> Limit:
    """A dose is safe unless it, or a lower one, is eliminated or too likely to be an overdose."""
    cutoff, levels = design.escalation.overdose_cutoff, len(design.doses)
    safe = next((level for level, risk in enumerate(prob_overdose) if not risk < cutoff), levels)
    eliminated = elimination(design, evidence)
    if eliminated and eliminated.safe < safe:
        return eliminated
    level = min(safe, levels - 1)
    why = (
        f"the chance that the DLT rate at {design.label(design.doses[level])} exceeds "
        f"{percent(design.overdose_limit)} is {against_cutoff(prob_overdose[level], cutoff)}"
    )
    return Limit(safe, prob_overdose[level], cutoff, why)


def exposure_limit(design: Design, prob_above_limit: Sequence[float]) -> Limit | None:
    """The lowest dose at which a new patient is too likely to exceed the protocol's exposure limit."""
    settings = design.exposure
    for level, chance in enumerate(prob_above_limit):
        if settings.limit and not chance < settings.limit_cutoff:
            why = (
                f"the chance that a new patient's {settings.name} at {design.label(design.doses[level])} "
                f"exceeds the limit of {settings.limit:,.10g} {settings.unit(design.units)} is "
                f"{against_cutoff(chance, settings.limit_cutoff)}"
            )
            return Limit(level, chance, settings.limit_cutoff, why, "exposure_limit")
    return None


def skipped_level(design: Design, evidence: Evidence, level: int) -> int | None:
    """The first untried level on the way up to `level`: from the current dose, or else from the start."""
    first = design.doses.index(design.start_dose) if evidence.current is None else evidence.current + 1
    return next((between for between in range(first, level) if not evidence.treated[between]), None)


def hazards(design: Design, evidence: Evidence, limit: Limit, dose: float) -> Iterator[tuple[Hazard, str]]:
    """What the rules have against giving `dose`, each with a clause that says so."""
    level = design.doses.index(dose)
    if level >= limit.safe:
        yield "unsafe", f"{design.label(dose)} is not safe: {limit.why}"
    if (untried := skipped_level(design, evidence, level)) is not None:
        yield (
            "skips_a_level",
            f"{design.label(dose)} skips {design.label(design.doses[untried])}, which is untried",
        )
