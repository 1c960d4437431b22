"""mTPI, the modified toxicity probability interval design (Ji et al. 2010)."""

from pedoop.design.settings.priors import equivalence_interval
from pedoop.methods.interval import IntervalMethod, densest


class Mtpi(IntervalMethod):
    name, title = "mtpi", "mTPI"

    @staticmethod
    def table(target: float, patients: int, dlts: int) -> int:
        return densest((0, *equivalence_interval(target), 1), patients, dlts)
