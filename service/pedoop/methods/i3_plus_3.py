"""The i3+3 design (Liu, Wang and Ji 2020)."""

from pedoop.design.settings.priors import equivalence_interval
from pedoop.methods.interval import DOWN, EDGE, STAY, UP, IntervalMethod


class I3Plus3(IntervalMethod):
    name, title = "i3+3", "i3+3"
    gives_second_opinion = True

    @staticmethod
    def table(target: float, patients: int, dlts: int) -> int:
        """Above the interval it still stays, if one DLT fewer would be below it."""
        low, high = equivalence_interval(target)
        low, high = low * (1 - EDGE), high * (1 + EDGE)
        if dlts / patients < low:
            return UP
        return STAY if dlts / patients <= high or (dlts - 1) / patients < low else DOWN
