"""Phase II randomization by the service's own draws."""

from fastapi import Response

from pedoop.api.guard import created_if, guarded_router, needs, retried
from pedoop.api.services import Caller, Db, Paging, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import edit
from pedoop.conduct.randomization import assignments
from pedoop.design.trial_history import Assignment, AssignmentRecord
from pedoop.store.paging import Page

router = guarded_router("Assignments")


@router.post("/trials/{trial_id}/assignments", status_code=201, responses=retried(Assignment))
@needs(Permission.ASSIGN)
def assign_patient(
    trial_id: TrialId, sent: assignments.AssignmentRequest, response: Response, database: Db, actor: Caller
) -> Assignment:
    """Enrol a phase II patient and draw the arm, exactly once: every retry gets the same arm."""
    with edit(database, actor, trial_id) as ledger:
        assignment, drawn = assignments.assign(ledger, sent)
    created_if(response, drawn)
    return assignment


@router.get("/trials/{trial_id}/assignments")
@needs(Permission.UNBLINDED)
def list_assignments(
    trial_id: TrialId, database: Db, actor: Caller, window: Paging
) -> Page[AssignmentRecord]:
    """Each draw with the probabilities that it used. The reading is audited."""
    return assignments.list_assignments(database, actor, trial_id, window)
