"""Whether a backfill patient's dose was open for backfill, and if not, why not."""

from collections.abc import Iterable
from typing import Any

from pedoop.conduct.decisions import unsampled
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients.orders import (
    Order,
    as_fields,
    first_hazard,
    nobody,
    order_in_force,
)
from pedoop.design.estimates import Notice
from pedoop.design.patients.patient import Patient
from pedoop.rules import backfill
from pedoop.rules.escalation import Risks


def _not_open(why: str) -> Notice:
    return Notice(code="backfill_not_open", message=f"The dose was not open for backfill. {why}")


def _never_open(ledger: Ledger, dose: float, earlier: Iterable[Patient]) -> Notice | None:
    """What no decision could have opened for backfill, given the `earlier` patients of phase I."""
    design, known = ledger.design, ledger.evidence(p for p in earlier if p.phase == 1)
    level = design.doses.index(dose)
    if not (known.treated[level] and any(row.level > level and row.cohort for row in known.rows)):
        return _not_open("Backfill is for a dose that the escalation has tried, and has passed.")
    # Until a next dose is first asked for, the responses may be still to load.
    settings = design.escalation.backfill if "next_dose" in ledger.trial.latest_decisions else None
    if settings and (why := backfill.closed_by_counts(settings, known, level)):
        return _not_open(f"{design.label(dose)} was closed: {why}.")
    return first_hazard(design, [known], dose)


def _closed_to_backfill(ledger: Ledger, order: Order, dose: float) -> Notice | None:
    """A dose that the last decision opened stays open until its counts close it, or there is bad news."""
    design, decision, level = ledger.design, order.decision, ledger.design.doses.index(dose)
    if order.ruled and order.dose is None:
        return nobody("so the committee had ruled.")
    if order.ruled and dose >= (order.dose or 0):
        return _not_open("It is not below the dose that the committee had ruled.")
    if (settings := design.escalation.backfill) is None:
        return _never_open(ledger, dose, ledger.roster.values())
    now = ledger.evidence(ledger.roster.values())
    unamended = decision.provenance.design_version == ledger.trial.design_version
    listed = dose in decision.backfill_doses and not backfill.closed_by_counts(settings, now, level)
    if (
        unamended
        and listed
        and level < (now.current or 0)
        and not unsampled.has_bad_news(decision, design, now)
    ):
        return None
    same = unamended and unsampled.has_same_evidence(decision, design, now)
    verdict = unsampled.verdict(design, now, Risks.of(decision.doses) if same else None)
    if verdict is None or level in verdict.backfill:
        return None
    said = (reason.sentence for reason in verdict.reasons if reason.rule == backfill.RULE)
    return first_hazard(design, [now], dose) or _not_open(
        next(said, "On the data on record, no dose was open.")
    )


def at_enrolment(ledger: Ledger, dose: float, *, late: bool = False) -> dict[str, Any]:
    """A new backfill patient's fields. No one dose is recommended for them.

    A `late` entry was treated under an earlier decision than the last.
    """
    order = order_in_force(ledger) if ledger.trial.state == "phase_one" and not late else None
    why = (
        _closed_to_backfill(ledger, order, dose)
        if order
        else _never_open(ledger, dose, ledger.roster.values())
    )
    return as_fields(None, why)


def as_corrected(ledger: Ledger, old: Patient, dose: float) -> dict[str, Any]:
    """The same fields, had the patient been enrolled as backfill at `dose`."""
    return as_fields(old.recommended_dose, _never_open(ledger, dose, ledger.enrolled_before(old)))
