"""The end of phase II: the admissible doses, and the best of them."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.tally import Tally
from pedoop.design.trial import Design
from pedoop.rules.graduation import qualifies
from pedoop.rules.phase_two import utility
from pedoop.rules.phase_two.arms import Arm, ArmStatus, arm_status, is_closed
from pedoop.wording import against_cutoff, percent


class Verdict(NamedTuple):
    admissible: tuple[float, ...]
    """Doses."""
    obd: float | None
    xi: tuple[float, ...]
    prob_tolerable: tuple[float, ...]
    prob_effective: tuple[float, ...]
    status: ArmStatus
    reasons: tuple[Reason, ...]


def select(design: Design, arms: Sequence[Arm]) -> Verdict:
    """Decide from all known outcomes. A closed dose is never admissible."""
    known = [arm.counted(design, arm.outcomes) for arm in arms]
    floor = design.graduation.efficacy_floor
    tolerable = tuple(1 - utility.prob_above(arm.dlts, arm.patients, design.toxicity_limit) for arm in known)
    effective = tuple(utility.prob_above(arm.responses, arm.assessed, floor) for arm in known)
    xi = utility.xi(design, known)
    status = arm_status(design, arms)
    cutoffs = design.selection.toxicity_cutoff, design.selection.efficacy_cutoff
    reasons = list(status.reasons)
    admissible: dict[int, float] = {}
    for position, arm in enumerate(arms):
        if arm.dose is not None and not is_closed(arm, status.closed_from):
            passed, why = qualifies(design, arm.dose, (tolerable[position], effective[position]), cutoffs)
            reasons += why
            if passed:
                admissible[position] = arm.dose
    obd, reason = likeliest_best(design, arms, xi, admissible)
    reasons.append(reason)
    if obd is not None and arms[0].dose is None:
        beats, reason = _beats_control(design, obd, known[[arm.dose for arm in arms].index(obd)], known[0])
        reasons.append(reason)
        obd = obd if beats else None
    return Verdict(tuple(admissible.values()), obd, xi, tolerable, effective, status, tuple(reasons))


def _beats_control(design: Design, dose: float, own: Tally, control: Tally) -> tuple[bool, Reason]:
    """A dose can have the highest ξ of those admissible, and still be worse than the control."""
    chance = utility.xi(design, [own, control])[0]
    beats = chance > 0.5 + utility.TIE
    sentence = (
        f"{design.label(dose)} {'beats' if beats else 'does not beat'} the control: the chance that its "
        f"utility is the higher is {against_cutoff(round(chance, 9), 0.5)}."
    )
    return beats, Reason(rule="beats_control", value=chance, threshold=0.5, sentence=sentence)


def likeliest_best(
    design: Design, arms: Sequence[Arm], xi: Sequence[float], admissible: dict[int, float]
) -> tuple[float | None, Reason]:
    """The admissible dose with the highest ξ, unless the control's is the highest of all."""
    if not admissible:
        return None, Reason(rule="none_admissible", value=0, threshold=1, sentence="No dose is admissible.")
    if arms[utility.best(xi, range(len(arms)))].dose is None:
        sentence = f"No arm is more likely than the control to have the highest utility ({percent(xi[0])})."
        return None, Reason(rule="control_is_best", value=xi[0], threshold=max(xi[1:]), sentence=sentence)
    position = utility.best(xi, list(admissible))
    sentence = (
        f"Of the admissible doses, {design.label(admissible[position])} is the most likely to have the "
        f"highest utility ({percent(xi[position])})."
    )
    return admissible[position], Reason(rule="obd", value=xi[position], sentence=sentence)
