"""Phase I: which dose the next cohort gets. Levels are positions in the design's doses, from 0.

`next_dose` lists the steps in the protocol's order. They serve every method. Responses play no part,
except in opening a dose for backfill.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

from pedoop.design.decisions import Action, Reason
from pedoop.design.estimates import DoseEstimate, Notice
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.rules import backfill, cohorts, follow_up, guards, safety, titration
from pedoop.wording import count

CONVERGED = "converged"
_FOR_NOW = ("titration_ended", "full_cohort_first", guards.EXPOSURE_FIRST)


class Risks(NamedTuple):
    """What a model says of each level."""

    mean: Sequence[float]
    """The posterior mean DLT probability."""
    prob_overdose: Sequence[float]
    prob_target: Sequence[float] = ()
    """Only from a model that has a target interval."""

    @classmethod
    def of(cls, doses: Sequence[DoseEstimate]) -> "Risks":
        return cls(
            [dose.toxicity.mean for dose in doses],
            [dose.prob_overdose for dose in doses],
            [dose.prob_target for dose in doses if dose.prob_target is not None],
        )


Estimator = Callable[[Evidence], Risks]
"""What the same model would say on other outcomes."""


class Choice(NamedTuple):
    level: int
    reason: Reason


class Proposer(Protocol):
    """What the steps ask of a method. `methods/method.py` explains each."""

    design: Design

    def limit(self, evidence: Evidence, risks: Risks) -> safety.Limit: ...
    def propose(self, evidence: Evidence, risks: Risks, current: int, safe: int) -> Choice: ...
    def ending(self, evidence: Evidence, risks: Risks, safe: int) -> Reason | None: ...
    def mtd(self, evidence: Evidence, risks: Risks, tried: Sequence[int]) -> Choice: ...
    def against_backfill(self, evidence: Evidence, risks: Risks, level: int) -> str | None: ...


class Verdict(NamedTuple):
    action: Action
    level: int | None
    """For the next cohort; None unless one is to be treated."""
    mtd: int | None
    reasons: tuple[Reason, ...]
    warnings: tuple[Notice, ...]
    places: int = 0
    """How many patients to treat at `level`."""
    backfill: tuple[int, ...] = ()
    """The levels that are open for it, highest first."""
    waiting_for: tuple[str, ...] = ()
    """The patients whose DLT outcomes would allow an answer."""
    ended: bool = False
    """Whether phase I takes no further cohort, although its last outcomes may be pending."""
    may_fill: bool = False
    """Whether the latest cohort's free places may be filled during a wait."""

    @property
    def unconfirmed(self) -> bool:
        """Whether this waits because no dose is safe."""
        return self.reasons[-1].rule == "stop_unconfirmed"


def movement(current: int, level: int) -> Action:
    return "escalate" if level > current else "de_escalate" if level < current else "stay"


@dataclass
class _Case:
    """The facts, and the reasons and warnings gathered so far."""

    method: Proposer
    design: Design
    evidence: Evidence
    risks: Risks
    limit: safety.Limit
    reasons: list[Reason] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def dose(self, level: int) -> str:
        return self.design.label(self.design.doses[level])

    def because(self, rule: str, value: float | None, threshold: float | None, sentence: str) -> None:
        self.reasons.append(Reason(rule=rule, value=value, threshold=threshold, sentence=sentence))

    def take(self, choice: Choice) -> int:
        self.reasons.append(choice.reason)
        return choice.level

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))

    def verdict(self, action: Action, level: int | None = None, mtd: int | None = None) -> Verdict:
        places = 0 if level is None else cohorts.places(self.design, self.evidence, level)
        return Verdict(action, level, mtd, tuple(self.reasons), tuple(self.warnings), places)

    def with_backfill(self, verdict: Verdict) -> Verdict:
        """The open doses are safe, and lie below both the current dose and the recommended one."""
        if self.design.escalation.backfill is None:
            return verdict
        below = min(self.evidence.current or 0, self.limit.safe if verdict.level is None else verdict.level)
        too_toxic = partial(self.method.against_backfill, self.evidence, self.risks)
        levels, reason = backfill.open_levels(self.design, self.evidence, below, too_toxic)
        return verdict._replace(backfill=levels, reasons=(*verdict.reasons, reason)) if reason else verdict


