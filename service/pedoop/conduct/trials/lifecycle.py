"""A trial's life: phase I, phase II, then completed; or stopped at any point."""

from pydantic import ConfigDict

from pedoop.common.base import Model, Text
from pedoop.common.errors import Conflict
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.snapshot import Snapshot
from pedoop.design.trial_history import AuditEntry, Stop
from pedoop.store import audit
from pedoop.store.database import now
from pedoop.store.trials import StoredTrial

_STEPS = (
    *("trial.stopped", "trial.resumed", "trial.completed", "trial.reopened", "ruling.recorded"),
    *("trial.phase_two_opened", "trial.phase_two_replaced", "arm.closed", "arm.reopened"),
)


class Justification(Model):
    """Why a person stops or resumes a trial, or closes or reopens an arm."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"reason": "Safety committee, 12 March"}]})

    reason: Text


def last_step(snapshot: Snapshot, actor: Actor) -> AuditEntry | None:
    """The latest that changed who may be treated: a stop, a ruling, phase II's doses, or a closed arm."""
    actor.require(Permission.STEER, snapshot.trial.id)
    return audit.latest(snapshot.connection, snapshot.trial.id, _STEPS)


def require_phase(trial: StoredTrial, phase: int) -> None:
    if phase == 1 and trial.phase_two_doses:
        raise Conflict("Phase I is over: phase II patients get an assignment, or are enrolled with an arm")
    if phase == 2 and not trial.phase_two_doses:
        raise Conflict(
            "Phase II is not open: first ask for the graduation, then open it with POST …/phase-two"
        )


def require_running(trial: StoredTrial) -> None:
    if trial.state == "stopped":
        raise Conflict("The trial is stopped: a statistician must first lift the stop, with POST …/resume")
    if trial.state == "completed":
        raise Conflict("The trial is completed: a statistician must first reopen it, with POST …/resume")


def require_enrolling(trial: StoredTrial, phase: int) -> None:
    require_running(trial)
    require_phase(trial, phase)


def stop(ledger: Ledger, reason: str) -> None:
    """Stop enrolment by a person's word."""
    ledger.require(Permission.STEER)
    stop_for(ledger, reason, None)


def stop_for(ledger: Ledger, reason: str, decision: str | None) -> None:
    """A decision stops the trial whoever asked for it. A trial already stopped stays as it is."""
    if ledger.trial.state == "stopped":
        return
    require_running(ledger.trial)
    by_escalation = decision is not None and not ledger.trial.phase_two_doses
    basis = ledger.data_hash("next_dose") if by_escalation else None
    cause = Stop(reason=reason, by=ledger.actor.name, at=now(), decision=decision)
    ledger.change_trial("trial.stopped", reason, state="stopped", stop=cause, stop_basis=basis)


def resume(ledger: Ledger, reason: str) -> None:
    """Lift a stop, or reopen a completed trial. The rules still apply, and may stop or complete it again.

    A request that arrives twice must not lift a later stop, so each needs a reason of its own.
    """
    ledger.require(Permission.STEER)
    trial = ledger.trial
    if trial.state not in ("stopped", "completed") or retries.sent_before(
        ledger, reason, "trial.resumed", "trial.reopened"
    ):
        return
    action = "trial.resumed" if trial.state == "stopped" else "trial.reopened"
    state = "phase_two" if trial.phase_two_doses else "phase_one"
    ledger.change_trial(action, reason, state=state, stop=None, stop_basis=None)


def complete(ledger: Ledger) -> None:
    if ledger.trial.state == "phase_two":
        ledger.change_trial("trial.completed", None, state="completed")
