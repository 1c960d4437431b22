"""Phase II: the probabilities in force, and the arm that a random number picks."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from math import gcd
from typing import NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.settings.strata import Placed
from pedoop.design.trial import Design, arm_name
from pedoop.rules.phase_two import balance, utility
from pedoop.rules.phase_two.arms import Arm, ArmStatus, arm_status
from pedoop.wording import allocation_method, count, percent


class Allocation(NamedTuple):
    xi: tuple[float, ...]
    """Over all arms, closed ones included."""
    probabilities: tuple[float, ...]
    """They sum to 1 over the open arms."""
    run_in: bool
    status: ArmStatus
    reasons: tuple[Reason, ...]
    ratio: balance.Ratio | None
    """What the draws keep to, in lowest terms and 0 for a closed arm. None once the probabilities adapt."""


def _ratio(design: Design, arms: Sequence[Arm], status: ArmStatus) -> balance.Ratio:
    stated = design.randomization.ratio or {}
    parts = [
        is_open * stated.get(arm_name(arm.dose), 1) for arm, is_open in zip(arms, status.open, strict=True)
    ]
    divisor = gcd(*parts) or 1
    return tuple(part // divisor for part in parts)


def _fixed(design: Design, arms: Sequence[Arm], ratio: balance.Ratio) -> Reason:
    settings = design.randomization
    names = ", ".join(arm_name(arm.dose) for arm, part in zip(arms, ratio, strict=True) if part)
    sentence = (
        f"The open arms ({names}) are kept at a ratio of {' : '.join(str(part) for part in ratio if part)}, "
        f"{allocation_method(design)}. Outcomes can close an arm, but move no probability."
    )
    return Reason(rule=settings.method, sentence=sentence)


def allocate(design: Design, arms: Sequence[Arm]) -> Allocation:
    """The probabilities for the next patient."""
    size = design.randomization.cohort_size
    status = arm_status(design, arms)
    reasons = list(status.reasons)
    xi = utility.xi(design, [arm.counted(design, arm.in_force) for arm in arms])
    opened = [position for position, is_open in enumerate(status.open) if is_open]
    in_force = sum(arm.in_force.scored for arm in arms)
    ratio = None if in_force and design.randomization.adapts else _ratio(design, arms, status)
    if ratio and not design.randomization.adapts:
        reasons += [_fixed(design, arms, ratio)] if opened else []
        shares = {position: ratio[position] / sum(ratio) for position in opened}
    elif in_force == 0:
        sentence = f"Until {count(size, 'patient')} have both outcomes, the open arms are equally likely."
        scored = sum(arm.outcomes.scored for arm in arms)
        reasons.append(Reason(rule="run_in", value=scored, threshold=size, sentence=sentence))
        shares = {position: 1 / len(opened) for position in opened}
    else:
        borrowed = ", and each dose's phase I patients" if design.randomization.borrow_phase_one else ""
        sentence = (
            "Allocation follows each arm's chance of having the highest utility, from the first "
            f"{count(in_force, 'patient')} with both outcomes{borrowed}."
        )
        reasons.append(Reason(rule="adaptive", value=in_force, threshold=size, sentence=sentence))
        shares = (
            _adapt(design, arms, {position: xi[position] for position in opened}, reasons) if opened else {}
        )
    probabilities = tuple(shares.get(position, 0.0) for position in range(len(arms)))
    return Allocation(
        xi, probabilities, in_force == 0 and design.randomization.adapts, status, tuple(reasons), ratio
    )


def _adapt(
    design: Design, arms: Sequence[Arm], xi: dict[int, float], reasons: list[Reason]
) -> dict[int, float]:
    """Tempering, then the control's share, then the floor, among the open arms."""
    settings = design.randomization
    power = settings.power
    if isinstance(power, str):
        power = sum(arm.enrolled for arm in arms) / (2 * settings.max_patients)
    if power != 1:
        reasons.append(
            Reason(rule="power", value=power, sentence=f"Those chances are raised to the power {power:.3g}.")
        )
    fixed = {}
    if settings.control_share is not None and 0 in xi and len(xi) > 1:
        fixed[0] = settings.control_share
        sentence = f"The control gets {percent(fixed[0])}, and the doses divide the rest."
        reasons.append(Reason(rule="control_share", value=fixed[0], sentence=sentence))
    # Relative to the largest, so that a high power cannot round every weight to 0.
    free = {position: max(value, 1e-300) for position, value in xi.items() if position not in fixed}
    weights = [(value / max(free.values())) ** power for value in free.values()]
    total = 1 - sum(fixed.values())
    lowest = total * min(weights) / sum(weights)
    if lowest < settings.floor:
        sentence = f"Arms below the floor of {percent(settings.floor)} are raised to it."
        reasons.append(Reason(rule="floor", value=lowest, threshold=settings.floor, sentence=sentence))
    return fixed | dict(zip(free, with_floor(weights, settings.floor, total), strict=True))


def with_floor(weights: Sequence[float], floor: float, total: float = 1.0) -> list[float]:
    """Share out `total` by weight. Shares below the floor are pinned and the rest rescaled, repeatedly."""
    free = set(range(len(weights)))
    while free:
        scale = (total - floor * (len(weights) - len(free))) / sum(weights[position] for position in free)
        low = {position for position in free if weights[position] * scale < floor}
        if not low:
            break
        free -= low
    return [weight * scale if position in free else floor for position, weight in enumerate(weights)]


def draw_weights(
    design: Design,
    allocation: Allocation,
    names: Sequence[str],
    strata: Mapping[str, str] | None,
    drawn: Iterable[Placed],
    enrolled: Sequence[Placed],
) -> tuple[float, ...]:
    """The chances of this very draw, among the arms with these `names`, for a patient with these `strata`.

    Blocks go by the service's earlier draws, as they were `drawn`. Minimization goes by the patients who are
    `enrolled`, as they now stand.
    """
    settings, ratio = design.randomization, allocation.ratio
    if ratio is None:
        return allocation.probabilities
    if settings.method == "minimization":
        groups = [
            [other.arm for other in enrolled if (other.strata or {}).get(factor) == level]
            for factor, level in (strata or {}).items()
        ] or [[other.arm for other in enrolled]]
        return balance.minimizing(ratio, [list(map(group.count, names)) for group in groups])
    same = (draw for draw in drawn if draw.strata == strata and draw.run_in == allocation.run_in)
    return balance.in_blocks(ratio, (names.index(draw.arm) for draw in same if draw.arm in names))


def pick(weights: Sequence[float], uniform: float) -> int:
    """The position whose stretch of [0, 1) holds `uniform`. One of weight 0 is never picked."""
    edges = list(accumulate(weights))
    found = bisect_right(edges, uniform * edges[-1])
    if found < len(edges):
        return found
    return max(position for position, weight in enumerate(weights) if weight > 0)
