"""Trials, their designs and their life."""

from typing import Annotated

from fastapi import Path, Response

from pedoop.api.guard import created_if, guarded_router, needs, retried
from pedoop.api.services import Caller, Db, Fitter, Paging, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import edit
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import designs, lifecycle, trial_views
from pedoop.conduct.trials.trial_views import Trial, TrialSummary
from pedoop.design.trial_history import DesignVersion
from pedoop.methods import method_of
from pedoop.store.paging import Page

router = guarded_router("Trials")
ArmName = Annotated[str, Path(description='"control", or the dose as text.', examples=["60"])]


@router.post("/trials", status_code=201, responses=retried(Trial))
@needs(Permission.STEER)
def create_trial(
    new: designs.NewTrial, response: Response, database: Db, engine: Fitter, actor: Caller
) -> Trial:
    """Create a trial in phase I. The reply has every default of the design filled in."""
    created_if(response, designs.create(database, actor, new))
    trial = trial_views.trial(database, actor, new.id)
    method_of(trial.design).prepare(engine)
    return trial


@router.get("/trials")
@needs(Permission.READ)
def list_trials(database: Db, actor: Caller, window: Paging) -> Page[TrialSummary]:
    """The trials that this key may see, oldest first."""
    return trial_views.list_trials(database, actor, window)


@router.get("/trials/{trial_id}")
@needs(Permission.READ)
def get_trial(trial_id: TrialId, database: Db, actor: Caller) -> Trial:
    """A trial's state, its current design, and which of its latest decisions have gone stale."""
    return trial_views.trial(database, actor, trial_id)


@router.post("/trials/{trial_id}/amendments", status_code=201, responses=retried(Trial))
@needs(Permission.STEER)
def amend_trial(
    trial_id: TrialId,
    amendment: designs.Amendment,
    response: Response,
    database: Db,
    engine: Fitter,
    actor: Caller,
) -> Trial:
    """Make a new version of the design, such as one with an added dose. A dose already given must stay."""
    with edit(database, actor, trial_id) as ledger:
        created_if(response, designs.amend(ledger, amendment))
    method_of(ledger.design).prepare(engine)
    return trial_views.trial(database, actor, trial_id)


@router.get("/trials/{trial_id}/amendments")
@needs(Permission.READ)
def list_design_versions(
    trial_id: TrialId, database: Db, actor: Caller, window: Paging
) -> Page[DesignVersion]:
    """Every version of the design, from the first."""
    return trial_views.list_designs(database, actor, trial_id, window)


@router.post("/trials/{trial_id}/phase-two")
@needs(Permission.STEER)
def open_phase_two(
    trial_id: TrialId, database: Db, actor: Caller, opening: arms.PhaseTwoOpening | None = None
) -> Trial:
    """Open phase II. With no body, its doses are those of the final graduation on the present data.

    Until its first patient, other `doses` with a `reason` replace those that it was opened with.
    """
    with edit(database, actor, trial_id) as ledger:
        arms.open_phase_two(ledger, opening or arms.PhaseTwoOpening())
    return trial_views.trial(database, actor, trial_id)


@router.post("/trials/{trial_id}/stop")
@needs(Permission.STEER)
def stop_trial(trial_id: TrialId, why: lifecycle.Justification, database: Db, actor: Caller) -> Trial:
    """Stop enrolment. Late outcomes and corrections are still accepted."""
    with edit(database, actor, trial_id) as ledger:
        lifecycle.stop(ledger, why.reason)
    return trial_views.trial(database, actor, trial_id)


@router.post("/trials/{trial_id}/resume")
@needs(Permission.STEER)
def resume_trial(trial_id: TrialId, why: lifecycle.Justification, database: Db, actor: Caller) -> Trial:
    """Lift a stop, or reopen a completed trial. The next decision may stop or complete it again.

    A `reason` that this key has resumed with before makes the request a retry, which changes nothing.
    """
    with edit(database, actor, trial_id) as ledger:
        lifecycle.resume(ledger, why.reason)
    return trial_views.trial(database, actor, trial_id)


@router.post("/trials/{trial_id}/arms/{arm}/close")
@needs(Permission.STEER)
def close_arm(
    trial_id: TrialId, arm: ArmName, why: lifecycle.Justification, database: Db, actor: Caller
) -> Trial:
    """Close one arm of phase II to new patients. Its patients stay, and a closed dose is not admissible."""
    with edit(database, actor, trial_id) as ledger:
        arms.close(ledger, arm, why.reason)
    return trial_views.trial(database, actor, trial_id)


@router.post("/trials/{trial_id}/arms/{arm}/reopen")
@needs(Permission.STEER)
def reopen_arm(
    trial_id: TrialId, arm: ArmName, why: lifecycle.Justification, database: Db, actor: Caller
) -> Trial:
    """Undo a person's closing of an arm. A closure for toxicity is not affected."""
    with edit(database, actor, trial_id) as ledger:
        arms.reopen(ledger, arm, why.reason)
    return trial_views.trial(database, actor, trial_id)
