"""What a key's holder may read of a trial's patients."""

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.ledger import no_such_patient, reading
from pedoop.design.patient import Patient
from pedoop.store import patients
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page


def list_patients(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Patient]:
    with reading(database, actor, trial_id) as snapshot:
        query = patients.listing(trial_id, phase=actor.only_phase)
        return page(snapshot.connection, query, window, patients.read)


def patient(database: Database, actor: Actor, trial_id: str, patient_id: str) -> Patient:
    with reading(database, actor, trial_id) as snapshot:
        found = patients.find(snapshot.connection, trial_id, patient_id)
        if found is None or not actor.sees(found.phase):
            raise no_such_patient(snapshot, actor, patient_id)
    return found
