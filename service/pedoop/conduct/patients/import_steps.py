"""What files say, put on record by the same steps as any other enrolment or correction."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from pedoop.common.base import MAX_PATIENTS
from pedoop.common.errors import Conflict, Invalid, invalid
from pedoop.conduct.decisions.record_warnings import perhaps_backfill
from pedoop.conduct.ledger import Ledger, Refused
from pedoop.conduct.patients import backfill_deviations, corrections, enrolment, pk_series
from pedoop.design.patients.adverse_events import in_order
from pedoop.design.patients.changes import PatientChange
from pedoop.design.patients.patient import Patient, PatientData
from pedoop.design.settings.strata import Frozen
from pedoop.imports.changes.differences import (
    Difference,
    additions,
    differences,
    warn_of_similar_ids,
)
from pedoop.imports.changes.order import in_enrolment_order
from pedoop.imports.changes.patient_updates import PatientUpdate, settle
from pedoop.imports.changes.summary import Summary, described
from pedoop.imports.import_log import ImportLog, Place
from pedoop.imports.mapping import STRATA, Mapping
from pedoop.imports.reading import Reading
from pedoop.rules.backfill import QUESTION
from pedoop.rules.dosing import mismatch_warning, mismatched_amount
from pedoop.rules.follow_up import late_dlt_warning

_SERIES: dict[str, pk_series.Series] = {"administration": "administrations", "sample": "concentrations"}


def apply(ledger: Ledger, reading: Reading, mapping: Mapping, reason: str | None) -> Summary:
    log, summary, enrolled = reading.log, Summary(ledger.design), list(ledger.roster)
    new, mismatched, timed = [], [], []
    for draft in reading.patients:
        if renamed := ledger.formerly(draft.id):
            message = (
                f"The id {draft.id} was corrected to {renamed.id}; correct it in the file too. If this is a "
                "different patient, enrol them by themselves first"
            )
            log.fault(draft.place, message, conflict=True)
            continue
        stored = ledger.find(draft.id) if draft.id in ledger.roster else None
        record = settle(draft, stored, ledger.design, mapping, log)
        timed += [draft.id] if record and "dlt_time" in record.stated else []
        if record and stored:
            mismatched += _revise(ledger, stored, record, summary, reason, log)
        elif record:
            new.append(record)
    if len(new) > (room := MAX_PATIENTS - len(enrolled)):
        message = f"A trial holds at most {MAX_PATIENTS:,} patients, and this is one more"
        log.fault(new[room].place, message, conflict=True)
        return summary
    low: set[int] = set()
    for record in in_enrolment_order(
        new, log, lambda dose: not backfill_deviations.at_enrolment(ledger, dose)["deviation"]
    ):
        if patient := _enrol(ledger, record, summary, reason, log):
            summary.add(record.id, additions(record, patient))
            mismatched += [patient] if mismatched_amount(ledger.design, patient) else []
            _ask_about_backfill(ledger, patient, low, log)
    warn_of_similar_ids(list(ledger.roster)[len(enrolled) :], enrolled, log)
    late = late_dlt_warning(ledger.design, (ledger.roster[id_] for id_ in timed if id_ in ledger.roster))
    for warning in filter(None, (mismatch_warning(ledger.design, mismatched), late)):
        log.warn(f"{warning.code}: {warning.message}")
    return summary


def _ask_about_backfill(ledger: Ledger, patient: Patient, low: set[int], log: ImportLog) -> None:
    """Of a patient who was just enrolled. `low` gathers the new cohorts that may be backfill."""
    cohort, dose = patient.escalation_cohort, patient.dose or 0
    if cohort and len(ledger.cohort(cohort)) == 1 and ledger.trial.state == "phase_one":
        counted = [p for p in ledger.roster.values() if p.phase == 1 and p.counts]
        lower = dose < max(patient.recommended_dose or 0, *(p.dose or 0 for p in counted), 0)
        if lower and patient.id in perhaps_backfill(ledger.design, counted, ledger.evidence(counted)):
            low.add(cohort)
    if cohort in low:
        message = "A new cohort is on a lower dose than the escalation had called for"
        log.warn(f"unmarked_backfill: {message}. {QUESTION} Its patients", patient.id)


def _revise(
    ledger: Ledger,
    stored: Patient,
    record: PatientUpdate,
    summary: Summary,
    reason: str | None,
    log: ImportLog,
) -> list[Patient]:
    """Bring an enrolled patient up to date. Returns them if their amounts do not match their dose."""
    found = []
    for item in differences(record, stored, log):
        if item.action == "change" and item.item in record.optional and reason is None:
            log.warn(
                f"Without a reason, {item.place.column} does not change what is on record, for", stored.id
            )
        else:
            found.append(item)
    summary.add(record.id, found)
    _correct(ledger, stored, [item for item in found if item.action != "keep"], reason, log)
    _extend(ledger, stored, [item for item in found if item.action == "add"], log)
    if stored.void:
        log.warn("These patients are void, so their data count nowhere", stored.id)
        return []
    redosed = any(item.action != "keep" and item.item in ("dose", "arm", "administration") for item in found)
    patient = ledger.patient(stored.id) if redosed else stored
    return [patient] if mismatched_amount(ledger.design, patient) else []


@contextmanager
def _noting(log: ImportLog, place: Place, places: dict[str, Place] | None = None) -> Iterator[None]:
    """Turn a refusal into faults at the cells it is about, so that the rest can still be checked."""
    try:
        yield
    except (Invalid, Conflict) as refusal:
        for fault in refusal.faults:
            at = (places or {}).get(fault.field or "", place)
            log.fault(at, fault.message, conflict=isinstance(refusal, Conflict))


def _enrol(
    ledger: Ledger, record: PatientUpdate, summary: Summary, reason: str | None, log: ImportLog
) -> Patient | None:
    places = {name: fact.place for name, fact in record.stated.items()}
    fields: dict[str, Any] = {name: fact.value for name, fact in record.stated.items()}
    if levels := {name.removeprefix(STRATA): fields.pop(name) for name in places if name.startswith(STRATA)}:
        fields["strata"] = Frozen(levels)
    for series in _SERIES.values():
        placed = sorted(getattr(record, series), key=lambda item: (item.event.time, item.event.number))
        fields[series] = tuple(item.event for item in placed)
        places[series] = placed[-1].place if placed else record.place
    fields["adverse_events"] = in_order([placed.event for placed in record.adverse_events])
    places["adverse_events"] = record.adverse_events[-1].place if record.adverse_events else record.place
    # Each part has been validated, and enrolment checks the whole.
    sent = PatientData.model_construct(id=record.id, **fields)
    with _noting(log, record.place, places):
        try:
            return enrolment.enrol(ledger, sent).patient
        except (enrolment.EnteredLate, Refused) as closed:
            summary.met_a_closure |= isinstance(closed, Refused)
            if reason is None:
                raise
        summary.has_late_entries = True
        log.warn(
            "Enrolment had closed, so these patients are entered late, as treated before that", record.id
        )
        return enrolment.enrol(ledger, sent.model_copy(update={"reason": reason})).patient
    return None


def _update(
    ledger: Ledger,
    patient_id: str,
    found: list[Difference],
    values: dict[str, Any],
    reason: str | None,
    log: ImportLog,
) -> None:
    corrects = any(item.action == "change" for item in found)
    with _noting(log, found[0].place):
        try:
            change = PatientChange(**values, reason=reason if corrects else None)
        except ValidationError as error:
            raise invalid(error) from None
        corrections.update(ledger, patient_id, change)


def _correct(
    ledger: Ledger, stored: Patient, found: list[Difference], reason: str | None, log: ImportLog
) -> None:
    """Record outcomes, and change what the files contradict."""
    design, events, levels = ledger.design, [], []
    for item in found:
        if item.action == "change" and reason is None:
            message = (
                f"Changing the {item.item.replace('adverse_', 'adverse ')} of patient {stored.id} needs a "
                f"reason (on record: {described(design, item.old)}; in the file: "
                f"{described(design, item.new)})"
            )
            log.fault(item.place, message, conflict=True)
        elif item.item == "adverse_event":
            events.append(item)
        elif item.item.startswith(STRATA):
            levels.append(item)
        elif item.item == "dlt_time" and not ledger.roster[stored.id].dlt:
            continue  # It went with the DLT, or the DLT was refused.
        elif item.item == "dlt" and not item.new:
            cleared = corrections.without_dlt(stored) | {"dlt": False}
            _update(ledger, stored.id, [item], cleared, reason, log)
        elif item.item not in _SERIES:
            _update(ledger, stored.id, [item], {item.item: item.new}, reason, log)
    if levels:
        strata = (stored.strata or {}) | {item.item.removeprefix(STRATA): item.new for item in levels}
        _update(ledger, stored.id, levels, {"strata": strata}, reason, log)
    if events:
        patient, replaced = ledger.patient(stored.id), {item.old.key for item in events if item.old}
        kept = [event for event in patient.adverse_events if event.key not in replaced]
        _update(
            ledger, stored.id, events, {"adverse_events": kept + [item.new for item in events]}, reason, log
        )
    for name, series in _SERIES.items():
        if reason and (changed := [item for item in found if item.item == name and item.action == "change"]):
            with _noting(log, changed[0].place):
                pk_series.revise(
                    ledger,
                    stored.id,
                    series,
                    [item.old for item in changed],
                    [item.new for item in changed],
                    reason,
                )


def _extend(ledger: Ledger, stored: Patient, added: list[Difference], log: ImportLog) -> None:
    for name, series in _SERIES.items():
        if not (new := [item for item in added if item.item == name]):
            continue
        implied = series == "administrations" and stored.dose and not stored.administrations
        # The import's reason is for the corrections that a preview shows, and must not drop a dose unseen.
        if implied and all(item.new.time > 0 for item in new):
            message = f"Patient {stored.id} is on record as dosed at time 0; list that dose too"
            log.fault(new[0].place, message, conflict=True)
            continue
        with _noting(log, new[0].place):
            pk_series.add(ledger, stored.id, series, [item.new for item in new])
