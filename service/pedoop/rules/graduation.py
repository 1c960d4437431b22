"""The end of phase I: which doses go on to phase II."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.estimates import Interval, Notice
from pedoop.design.evidence import Evidence
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.rules import safety
from pedoop.rules.phase_two import utility
from pedoop.wording import against_cutoff, dose_list, percent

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


def own_efficacy(design: Design, outcomes: Tally) -> tuple[Interval, float]:
    """A dose's response rate and its chance of being effective, from its own responses under Beta(1, 1)."""
    rate = utility.own_rate(outcomes.responses, outcomes.assessed)
    return rate, utility.prob_above(outcomes.responses, outcomes.assessed, design.graduation.efficacy_floor)


def _judged(
    design: Design, level: int, outcomes: Tally, tolerable: float, effective: float | None
) -> tuple[bool, tuple[Reason, ...]]:
    """Without the model's chance of being `effective`, the dose's own responses give it."""
    dose, settings = design.doses[level], design.graduation
    if effective is None and not outcomes.assessed:
        sentence = f"{design.label(dose)} cannot graduate by its own responses, since none is known."
        return False, (Reason(rule="no_response_known", value=0, threshold=1, sentence=sentence),)
    chances = tolerable, own_efficacy(design, outcomes)[1] if effective is None else effective
    return qualifies(design, dose, chances, (settings.toxicity_cutoff, settings.efficacy_cutoff))


def graduate(
    design: Design,
    evidence: Evidence,
    prob_tolerable: Sequence[float],
    prob_effective: Sequence[float] | None,
    limits: Iterable[safety.Limit | None],
) -> Verdict:
    """From each level's phase I outcomes and the model's posterior. No dose passes any of the `limits`."""
    tallies = evidence.tallies
    barred = min((limit for limit in limits if limit), key=lambda limit: limit.safe, default=None)
    reached = max((level + 1 for level, dose in enumerate(tallies) if dose.patients), default=0)
    graduated: list[int] = []
    reasons: list[Reason] = []
    for level in range(min(reached, barred.safe) if barred else reached):
        effective = None if prob_effective is None else prob_effective[level]
        passed, why = _judged(design, level, tallies[level], prob_tolerable[level], effective)
        reasons += why
        if passed:
            graduated.append(level)
    if barred and barred.safe <= reached:
        lowest = design.label(design.doses[barred.safe])
        reasons.append(barred.reason(barred.rule, f"No dose from {lowest} up can graduate"))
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


def unsupported(design: Design, evidence: Evidence, graduated: Sequence[int]) -> Notice | None:
    """A dose on which, and below which, nobody has responded can be lifted by a curve or a prior."""
    first = next((level for level, dose in enumerate(evidence.tallies) if dose.responses), evidence.levels)
    doses = [design.doses[level] for level in graduated if level < first]
    if not doses:
        return None
    listed = f"with no response at or below: {dose_list(design, doses)}"
    message = (
        f"Graduated by the model's curve, {listed}. With graduation.efficacy set to per_dose, each dose "
        "would be judged by its own responses."
        if design.models_efficacy
        else f"Graduated {listed}. So few patients were assessed there that the flat prior decides."
    )
    return Notice(code="graduated_without_response", message=message)
