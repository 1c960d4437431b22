"""What a key's holder may read of the exposures."""

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.ledger import reading
from pedoop.design.patients.profiles import TrialExposure
from pedoop.design.trial import Design
from pedoop.inference.exposure.by_dose import trial_exposure
from pedoop.store.database import Database


def exposure_with_design(database: Database, actor: Actor, trial_id: str) -> tuple[TrialExposure, Design]:
    """The summaries and the estimates rest only on the patients whom `actor` may see."""
    with reading(database, actor, trial_id) as snapshot:
        design, enrolled = snapshot.trial.design, snapshot.load_patients()
    seen = [patient for patient in enrolled if not patient.void and actor.sees(patient.phase)]
    return trial_exposure(design, seen), design
