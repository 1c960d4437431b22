"""Answering a question about a trial, and acting on the answer."""

from pedoop.common.errors import Conflict
from pedoop.conduct.access.roles import DECISION_AUDIENCE, Actor, Permission
from pedoop.conduct.decisions import rulings
from pedoop.conduct.decisions.compute import compute, fingerprint
from pedoop.conduct.ledger import Ledger, edit, reading
from pedoop.conduct.randomization import arms
from pedoop.conduct.snapshot import Snapshot, inputs_from
from pedoop.conduct.trials import lifecycle
from pedoop.design.decisions import Decision, Inputs, Kind
from pedoop.inference.engine import Engine
from pedoop.store import decisions
from pedoop.store.database import Database

_NEEDS: dict[Kind, Permission] = {
    "next_dose": Permission.NEXT_DOSE,
    "graduation": Permission.STEER,
    "probabilities": Permission.PROBABILITIES,
    "selection": Permission.UNBLINDED,
}
_ATTEMPTS = 3


def require_due(snapshot: Snapshot, kind: Kind) -> None:
    """That the trial is at a stage to ask for this kind of decision."""
    if kind != "graduation":
        lifecycle.require_phase(snapshot.trial, 1 if kind == "next_dose" else 2)


def decide(database: Database, engine: Engine, actor: Actor, trial_id: str, kind: Kind) -> Decision:
    """The decision on the present data. The model is fitted with no lock held, and again if they change."""
    if kind == "probabilities":
        with edit(database, actor, trial_id) as ledger:
            ledger.require(_NEEDS[kind])
            require_due(ledger, kind)
            inputs = inputs_from(ledger.trial, list(ledger.roster.values()), kind)
            if inputs.held:
                lifecycle.require_running(ledger.trial)
            stored = ledger.current_decision(kind)
            return (
                _issue(ledger, stored)
                if stored
                else _issue(ledger, compute(engine, inputs, trial_id, actor.name), inputs)
            )
    for _ in range(_ATTEMPTS):
        with reading(database, actor, trial_id, _NEEDS[kind]) as snapshot:
            require_due(snapshot, kind)
            due = None if snapshot.current_decision(kind) else snapshot.inputs(kind)
        made = due and compute(engine, due, trial_id, actor.name)
        with edit(database, actor, trial_id) as ledger:
            require_due(ledger, kind)
            # Another replica may have stored one meanwhile.
            if stored := ledger.current_decision(kind):
                return _issue(ledger, stored)
            if made and made.provenance.data_hash == ledger.data_hash(kind):
                return _issue(ledger, made, due)
    raise Conflict(f"The data changed during each of {_ATTEMPTS} fits; ask again when data entry has paused")


def _issue(ledger: Ledger, decision: Decision, inputs: Inputs | None = None) -> Decision:
    """Give a decision: a stored one, or with its `inputs` a new one."""
    kind, audience = decision.kind, DECISION_AUDIENCE[decision.kind]
    if inputs is not None:
        decisions.add(ledger.connection, decision, inputs)
        after = {"kind": kind, "digest": fingerprint(decision)}
        ledger.record("decision.made", decision.id, after=after, audience=audience)
    elif ledger.trial.latest_decisions.get(kind) != decision.id:
        # A correction has brought the data back to an earlier state.
        ledger.record("decision.reissued", decision.id, after={"kind": kind}, audience=audience)
    elif audience == "unblinded":
        ledger.record_reading(decision.id)
    ledger.save_trial(latest_decisions=ledger.trial.latest_decisions | {kind: decision.id})
    _act(ledger, decision)
    return rulings.reminded(decision, ledger.trial) if decision.kind == "next_dose" else decision


def _act(ledger: Ledger, decision: Decision) -> None:
    """Done each time that a decision is given, so a lifted stop returns unless the committee overruled it."""
    if decision.kind == "next_dose":
        ruling = ledger.review_ruling()
        if decision.dose is not None and ruling is None:
            ledger.save_trial(recommended_dose=decision.dose)
        if decision.action == "stop" and not (ruling and ruling.dose):
            lifecycle.stop_for(ledger, "No dose is safe", decision.id)
    elif decision.kind == "graduation":
        if decision.final and not decision.graduated and ledger.trial.state == "phase_one":
            lifecycle.stop_for(ledger, "No dose graduated", decision.id)
    else:
        arms.announce_closures(ledger)
        if ledger.trial.state != "phase_two":
            return
        if any(reason.rule == "no_open_dose" for reason in decision.reasons):
            lifecycle.stop_for(ledger, "No phase II dose is open", decision.id)
        elif decision.kind == "selection" and decision.final:
            lifecycle.complete(ledger)
