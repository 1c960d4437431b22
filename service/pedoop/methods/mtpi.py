"""mTPI, the modified toxicity probability interval design (Ji et al. 2010)."""

from pedoop.methods.interval import IntervalMethod, densest, equivalence_interval


class Mtpi(IntervalMethod):
    name, title = "mtpi", "mTPI"

    @staticmethod
    def table(target: float, patients: int, dlts: int) -> int:
        return densest((0, *equivalence_interval(target), 1), patients, dlts)
