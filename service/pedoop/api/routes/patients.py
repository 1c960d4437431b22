"""Patients, their outcomes, samples, administrations and adverse events."""

from typing import Annotated

from fastapi import Body, Path, Query, Response

from pedoop.api.guard import created_if, guarded_router, needs, retried
from pedoop.api.services import Caller, Db, Paging, TrialId
from pedoop.common.base import MAX_ADMINISTRATIONS, MAX_ADVERSE_EVENTS, MAX_SAMPLES, Text
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import adverse_events, corrections, enrolment, patient_views, pk_series
from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.changes import AdministrationChange, PatientChange, Renaming, SampleChange
from pedoop.design.patients.dosing import DosingPeriod
from pedoop.design.patients.patient import Administration, Patient, PatientData, Sample
from pedoop.store.paging import Page

router = guarded_router("Patients")
_PATIENT = "/trials/{trial_id}/patients/{patient_id}"
PatientId = Annotated[str, Path(description="The patient's id.", examples=["P01"])]
Time = Annotated[
    float, Path(description="The entry's time, as on record.", allow_inf_nan=False, examples=[1])
]
Ordinal = Annotated[
    int, Query(ge=1, description="The entry's `number`, where there are several at that time.")
]
FirstListReason = Annotated[Text | None, Query(description="Needed for a first list with no dose at time 0.")]
NewPeriods = Annotated[
    list[DosingPeriod],
    Body(max_length=MAX_ADMINISTRATIONS, examples=[[{"start": 0, "end": 312, "every": 24, "amount": 15}]]),
]
NewAdverseEvents = Annotated[
    list[AdverseEvent],
    Body(
        max_length=MAX_ADVERSE_EVENTS,
        examples=[[{"term": "Diarrhoea", "grade": 2, "time": 120, "related": True, "serious": False}]],
    ),
]
NewSamples = Annotated[
    list[Sample],
    Body(max_length=MAX_SAMPLES, examples=[[{"time": 1, "value": 4.2}, {"time": 24, "below": 0.05}]]),
]
NewAdministrations = Annotated[
    list[Administration],
    Body(max_length=MAX_ADMINISTRATIONS, examples=[[{"time": 0, "amount": 15, "duration": 1}]]),
]


@router.post("/trials/{trial_id}/patients", status_code=201, responses=retried(Patient))
@needs(Permission.RECORD)
def enrol_patient(
    trial_id: TrialId, sent: PatientData, response: Response, database: Db, actor: Caller
) -> Patient:
    """Enrol one patient with whatever is known. A dose not ruled or recommended is a deviation.

    With a `reason`, a patient who was treated earlier is accepted in any state of the trial.
    """
    with edit(database, actor, trial_id) as ledger:
        outcome = enrolment.enrol(ledger, sent)
    created_if(response, outcome.changed)
    return outcome.patient


@router.get("/trials/{trial_id}/patients")
@needs(Permission.READ)
def list_patients(trial_id: TrialId, database: Db, actor: Caller, window: Paging) -> Page[Patient]:
    """In order of enrolment. A viewer gets those of phase I only."""
    return patient_views.list_patients(database, actor, trial_id, window)


@router.get(_PATIENT)
@needs(Permission.READ)
def get_patient(trial_id: TrialId, patient_id: PatientId, database: Db, actor: Caller) -> Patient:
    """One patient, as now on record. Earlier values are in the audit trail."""
    return patient_views.patient(database, actor, trial_id, patient_id)


@router.patch(_PATIENT)
@needs(Permission.RECORD)
def update_patient(
    trial_id: TrialId, patient_id: PatientId, change: PatientChange, database: Db, actor: Caller
) -> Patient:
    """Record outcomes, in any state of the trial. Changing a known value or voiding needs a `reason`."""
    with edit(database, actor, trial_id) as ledger:
        return corrections.update(ledger, patient_id, change).patient


