"""What an enrolment is compared with, and how a deviation from it is put on record."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from pedoop.conduct.decisions import unsampled
from pedoop.conduct.ledger import Ledger
from pedoop.design.decisions import NextDoseDecision
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.design.trial_history import Hazard
from pedoop.rules.escalation import CONVERGED, Risks

FIELDS = ("recommended_dose", "deviation", "deviation_reason")


def as_fields(recommended: float | None, why: Notice | None) -> dict[str, Any]:
    return dict(zip(FIELDS, (recommended, why is not None, why), strict=True))


def nobody(why: str) -> Notice:
    return Notice(code="treat_nobody", message=f"Nobody was to be treated: {why}")


class Order(NamedTuple):
    """What an enrolment is compared with: the ruling in force, or else the last next dose given."""

    decision: NextDoseDecision
    dose: float | None
    ruled: bool = False
    accepted: tuple[Hazard, ...] = ()


def goes_on_after_waiting(decision: NextDoseDecision) -> bool:
    return decision.action == "wait" and all(reason.rule != CONVERGED for reason in decision.reasons)


def order_in_force(ledger: Ledger) -> Order | None:
    if ruling := ledger.review_ruling():
        return Order(ledger.next_dose(ruling.decision), ruling.dose, True, ruling.risks)
    trial = ledger.trial
    if "next_dose" not in trial.latest_decisions:
        return None
    decision = ledger.next_dose(trial.latest_decisions["next_dose"])
    # While outcomes are awaited, a cohort that has begun may be filled.
    return Order(decision, trial.recommended_dose if goes_on_after_waiting(decision) else decision.dose)


def first_hazard(
    design: Design,
    known: Iterable[Evidence],
    dose: float,
    risks: Risks | None = None,
    accepted: Collection[Hazard] = (),
) -> Notice | None:
    """The first that the rules find on any of `known`, unless a committee accepted it."""
    for evidence in known:
        for code, clause in unsampled.hazards(design, evidence, dose, risks).items():
            if code not in accepted:
                return Notice(code=code, message=f"{clause}.")
    return None
