"""Randomizing a patient, exactly once."""

import re

from pydantic import ConfigDict

from pedoop.common.base import IDENTIFIER_PATTERN, Identifier, Model, Text
from pedoop.common.errors import Conflict, Invalid, NotFound
from pedoop.conduct import retries
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger, edit, reading
from pedoop.conduct.randomization import arms, draws
from pedoop.conduct.trials import lifecycle
from pedoop.design.canonical import digest
from pedoop.design.patients.patient import Patient, PatientData
from pedoop.design.settings import strata
from pedoop.design.settings.strata import Strata
from pedoop.design.trial_history import Assignment, AssignmentRecord
from pedoop.rules import RULES_VERSION
from pedoop.store import assignments
from pedoop.store.database import Database, now
from pedoop.store.paging import Page, Window, page


class AssignmentRequest(Model):
    """A new phase II patient to randomize."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"patient": "P31"}]})

    patient: Identifier
    strata: Strata | None = None
    """The patient's level of each factor of `randomization.strata`. Needed if the design has any."""
    reason: Text | None = None
    """Needed only for an id that another patient had before being renamed."""


def _blinded(record: AssignmentRecord) -> Assignment:
    return Assignment(patient=record.patient, arm=record.arm, dose=record.dose)


def assign(ledger: Ledger, asked: AssignmentRequest) -> tuple[Assignment, bool]:
    """The patient's arm, and whether it was drawn just now. The trial's lock makes racing requests queue."""
    ledger.require(Permission.ASSIGN)
    trial, patient_id, reason = ledger.trial, asked.patient, asked.reason
    if problem := strata.problem(trial.design.randomization.strata, asked.strata, whole=True):
        raise Invalid(*problem)
    if earlier := assignments.find(ledger.connection, trial.id, patient_id):
        if earlier.void:
            message = f"Patient '{patient_id}' was randomized and then voided, and is not drawn again"
            raise Conflict(f"{message}; to treat them on that arm, set void to false", "patient")
        if asked.strata not in (earlier.strata, ledger.patient(patient_id).strata):
            message = f"Patient '{patient_id}' was randomized within other strata, and is not drawn again"
            raise Conflict(f"{message}; correct the patient's strata by PATCH, with a reason", "strata")
        return _blinded(earlier), False
    lifecycle.require_enrolling(trial, phase=2)
    if patient_id in ledger.roster:
        raise Conflict(f"Patient '{patient_id}' is already enrolled, so cannot be randomized", "patient")
    if ledger.formerly(patient_id) and not retries.is_new_reason(ledger, reason, patient_id):
        message = f"The id '{patient_id}' was corrected to another, whose patient keeps their place"
        raise Conflict(f"{message}; if this is a different patient, give a new reason", "reason")
    counted, _ = arms.open_arms(ledger)
    arms.announce_closures(ledger, counted)
    drawn = assignments.drawn(ledger.connection, trial.id)
    number = len(drawn) + 1
    random = draws.uniform(trial.seed, number)
    record = AssignmentRecord(
        patient=patient_id,
        number=number,
        **draws.draw(trial.design, counted, list(ledger.roster.values()), asked.strata, random, drawn),
        design_version=trial.design_version,
        rules_version=RULES_VERSION,
        created_at=now(),
        created_by=ledger.actor.name,
    )
    # Recorded before the enrolment, so that the trail up to here is what the draw saw.
    after = {"number": record.number, "arm": record.arm, "digest": digest(record)}
    ledger.record("patient.assigned", patient_id, after=after, reason=reason, audience="phase_two")
    request = digest(PatientData(id=patient_id, arm=record.arm, strata=asked.strata))
    ledger.add_patient(
        Patient(id=patient_id, phase=2, arm=record.arm, dose=record.dose, strata=asked.strata), request
    )
    assignments.add(ledger.connection, trial.id, record, len(ledger.roster))
    return _blinded(record), True


def strata_asked(database: Database, actor: Actor, trial_id: str) -> dict[str, tuple[str, ...]] | None:
    """The factors and levels that a request must give: all that a randomizer may see of the design."""
    with reading(database, actor, trial_id, Permission.ASSIGN) as snapshot:
        return snapshot.trial.design.randomization.strata


def arm_drawn(database: Database, actor: Actor, trial_id: str, patient_id: str) -> Assignment:
    """What a retry of the patient's request would be told."""
    with reading(database, actor, trial_id, Permission.ASSIGN) as snapshot:
        named = re.fullmatch(IDENTIFIER_PATTERN, patient_id)
        found = assignments.find(snapshot.connection, trial_id, patient_id) if named else None
    if found is None or found.void:
        raise NotFound(f"No patient '{patient_id}' stands randomized in this trial", "patient")
    return _blinded(found)


def list_assignments(
    database: Database, actor: Actor, trial_id: str, window: Window
) -> Page[AssignmentRecord]:
    with reading(database, actor, trial_id, Permission.UNBLINDED) as snapshot:
        found = page(snapshot.connection, assignments.listing(trial_id), window, assignments.read)
    if found.items:
        with edit(database, actor, trial_id) as ledger:
            numbers = {"first": found.items[0].number, "last": found.items[-1].number}
            ledger.record("assignments.read", after=numbers, audience="unblinded")
    return found
