"""BOIN, the Bayesian optimal interval design (Liu and Yuan 2015).

It weighs partial follow-up as TITE-BOIN does (Yuan et al. 2018), and backfills as BF-BOIN (Zhao et al. 2024).
"""

from collections.abc import Iterator
from functools import cached_property, partial
from math import ceil, log
from typing import NamedTuple

from pedoop.design.evidence import Evidence
from pedoop.design.planning import DecisionTable, PendingRow
from pedoop.methods.interval import DOWN, EDGE, MOVES, STAY, UP, IntervalMethod, computable
from pedoop.rules.escalation import Risks, movement
from pedoop.rules.follow_up import for_half_of_the_dose
from pedoop.wording import count, percent

_LONGEST_PENDING_TABLE = 15  # patients at one dose


class Pool(NamedTuple):
    """The patients of one dose, or of several."""

    known: int
    dlts: int
    pending: int = 0
    followed: float = 0
    """The sum of the pending patients' shares of the window (STFT)."""

    def rate(self, target: float) -> float:
        """The DLT rate, with the DLTs expected of the follow-up still to come."""
        prior = (self.dlts + target / 2) / (self.known + 1)
        return (self.dlts + (self.pending - self.followed) * prior / (1 - prior)) / (
            self.known + self.pending
        )

    def __str__(self) -> str:
        pending = f", with {self.pending} pending ({self.followed:.2f} windows of follow-up in all)"
        return f"{count(self.dlts, 'DLT')} in {self.known + self.pending}{pending if self.pending else ''}"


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

    @cached_property
    def _boundaries(self) -> tuple[float, float]:
        return boundaries(computable(self.design.escalation.target))

    def step(self, patients: int, dlts: int) -> int:
        step = super().step(patients, dlts)
        return (
            max(step, STAY)
            if self.design.escalation.stay_on_one_in_three and (patients, dlts) == (3, 1)
            else step
        )

    def weighed_step(self, pool: Pool, *, suspended: bool = False) -> int:
        """TITE-BOIN's move. While enrolment is `suspended`, only the DLTs already seen can move the dose."""
        if pool.followed >= pool.pending and not suspended:
            return self.step(pool.known + pool.pending, pool.dlts)
        target, (low, high) = self.design.escalation.target, self._boundaries
        seen, expected = pool.dlts / (pool.known + pool.pending), pool.rate(target)
        if seen >= high or suspended:
            return DOWN if seen >= high else STAY
        if seen < target * (1 - EDGE):
            return UP if expected <= low else STAY
        return DOWN if expected >= high else STAY

    def _pool(self, evidence: Evidence, lowest: int, highest: int) -> Pool:
        levels = range(lowest, highest + 1)
        known = _known(evidence, lowest, highest)
        if not self.design.weighs:
            return known
        pending = sum(evidence.treated[level] for level in levels) - known.known
        return known._replace(pending=pending, followed=sum(map(evidence.followed, levels)))

    def moved(self, evidence: Evidence, current: int) -> tuple[int, str]:
        own, suspended = self._pool(evidence, current, current), for_half_of_the_dose(self.design, evidence)
        step = self.weighed_step(own, suspended=suspended is not None)
        sentence = f"After {own}, the table of {'TITE-' * bool(own.pending)}{self.title} {MOVES[step]}."
        if (lowest := self._conflict(evidence, current, step)) is None:
            return current + step, sentence
        pool = self._pool(evidence, lowest, current)
        pooled = self.weighed_step(pool)
        level = self._fallback(evidence, lowest, current) if pooled == DOWN else current + pooled
        sentence += (
            f" But backfilled {self.label(lowest)} has {_known(evidence, lowest, lowest)}, so the doses from "
            f"it to {self.label(current)} are pooled. After {pool}, the table {MOVES[pooled]}"
        )
        if level > current + step:
            return current + step, f"{sentence}; but pooling never raises the dose."
        return level, f"{sentence}."

    def _conflict(self, evidence: Evidence, current: int, step: int) -> int | None:
        """The highest backfilled dose that says to de-escalate, or to stay while the current escalates."""
        backfilled = {row.level for row in evidence.rows if row.backfill and row.dlt is not None}
        objections = (DOWN, STAY) if step == UP else (DOWN,)
        lower = (level for level in backfilled if level < current)
        return max(
            (level for level in lower if self.step(*evidence.dlt_counts[level]) in objections), default=None
        )

    def _fallback(self, evidence: Evidence, lowest: int, current: int) -> int:
        """The highest dose whose pool from `lowest` is within the boundary, or else the one below it."""
        within = (level for level in range(lowest, current) if not self._too_high(evidence, lowest, level))
        return max(within, default=lowest - 1)

    def _too_high(self, evidence: Evidence, lowest: int, highest: int) -> bool:
        pool = _known(evidence, lowest, highest)
        return pool.dlts > self._boundaries[1] * pool.known

    def against_backfill(self, evidence: Evidence, risks: Risks, level: int) -> str | None:
        """A dose closes, with all above it, if its rate is too high both alone and pooled with the next."""
        for lower in range(level + 1):
            if self._too_high(evidence, lower, lower) and self._too_high(evidence, lower, lower + 1):
                return (
                    f"the DLT rate at {self.label(lower)} is above {percent(self._boundaries[1])}, both "
                    "alone and pooled with the next dose"
                )
        return None

    def rule(self) -> str:
        low, high = self._boundaries
        variant = " It stays after 1 DLT in 3." * self.design.escalation.stay_on_one_in_three
        rule = f"BOIN escalates at a DLT rate of {low:.4f} or less, and de-escalates at {high:.4f} or more."
        return rule + variant

    def decision_table(self) -> DecisionTable:
        table, size = super().decision_table(), self.design.escalation.cohort_size
        sizes = (
            range(size, min(len(table.rows), _LONGEST_PENDING_TABLE) + 1, size) if self.design.weighs else ()
        )
        return table.model_copy(
            update={"pending": tuple(row for n in sizes for row in self._pending_rows(n))}
        )

    def _pending_rows(self, patients: int) -> Iterator[PendingRow]:
        """More follow-up never lowers the move, so bisection finds where it changes."""
        for dlts in range(ceil(patients * self._boundaries[1])):
            for pending in range(1, patients - dlts + 1):
                pool, least, most = Pool(patients - pending, dlts, pending), 0.0, float(pending)
                row = partial(PendingRow, patients=patients, dlts=dlts, pending=pending)
                first, last = (self.weighed_step(pool._replace(followed=end)) for end in (least, most))
                if pending > pool.known or first == last:
                    yield row(move="wait" if pending > pool.known else movement(0, first))
                    continue
                for _ in range(40):
                    middle = (least + most) / 2
                    same = self.weighed_step(pool._replace(followed=middle)) == first
                    least, most = (middle, most) if same else (least, middle)
                yield row(move=movement(0, first), followed=round(most, 6), then=movement(0, last))


def _known(evidence: Evidence, lowest: int, highest: int) -> Pool:
    """The patients from one level to another whose outcomes are known."""
    return Pool(*map(sum, zip(*evidence.dlt_counts[lowest : highest + 1], strict=True)))
