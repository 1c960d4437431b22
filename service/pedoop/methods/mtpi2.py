"""mTPI-2 (Guo et al. 2017): as mTPI, with (0, 1) cut into intervals as long as the equivalence interval."""

from pedoop.design.settings.priors import equivalence_interval
from pedoop.methods.interval import DOWN, UP, IntervalMethod, densest


class Mtpi2(IntervalMethod):
    name, title = "mtpi2", "mTPI-2"
    gives_second_opinion = True

    @staticmethod
    def table(target: float, patients: int, dlts: int) -> int:
        """The posterior has one mode, so only that interval's two neighbours need be compared with it."""
        low, high = equivalence_interval(target)
        lowest, highest = max(2 * low - high, 0), min(2 * high - low, 1)
        if not lowest <= dlts / patients <= highest:
            return UP if dlts / patients < lowest else DOWN
        return densest((lowest, low, high, highest), patients, dlts)
