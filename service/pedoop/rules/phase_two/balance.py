"""Keeping arms at a fixed ratio: permuted blocks of random size, and minimization.

Arms are positions in `ratio`, where a closed one has 0. Each function gives the chances of the next draw.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import lcm

Ratio = tuple[int, ...]
_Blocks = tuple[tuple[Ratio, float], ...]
"""Each way that the present block may stand: the places that each arm has left in it, and the chance."""

_MULTIPLES = (1, 2)
"""A block holds the ratio this many times, each equally likely."""
_BEST = 0.85
"""The chance with which minimization takes an arm that balances best."""


def _new_blocks(ratio: Ratio, chance: float = 1) -> _Blocks:
    return tuple((tuple(times * part for part in ratio), chance / len(_MULTIPLES)) for times in _MULTIPLES)


@lru_cache(maxsize=8192)
def _after(ratio: Ratio, blocks: _Blocks, arm: int) -> _Blocks:
    """Bayes' rule on one draw. One that no block has room for, as after an amendment, begins a new block."""
    found: dict[Ratio, float] = {}
    for left, chance in blocks:
        if left[arm]:
            rest, joint = (*left[:arm], left[arm] - 1, *left[arm + 1 :]), chance * left[arm] / sum(left)
            for places, share in ((rest, joint),) if any(rest) else _new_blocks(ratio, joint):
                found[places] = found.get(places, 0) + share
    if not found:
        return _after(ratio, _new_blocks(ratio), arm)
    total = sum(found.values())
    return tuple((left, chance / total) for left, chance in found.items())


def in_blocks(ratio: Ratio, drawn: Iterable[int]) -> tuple[float, ...]:
    """Permuted blocks, given the stratum's earlier draws.

    No size is ever drawn outright, so no record can give one away. The chances are averaged over the sizes
    that the draws so far leave possible, which gives every sequence of arms the same probability.
    """
    blocks = _new_blocks(ratio)
    for arm in drawn:
        if ratio[arm]:
            blocks = _after(ratio, blocks, arm)
    return tuple(sum(chance * left[arm] / sum(left) for left, chance in blocks) for arm in range(len(ratio)))


def minimizing(ratio: Ratio, alike: Sequence[Sequence[int]]) -> tuple[float, ...]:
    """Pocock and Simon's, by range. `alike` has, for each factor, each arm's patients at the same level."""
    arms = [arm for arm, part in enumerate(ratio) if part]
    unit = lcm(*(ratio[arm] for arm in arms))  # so that ties are exact

    def imbalance(chosen: int) -> int:
        scaled = ([(counts[arm] + (arm == chosen)) * unit // ratio[arm] for arm in arms] for counts in alike)
        return sum(max(values) - min(values) for values in scaled)

    scores = {arm: imbalance(arm) for arm in arms}
    best = [arm for arm in arms if scores[arm] == min(scores.values())]
    # Among many arms, the best must not end up less likely than the rest.
    share = max(_BEST, len(best) / len(arms))
    chances = {
        arm: share / len(best) if arm in best else (1 - share) / (len(arms) - len(best)) for arm in arms
    }
    return tuple(chances.get(arm, 0.0) for arm in range(len(ratio)))
