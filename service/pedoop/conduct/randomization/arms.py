"""Phase II's arms: opening the phase, and closing an arm for toxicity or by a person's word."""

from pydantic import ConfigDict

from pedoop.common.base import Model, Text
from pedoop.common.errors import Conflict, Invalid, NotFound
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger, Refused, reading
from pedoop.conduct.snapshot import Snapshot, arms_in
from pedoop.conduct.trials import lifecycle
from pedoop.design.decisions import Closure, GraduationDecision
from pedoop.design.trial import CONTROL, Design, Doses, arm_name
from pedoop.rules.phase_two import arms
from pedoop.store.database import Database


class PhaseTwoOpening(Model):
    """The doses that go on to phase II."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"doses": [60, 90], "reason": "Committee vote"}]}
    )

    doses: Doses | None = None
    """By default those of the final graduation."""
    reason: Text | None = None
    """Needed for anything but a final graduation's doses, and to replace the doses of an open phase II."""


def _counted(snapshot: Snapshot) -> tuple[arms.Arm, ...]:
    return arms_in(snapshot.trial, list(snapshot.roster.values()))


def open_arms(ledger: Ledger, *, announced_only: bool = False) -> tuple[tuple[arms.Arm, ...], arms.ArmStatus]:
    """The arms, provided that phase II can take another patient."""
    counted = _counted(ledger)
    status = arms.arm_status(ledger.design, counted, announced_only=announced_only)
    if status.complete:
        # The cause would tell a blinded caller about an arm.
        raise refusal(ledger, "Phase II has ended, so it takes no more patients; the selection comes next")
    return counted, status


def has_ended(database: Database, actor: Actor, trial_id: str) -> bool:
    """Whether phase II takes no more patients. A closure that no answer has announced yet is kept secret."""
    with reading(database, actor, trial_id, Permission.READ_PHASE_TWO) as snapshot:
        return arms.arm_status(snapshot.trial.design, _counted(snapshot), announced_only=True).complete


def refusal(ledger: Ledger, message: str, field: str | None = None) -> Refused:
    """A refusal is an answer too, so any closure that it rests on is stored."""
    announce_closures(ledger)
    return Refused(message, field)


def announce_closures(ledger: Ledger, counted: tuple[arms.Arm, ...] | None = None) -> None:
    """Once an answer has rested on a closure, later outcomes no longer reopen the dose."""
    design, counted = ledger.design, counted or _counted(ledger)
    for arm in counted:
        new = arms.toxicity_risk(design, arm, arm.outcomes) and not arms.toxicity_risk(
            design, arm, arm.closed_on
        )
        if new and arm.dose is not None:
            known = [
                p.id
                for p in ledger.roster.values()
                if (p.phase, p.dose) == (2, arm.dose) and p.dlt is not None
            ]
            closure = Closure(dose=arm.dose, patients=tuple(known))
            others = [other for other in ledger.trial.closures if other.dose != arm.dose]
            ledger.save_trial(closures=(*others, closure))
            ledger.record("arm.closed", after=closure.plain(), audience="unblinded")


def _known_arm(ledger: Ledger, arm: str) -> None:
    lifecycle.require_phase(ledger.trial, 2)
    if arm not in ledger.trial.arms:
        raise NotFound(f"There is no arm '{arm}'; the arms are {', '.join(ledger.trial.arms)}", "arm")


def _set_closed(ledger: Ledger, closed: set[str], action: str, arm: str, reason: str) -> None:
    trial = ledger.trial
    if closed == set(trial.closed_arms):
        return
    if trial.state == "completed":
        lifecycle.require_running(trial)
    after = tuple(name for name in trial.arms if name in closed)
    ledger.change_trial(action, reason, subject=arm, audience="unblinded", closed_arms=after)


def close(ledger: Ledger, arm: str, reason: str) -> None:
    """That arm alone takes no more patients. Its patients and their outcomes stay."""
    ledger.require(Permission.STEER)
    _known_arm(ledger, arm)
    _set_closed(ledger, {*ledger.trial.closed_arms, arm}, "arm.closed", arm, reason)


