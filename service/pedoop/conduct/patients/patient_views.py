"""What a key's holder may read of a trial's patients."""

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import no_such_patient, read_page, reading
from pedoop.design.patients.patient import Patient
from pedoop.store import patients
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window


def list_patients(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Patient]:
    return read_page(
        database,
        actor,
        trial_id,
        lambda connection: patients.page(connection, trial_id, actor.only_phase, window),
    )


def patient(database: Database, actor: Actor, trial_id: str, patient_id: str) -> Patient:
    actor.require(Permission.READ, trial_id)
    found = database.look_up(lambda connection: patients.find(connection, trial_id, patient_id))
    if found is None or not actor.sees(found.phase):
        with reading(database, actor, trial_id) as snapshot:
            raise no_such_patient(snapshot, actor, patient_id)
    return found
