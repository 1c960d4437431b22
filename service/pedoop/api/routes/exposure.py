"""Exposures, and the non-compartmental parameters."""

from pedoop.api.guard import guarded_router, needs
from pedoop.api.services import Caller, Db, TrialId
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.patients import exposure_views
from pedoop.design.patients.profiles import TrialExposure

router = guarded_router("Patients")


@router.get("/trials/{trial_id}/exposure")
@needs(Permission.READ)
def get_exposure(trial_id: TrialId, database: Db, actor: Caller) -> TrialExposure:
    """Each patient's exposure and non-compartmental parameters, with their summaries by dose.

    Void patients are left out. A viewer's reply rests on phase I alone.
    """
    return exposure_views.exposure_with_design(database, actor, trial_id)[0]
