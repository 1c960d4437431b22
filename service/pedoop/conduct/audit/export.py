"""A whole trial in one document, from which `pedoop verify` can recompute it."""

from datetime import datetime
from typing import Literal

from pedoop.common.base import Model
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions import decision_views
from pedoop.conduct.ledger import edit, reading
from pedoop.conduct.trials import trial_views
from pedoop.design.decisions import Decision, Inputs
from pedoop.design.patients.patient import Patient
from pedoop.design.trial_history import AssignmentRecord, AuditEntry, DesignVersion, Ruling
from pedoop.store import assignments, audit, decisions, rulings, trials
from pedoop.store.database import Database, now


class Export(Model):
    """Everything stored of a trial, at one instant."""

    format: Literal[1]
    exported_at: datetime
    head: str
    """The hash of the last audit entry. Kept elsewhere, it proves later that the trail was not rewritten."""
    trial: trial_views.Trial
    seed: str | None
    """The secret of the randomization. Null unless an admin exports."""
    designs: tuple[DesignVersion, ...]
    patients: tuple[Patient, ...]
    assignments: tuple[AssignmentRecord, ...]
    decisions: tuple[Decision, ...]
    inputs: dict[str, Inputs]
    """Each decision's, by its id."""
    audit: tuple[AuditEntry, ...]
    rulings: tuple[Ruling, ...] = ()


def export(database: Database, actor: Actor, trial_id: str) -> Export:
    actor.require(Permission.UNBLINDED, trial_id)
    with_seed = actor.may(Permission.SEED)
    with edit(database, actor, trial_id) as ledger:
        ledger.record("trial.exported", after={"with_seed": with_seed}, audience="unblinded")
    with reading(database, actor, trial_id) as snapshot:
        execute = snapshot.connection.execute
        made = [decisions.read(row) for row in execute(decisions.listing(trial_id)).mappings()]
        return Export(
            format=1,
            exported_at=now(),
            head=audit.head(snapshot.connection, trial_id).hash,
            trial=trial_views.trial_of(snapshot.trial, actor),
            seed=snapshot.trial.seed if with_seed else None,
            designs=tuple(
                map(DesignVersion.model_validate, execute(trials.design_versions(trial_id)).mappings())
            ),
            patients=tuple(snapshot.load_patients()),
            assignments=tuple(map(assignments.read, execute(assignments.listing(trial_id)).mappings())),
            decisions=tuple(decision_views.shown(snapshot.trial, actor, decision) for decision in made),
            rulings=tuple(rulings.load(snapshot.connection, trial_id)),
            inputs={d.id: decisions.inputs(snapshot.connection, trial_id, d.id) for d in made},
            audit=tuple(
                map(AuditEntry.model_validate, execute(audit.entries(trial_id, actor.audiences)).mappings())
            ),
        )
