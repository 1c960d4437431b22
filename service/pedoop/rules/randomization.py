"""Phase II: the probabilities in force, and the arm that a random number picks."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from pedoop.design.decisions import Reason
from pedoop.design.trial import Design
from pedoop.rules import utility
from pedoop.rules.arms import Arm, ArmStatus, arm_status
from pedoop.wording import count, percent


class Allocation(NamedTuple):
    xi: tuple[float, ...]
    """Over all arms, closed ones included."""
    probabilities: tuple[float, ...]
    """They sum to 1 over the open arms."""
    run_in: bool
    status: ArmStatus
    reasons: tuple[Reason, ...]


def allocate(design: Design, arms: Sequence[Arm]) -> Allocation:
    """The probabilities for the next patient."""
    size = design.randomization.cohort_size
    status = arm_status(design, arms)
    reasons = list(status.reasons)
    xi = utility.xi(design, [arm.counted(design, arm.in_force) for arm in arms])
    opened = [position for position, is_open in enumerate(status.open) if is_open]
    m = sum(arm.in_force.scored for arm in arms)
    if m == 0:
        sentence = f"Until {count(size, 'patient')} have both outcomes, the open arms are equally likely."
        scored = sum(arm.outcomes.scored for arm in arms)
        reasons.append(Reason(rule="run_in", value=scored, threshold=size, sentence=sentence))
        shares = {position: 1 / len(opened) for position in opened}
    else:
        borrowed = ", and each dose's phase I patients" if design.randomization.borrow_phase_one else ""
        sentence = (
            "Allocation follows each arm's chance of having the highest utility, from the first "
            f"{count(m, 'patient')} with both outcomes{borrowed}."
        )
        reasons.append(Reason(rule="adaptive", value=m, threshold=size, sentence=sentence))
        shares = (
            _adapt(design, arms, {position: xi[position] for position in opened}, reasons) if opened else {}
        )
    probabilities = tuple(shares.get(position, 0.0) for position in range(len(arms)))
    return Allocation(xi, probabilities, m == 0, status, tuple(reasons))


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


def draw_weights(allocation: Allocation, drawn_in_run_in: Sequence[int]) -> tuple[float, ...]:
    """The chances of this very draw, given how often each arm was drawn during the run-in.

    A block of the run-in holds each open arm once, so the draw is among those it has not had yet.
    """
    if not allocation.run_in:
        return allocation.probabilities
    arms = list(zip(allocation.status.open, drawn_in_run_in, strict=True))
    fewest = min(drawn for is_open, drawn in arms if is_open)
    due = [is_open and drawn == fewest for is_open, drawn in arms]
    return tuple(is_due / sum(due) for is_due in due)


def pick(weights: Sequence[float], uniform: float) -> int:
    """The position whose stretch of [0, 1) holds `uniform`. One of weight 0 is never picked."""
    edges = list(accumulate(weights))
    last = max(position for position, weight in enumerate(weights) if weight > 0)
    return min(bisect_right(edges, uniform * edges[-1]), last)
