"""BOIN, the Bayesian optimal interval design (Liu and Yuan 2015)."""

from math import log

from pedoop.methods.interval import DOWN, STAY, UP, IntervalMethod


def boundaries(target: float) -> tuple[float, float]:
    """The DLT rates at or below which BOIN escalates, and at or above which it de-escalates.

    Each is the rate at which the target and an alternative (0.6 or 1.4 times it) are equally likely.
    """

    def between(low: float, high: float) -> float:
        tail = log(1 - low) - log(1 - high)
        return tail / (log(high / low) + tail)

    too_high = min(1.4 * target, 1 - 0.2 * (1 - target))
    return between(0.6 * target, target), between(target, too_high)


class Boin(IntervalMethod):
    name, title = "boin", "BOIN"
    gives_second_opinion = True
    fewest_to_eliminate, pooling_prior = 3, 0.05

    @staticmethod
    def table(target: float, patients: int, dlts: int) -> int:
        low, high = boundaries(target)
        return UP if dlts / patients <= low else DOWN if dlts / patients >= high else STAY
