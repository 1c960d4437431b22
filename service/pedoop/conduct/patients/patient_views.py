"""What a key's holder may read of a trial's patients."""

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.ledger import no_such_patient, reading_records
from pedoop.conduct.snapshot import Snapshot
from pedoop.design.patient import Patient
from pedoop.store import patients, trials
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window


def list_patients(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[Patient]:
    with reading_records(database, actor, trial_id) as connection:
        return patients.page(connection, trial_id, actor.only_phase, window)


def patient(database: Database, actor: Actor, trial_id: str, patient_id: str) -> Patient:
    with reading_records(database, actor, trial_id) as connection:
        found = patients.find(connection, trial_id, patient_id)
        if found is None or not actor.sees(found.phase):
            raise no_such_patient(Snapshot(connection, trials.load(connection, trial_id)), actor, patient_id)
    return found