def next_dose(
    method: Proposer, evidence: Evidence, risks: Risks, what_if: Estimator, *, stopped: bool = False
) -> Verdict:
    """`stopped` is a stop that has not been lifted: it stands whatever the data now say."""
    case = _Case(method, method.design, evidence, risks, method.limit(evidence, risks))
    design, current = case.design, evidence.current
    if partial_follow_up := follow_up.weighed(design, evidence):
        case.reasons.append(partial_follow_up)
    if _no_dose_is_safe(case):
        if stopped or not _stop_is_unconfirmed(case, what_if):
            return case.verdict("stop")
        pending = tuple(row.patient for row in evidence.latest_cohort if row.dlt is None)
        return case.verdict("wait")._replace(waiting_for=pending)
    if stopped and _stop_stands(case):
        return case.verdict("stop")
    if wait := follow_up.for_every_outcome(design, evidence):
        return _waiting(case, wait)
    if ending := method.ending(evidence, risks, case.limit.safe):
        return _ended(case, ending)
    if current is None or not evidence.rows:
        return case.verdict("start", _start(case))
    # A dose that may yet be withheld is worked out aside, so that no reason of a wait names it.
    moving = _Case(method, design, evidence, risks, case.limit, list(case.reasons))
    level = _next_level(moving, current)
    if level >= current and (wait := follow_up.for_half_of_the_dose(design, evidence)):
        return _waiting(case, wait)
    if level == current and (convergence := _convergence(moving, current)):
        return _ended(moving, convergence)
    return moving.with_backfill(moving.verdict(movement(current, level), level))


def _next_level(case: _Case, current: int) -> int:
    level = _titrated(case, current)
    if level is None:
        level = case.take(case.method.propose(case.evidence, case.risks, current, case.limit.safe))
        level = _no_skipping(case, current, _speed_up(case, current, level))
    level, lowered_by = guards.guarded(case.design, case.evidence, level)
    case.reasons += lowered_by
    for reason in lowered_by:
        if reason.rule == guards.EXPOSURE_FIRST:
            case.warn("exposure_awaited", f"{reason.sentence} Ask again once one is on record.")
    if level > current and (latest := case.evidence.latest).dlts:
        case.warn(
            "escalation_after_dlt",
            f"This escalates although the latest cohort had {count(latest.dlts, 'DLT')} in "
            f"{count(len(case.evidence.latest_cohort), 'patient')}. The design's 'coherent' setting forbids "
            "escalation after a cohort whose DLT rate reached the target.",
        )
    return level


def _no_dose_is_safe(case: _Case) -> bool:
    limit = case.limit
    if limit.safe == 0:
        reason = limit.reason("no_safe_dose", "No dose is safe")
    elif limit.safe == len(case.design.doses):
        reason = limit.reason("safety", "No dose is ruled out")
    else:
        reason = limit.reason(limit.rule, f"Doses from {case.dose(limit.safe)} up are not safe")
    case.reasons.append(reason)
    return limit.safe == 0


def _stop_is_unconfirmed(case: _Case, what_if: Estimator) -> bool:
    """Whether a dose would be safe, were the rest of the latest cohort DLT-free."""
    evidence, best = case.evidence, cohorts.at_best(case.design, case.evidence)
    if best == evidence or not case.method.limit(best, what_if(best)).safe:
        return False
    pending, free = evidence.pending - best.pending, len(best.rows) - len(evidence.rows)
    parts = {f"{count(pending, 'outcome')} pending": pending, f"{count(free, 'place')} free": free}
    unknown = " and ".join(part for part, number in parts.items() if number)
    case.because(
        "stop_unconfirmed",
        pending + free,
        0,
        f"The latest cohort has {unknown}, and a dose would be safe if no further DLT came of "
        "that. Nobody is to be treated, but the trial is not stopped."
        + (" Filling the cohort takes a ruling of the committee." if free else ""),
    )
    return True


def _stop_stands(case: _Case) -> bool:
    sentence = "The trial is stopped, and stays so until a statistician lifts the stop."
    case.because("stop_not_lifted", None, None, sentence)
    case.warn("safe_dose_while_stopped", "The present data leave a safe dose, but the trial is stopped.")
    return True