def reopen(ledger: Ledger, arm: str, reason: str) -> None:
    """Undo a person's closing. One for toxicity ends only when the outcomes behind it are corrected."""
    ledger.require(Permission.STEER)
    _known_arm(ledger, arm)
    if any(entry.subject == arm for entry in retries.sent_before(ledger, reason, "arm.reopened")):
        return
    counted = _counted(ledger)
    lowest = arms.arm_status(ledger.design, counted).closed_from
    if arms.is_closed_for_toxicity(counted[ledger.trial.arms.index(arm)], lowest):
        raise refusal(ledger, f"Arm {arm} is closed for toxicity, which only corrected outcomes undo", "arm")
    _set_closed(ledger, set(ledger.trial.closed_arms) - {arm}, "arm.reopened", arm, reason)


def _graduated(ledger: Ledger) -> tuple[float, ...] | None:
    """The doses of a final graduation on the present data, if there is one."""
    decision = ledger.current_decision("graduation")
    return decision.graduated if isinstance(decision, GraduationDecision) and decision.final else None


def _chosen(ledger: Ledger, opening: PhaseTwoOpening) -> tuple[float, ...] | None:
    for dose in opening.doses or ():
        if dose not in ledger.design.doses:
            raise Invalid(ledger.design.unknown_dose(dose), "doses")
    if opening.doses and len(set(opening.doses)) < len(opening.doses):
        raise Invalid("List each dose once", "doses")
    return opening.doses and tuple(sorted(opening.doses))


def check_allocation(design: Design, doses: tuple[float, ...]) -> None:
    """That the design can randomize among these doses.

    A ratio may list doses that did not go on, but not in place of one that did.
    """
    if problem := design.randomization.floor_problem(len(doses)):
        raise Invalid(problem, "design.randomization.floor")
    names, ratio = [arm_name(dose) for dose in doses], design.randomization.ratio or {}
    absent = [arm for arm in ratio if arm not in (*names, CONTROL)]
    if absent and (unlisted := [arm for arm in names if arm not in ratio]):
        raise Invalid(
            f"The ratio names {absent[0]}, which is not an arm of phase II, and leaves out {unlisted[0]}, "
            "which is; amend it to name each arm",
            "design.randomization.ratio",
        )


def _replace_doses(ledger: Ledger, doses: tuple[float, ...], reason: str | None) -> None:
    for entry in retries.sent_before(ledger, reason, "trial.phase_two_opened", "trial.phase_two_replaced"):
        if (entry.after or {})["phase_two_doses"] == list(doses):
            return
    if any(patient.phase == 2 and not patient.void for patient in ledger.roster.values()):
        raise Conflict(
            "Phase II has patients, so its doses stay; close an arm with POST …/arms/ARM/close", "doses"
        )
    if reason is None:
        raise Conflict("Phase II was opened with other doses; replacing them needs a reason", "doses")
    lifecycle.require_running(ledger.trial)
    check_allocation(ledger.design, doses)
    for arm in ledger.trial.closed_arms:
        _set_closed(ledger, set(ledger.trial.closed_arms) - {arm}, "arm.reopened", arm, reason)
    ledger.change_trial("trial.phase_two_replaced", reason, phase_two_doses=doses)


def open_phase_two(ledger: Ledger, opening: PhaseTwoOpening) -> None:
    """Or replace its doses, until its first patient."""
    ledger.require(Permission.STEER)
    trial, chosen = ledger.trial, _chosen(ledger, opening)
    if trial.phase_two_doses:
        if chosen and chosen != trial.phase_two_doses:
            _replace_doses(ledger, chosen, opening.reason)
        return
    lifecycle.require_running(trial)
    graduated = _graduated(ledger)
    doses = chosen or graduated
    if not doses:
        raise Conflict(
            "A final graduation on the present data, with a graduated dose, comes first; "
            "or else name the doses and give a reason",
            "doses",
        )
    if doses != graduated and opening.reason is None:
        raise Conflict("These are not the doses of a final graduation, so they need a reason", "reason")
    check_allocation(ledger.design, doses)
    ledger.change_trial("trial.phase_two_opened", opening.reason, state="phase_two", phase_two_doses=doses)
