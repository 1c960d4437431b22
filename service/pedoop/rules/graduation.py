"""The end of phase I: which doses go on to phase II."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.rules import safety, utility
from pedoop.wording import against_cutoff, percent

COMPARATIVE_RULE = "phase_one_obd"
"""The reason that states ξ, which blinded roles are not shown."""


class Verdict(NamedTuple):
    graduated: tuple[int, ...]
    """Levels, from 0."""
    obd: int | None
    reasons: tuple[Reason, ...]


def qualifies(
    design: Design, dose: float, chances: tuple[float, float], cutoffs: tuple[float, float]
) -> tuple[bool, tuple[Reason, ...]]:
    """Whether a dose's chances of being tolerable and of being effective both exceed their cutoffs."""
    claims = {
        "tolerable": f"DLT rate is below {percent(design.toxicity_limit)}",
        "effective": f"response rate is above {percent(design.graduation.efficacy_floor)}",
    }
    met = [chance > cutoff for chance, cutoff in zip(chances, cutoffs, strict=True)]
    reasons = tuple(
        Reason(
            rule=rule,
            value=chance,
            threshold=cutoff,
            sentence=f"{design.label(dose)} {'counts' if passed else 'does not count'} as {rule}: the chance "
            f"that its {claim} is {against_cutoff(chance, cutoff)}.",
        )
        for (rule, claim), chance, cutoff, passed in zip(claims.items(), chances, cutoffs, met, strict=True)
    )
    return all(met), reasons


def graduate(
    design: Design,
    evidence: Evidence,
    prob_tolerable: Sequence[float],
    prob_effective: Sequence[float],
) -> Verdict:
    """Decide from each level's phase I outcomes and the model's posterior."""
    cutoffs = design.graduation.toxicity_cutoff, design.graduation.efficacy_cutoff
    tallies, eliminated = evidence.tallies, safety.elimination(design, evidence)
    reached = max((level + 1 for level, dose in enumerate(tallies) if dose.patients), default=0)
    graduated: list[int] = []
    reasons: list[Reason] = []
    for level, dose in enumerate(design.doses[: min(reached, eliminated.safe) if eliminated else reached]):
        passed, why = qualifies(design, dose, (prob_tolerable[level], prob_effective[level]), cutoffs)
        reasons += why
        if passed:
            graduated.append(level)
    if eliminated:
        lowest = design.label(design.doses[eliminated.safe])
        reasons.append(eliminated.reason("eliminated", f"No dose from {lowest} up can graduate"))
    elif reached < len(design.doses):
        first = design.doses[reached]
        highest = design.doses[reached - 1] if reached else None
        sentence = f"No dose from {design.label(first)} up was tried, so none of them can graduate."
        reasons.append(Reason(rule="above_highest_tried", value=first, threshold=highest, sentence=sentence))
    if not graduated:
        reasons.append(Reason(rule="none_graduated", value=0, threshold=1, sentence="No dose graduates."))
        return Verdict((), None, tuple(reasons))
    xi = utility.xi(design, [tallies[level] for level in graduated])
    position = utility.best(xi, range(len(graduated)))
    sentence = (
        f"Of the graduated doses, {design.label(design.doses[graduated[position]])} is the most likely to "
        f"have the highest utility ({percent(xi[position])})."
    )
    reasons.append(Reason(rule=COMPARATIVE_RULE, value=xi[position], sentence=sentence))
    return Verdict(tuple(graduated), graduated[position], tuple(reasons))