def _waiting(case: _Case, wait: follow_up.Wait, *, ended: bool = False) -> Verdict:
    """A cohort that has begun may be filled meanwhile, and backfill goes on while the escalation does."""
    design, evidence, current, addition = case.design, case.evidence, case.evidence.current, ""
    may_fill = not ended and cohorts.may_fill_during_a_wait(design, evidence, case.limit.safe)
    if current is not None and current >= case.limit.safe:
        message = f"The current dose, {case.dose(current)}, is already unsafe: {case.limit.why}."
        case.warn("current_dose_unsafe", message)
    elif current is not None and may_fill:
        free = count(cohorts.free_places(design, evidence), "place")
        addition = f" Meanwhile the cohort at {case.dose(current)} has {free} free."
    case.reasons.append(wait.reason(addition))
    patients = tuple(row.patient for row in wait.patients)
    verdict = case.verdict("wait")._replace(waiting_for=patients, ended=ended, may_fill=may_fill)
    return case.with_backfill(verdict) if evidence.awaited else verdict


def _ended(case: _Case, why: Reason) -> Verdict:
    case.reasons.append(why)
    if wait := follow_up.for_the_mtd(case.design, case.evidence):
        return _waiting(case, wait, ended=True)
    return case.verdict("complete", mtd=_mtd(case))._replace(ended=True)


def _convergence(case: _Case, current: int) -> Reason | None:
    """A stay that only fills a cohort, or awaits an exposure, says nothing of where the MTD lies."""
    enough, patients = case.design.escalation.enough_at_dose, case.evidence.treated[current]
    if enough is None or patients < enough or any(reason.rule in _FOR_NOW for reason in case.reasons):
        return None
    sentence = (
        f"Phase I has converged: it would stay at {case.dose(current)}, which has "
        f"{count(patients, 'evaluable patient')} of the {enough} that are enough."
    )
    return Reason(rule=CONVERGED, value=patients, threshold=enough, sentence=sentence)


def _titrated(case: _Case, current: int) -> int | None:
    """Titration's dose. None where the method proposes one."""
    design, evidence, safe = case.design, case.evidence, case.limit.safe
    if titration.is_running(design, evidence):
        level = min(current + 1, safe - 1)
        step = "one level up" if level > current else "at the highest safe dose"
        case.because(
            titration.RULE, None, None, f"Titration goes on, with one patient {step}: {case.dose(level)}."
        )
        return level
    if current >= safe or not titration.places_to_fill(design, evidence):
        return None
    size = design.escalation.cohort_size
    sentence = (
        f"Titration has ended, since {titration.why_ended(design, evidence)}. So {case.dose(current)} is "
        f"filled to {count(size, 'patient')}."
    )
    case.because("titration_ended", evidence.treated[current], size, sentence)
    return current


def _mtd(case: _Case) -> int | None:
    tried = [level for level in range(case.limit.safe) if case.evidence.treated[level]]
    if not tried:
        case.because("no_mtd", None, None, "No dose that was tried is safe, so there is no MTD.")
        return None
    return case.take(case.method.mtd(case.evidence, case.risks, tried))


def _start(case: _Case) -> int:
    level, limit = case.design.doses.index(case.design.start_dose), case.limit
    case.because("start", 0, 1, f"No patient counts yet; the design starts at {case.dose(level)}.")
    if level >= limit.safe:
        sentence = (
            f"That dose is not safe, so the highest safe one, {case.dose(limit.safe - 1)}, replaces it."
        )
        case.because("start_unsafe", limit.chance, limit.cutoff, sentence)
    return min(level, limit.safe - 1)


def _speed_up(case: _Case, current: int, candidate: int) -> int:
    setting, counts = case.design.escalation.speed_up, case.evidence.dlt_counts
    watched = counts[: current + 1] if setting == "paper" else counts
    if setting == "never" or any(dlts for _, dlts in watched) or current + 1 >= case.limit.safe:
        return candidate
    if case.evidence.pending:
        return candidate
    where = f" at or below {case.dose(current)}" if setting == "paper" else ""
    sentence = f"No DLT has occurred{where}, which calls for one level up"
    case.because("no_dlt_yet", 0, 0, f"{sentence}: {case.dose(current + 1)}.")
    return current + 1


def _no_skipping(case: _Case, current: int, candidate: int) -> int:
    untried = safety.skipped_level(case.design, case.evidence, candidate)
    if untried is None:
        return candidate
    case.because(
        "no_skipping",
        candidate - current,
        1,
        f"{case.dose(untried)} is untried and may not be skipped, so the step is one level, "
        f"to {case.dose(current + 1)}.",
    )
    return current + 1