@router.post(f"{_PATIENT}/rename")
@needs(Permission.RECORD)
def rename_patient(
    trial_id: TrialId, patient_id: PatientId, renaming: Renaming, database: Db, actor: Caller
) -> Patient:
    """Correct a mistyped id. The patient keeps their arm, their data and their history."""
    with edit(database, actor, trial_id) as ledger:
        return corrections.rename(ledger, patient_id, renaming)


@router.post(f"{_PATIENT}/concentrations", status_code=201, responses=retried(Patient))
@needs(Permission.RECORD)
def add_concentrations(
    trial_id: TrialId,
    patient_id: PatientId,
    samples: NewSamples,
    response: Response,
    database: Db,
    actor: Caller,
) -> Patient:
    """Add a list of samples. One that is on record is passed over; another value at its time is a 409."""
    with edit(database, actor, trial_id) as ledger:
        outcome = pk_series.add(ledger, patient_id, "concentrations", samples)
    created_if(response, outcome.changed)
    return outcome.patient


@router.patch(f"{_PATIENT}/concentrations/{{time}}")
@needs(Permission.RECORD)
def correct_concentration(
    trial_id: TrialId,
    patient_id: PatientId,
    time: Time,
    change: SampleChange,
    database: Db,
    actor: Caller,
    number: Ordinal = 1,
) -> Patient:
    """Correct or exclude the sample at this time, with a `reason`."""
    with edit(database, actor, trial_id) as ledger:
        return pk_series.correct(ledger, patient_id, "concentrations", time, change, number).patient


@router.post(f"{_PATIENT}/administrations", status_code=201, responses=retried(Patient))
@needs(Permission.RECORD)
def add_administrations(
    trial_id: TrialId,
    patient_id: PatientId,
    administrations: NewAdministrations,
    response: Response,
    database: Db,
    actor: Caller,
    reason: FirstListReason = None,
) -> Patient:
    """Add a list of doses given. A patient's first list replaces the doses that were assumed."""
    with edit(database, actor, trial_id) as ledger:
        outcome = pk_series.add(ledger, patient_id, "administrations", administrations, reason)
    created_if(response, outcome.changed)
    return outcome.patient


@router.patch(f"{_PATIENT}/administrations/{{time}}")
@needs(Permission.RECORD)
def correct_administration(
    trial_id: TrialId,
    patient_id: PatientId,
    time: Time,
    change: AdministrationChange,
    database: Db,
    actor: Caller,
    number: Ordinal = 1,
) -> Patient:
    """Correct or exclude the administration that began at this time, with a `reason`."""
    with edit(database, actor, trial_id) as ledger:
        return pk_series.correct(ledger, patient_id, "administrations", time, change, number).patient


@router.post(f"{_PATIENT}/dosing-periods", status_code=201, responses=retried(Patient))
@needs(Permission.RECORD)
def add_dosing_periods(
    trial_id: TrialId,
    patient_id: PatientId,
    periods: NewPeriods,
    response: Response,
    database: Db,
    actor: Caller,
    reason: FirstListReason = None,
) -> Patient:
    """Add doses as a site logs them. Each dose of each period becomes an administration."""
    with edit(database, actor, trial_id) as ledger:
        outcome = pk_series.add_periods(ledger, patient_id, periods, reason)
    created_if(response, outcome.changed)
    return outcome.patient


@router.post(f"{_PATIENT}/adverse-events", status_code=201, responses=retried(Patient))
@needs(Permission.RECORD)
def add_adverse_events(
    trial_id: TrialId,
    patient_id: PatientId,
    events: NewAdverseEvents,
    response: Response,
    database: Db,
    actor: Caller,
) -> Patient:
    """Add a list of adverse events. To correct one, send the patient's whole list by `PATCH`."""
    with edit(database, actor, trial_id) as ledger:
        outcome = adverse_events.add(ledger, patient_id, events)
    created_if(response, outcome.changed)
    return outcome.patient
