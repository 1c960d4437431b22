"""The committee's rulings on next doses. A ruling never alters the model's answer."""

from pydantic import ConfigDict

from pedoop.common.base import Flag, Identifier, Model, Positive, Text
from pedoop.common.errors import Conflict, Invalid
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions import unsampled
from pedoop.conduct.ledger import Ledger, reading
from pedoop.conduct.snapshot import marked
from pedoop.design.decisions import NextDoseDecision
from pedoop.design.estimates import Notice
from pedoop.design.trial_history import Hazard, Ruling
from pedoop.rules.escalation import Risks
from pedoop.store import rulings
from pedoop.store.database import Database, now
from pedoop.store.paging import Page, Window, page
from pedoop.store.trials import StoredTrial
from pedoop.wording import ruled


class NewRuling(Model):
    """What the committee decided."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"decision": "3f2a9c0d51e7b6a48c1d", "dose": 30, "reason": "Two grade 2 rashes"}]
        }
    )

    decision: Identifier
    """The id of a next-dose decision that is not stale."""
    dose: Positive | None
    """One of the design's doses. Null is "treat nobody"."""
    reason: Text
    accept_risk: Flag = False
    """Needed for a dose that is not safe, or that skips an untried level."""


def _current_next_dose(ledger: Ledger, decision_id: str) -> NextDoseDecision:
    decision = marked(ledger.trial, ledger.decision(decision_id, "decision"))
    if decision.kind != "next_dose":
        raise Invalid(f"A ruling is on a next dose, but this is a {decision.kind} decision", "decision")
    if decision.stale:
        why = decision.stale_reason or "The data, the design or the trial's state have changed since."
        remedy = "" if ledger.trial.phase_two_doses else " Ask for the next dose again, and rule on that."
        raise Conflict(f"Decision {decision.id} is stale. {why}{remedy}", "decision")
    return decision


def _risks(ledger: Ledger, decision: NextDoseDecision, new: NewRuling) -> tuple[Hazard, ...]:
    design = ledger.design
    if new.dose is None:
        return ()
    if new.dose not in design.doses:
        raise Invalid(design.unknown_dose(new.dose), "dose")
    evidence = ledger.evidence(ledger.roster.values())
    found = unsampled.hazards(design, evidence, new.dose, Risks.of(decision.doses))
    if found and not new.accept_risk:
        raise Conflict(
            f"{'. '.join(found.values())}. To rule so all the same, set accept_risk to true", "accept_risk"
        )
    return tuple(found)


def record(ledger: Ledger, new: NewRuling) -> tuple[Ruling, bool]:
    """The ruling, and whether it is new. A retry never brings back one that a later ruling replaced."""
    ledger.require(Permission.STEER)
    earlier = rulings.load(ledger.connection, ledger.trial.id)
    for ruling in earlier:
        if all(getattr(ruling, name) == value for name, value in new):
            return ruling, False
    decision = _current_next_dose(ledger, new.decision)
    ruling = Ruling(
        **dict(new),
        number=len(earlier) + 1,
        risks=_risks(ledger, decision, new),
        recommended_dose=decision.dose,
        cohort=None if new.dose is None else ledger.next_cohort(new.dose),
        treated=sum(patient.counts and patient.dose == new.dose for patient in ledger.roster.values()),
        created_at=now(),
        created_by=ledger.actor.name,
    )
    rulings.add(ledger.connection, ledger.trial.id, ruling)
    ledger.save_trial(ruling=ruling, recommended_dose=ruling.dose or ledger.trial.recommended_dose)
    ledger.record("ruling.recorded", decision.id, after=ruling.plain(), reason=ruling.reason)
    return ruling, True


def overrules(ruling: Ruling | None, decision: NextDoseDecision) -> bool:
    """Whether acting on the decision would go against the ruling in force."""
    if ruling is None:
        return False
    return ruling.dose != decision.dose or (ruling.dose is None and bool(decision.backfill_doses))


def reminded(decision: NextDoseDecision, trial: StoredTrial) -> NextDoseDecision:
    """The reply to someone who asks for a dose. They must not take the model's for the one to give."""
    ruling = trial.ruling
    if ruling is None or trial.state != "phase_one" or not overrules(ruling, decision):
        return decision
    order = ruled(trial.design, ruling.dose)
    message = f"The committee's ruling is in force, and comes before this answer: “{order}.”"
    reminder = Notice(code="ruling_in_force", message=message)
    return decision.model_copy(update={"warnings": (reminder, *decision.warnings)})


def list_rulings(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Ruling]:
    with reading(database, actor, trial_id) as snapshot:
        return page(snapshot.connection, rulings.listing(trial_id), window, rulings.read)
