"""Sheets of patients, outcomes, doses, samples and adverse events."""

from datetime import date

from pedoop.design.units import is_unit
from pedoop.imports.facts.administrations import administer
from pedoop.imports.facts.adverse_events import is_event_log, note_event, settle_event_columns
from pedoop.imports.facts.ambiguous_columns import settle_columns
from pedoop.imports.facts.cells.lab_results import concentration
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.exposures import note_exposure, settle_exposure_column
from pedoop.imports.facts.formats.dosing_logs import (
    DosingLog,
    check_frequency,
    not_given,
    settle_period_columns,
)
from pedoop.imports.facts.patient_columns import dose_of, note_patient_columns, note_sizes
from pedoop.imports.facts.patient_drafts import Clocks, DoseDraft, Fact, Moment, PatientDraft, Pause
from pedoop.imports.facts.samples import NO_RESULT, draw, other_measurements
from pedoop.imports.facts.timing.clocks import is_peak, note_first_dose, on_visit, sample_clocks
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.tables.headers import key, unit_in
from pedoop.imports.tables.table import Column


def _bind_sample_columns(source: Source) -> dict[str, float]:
    """The role and the time of each column that holds one time point."""
    table, times = source.table, {}
    for header, time in source.mapping.sample_columns.items():
        if (at := table.find(header)) is not None:
            unit = unit_in(table.headers[at], "concentration")
            if not (unit and is_unit(unit, "concentration")):
                unit = table.chosen_units.get(at, unit)
            table.columns[f"sample:{at}"] = Column(at, table.headers[at], unit, mapped=True)
            times[f"sample:{at}"] = time
    return times


def _placed(row: Row, occasions: Occasions, when: Moment | None) -> tuple[Moment | None, float | None]:
    """A dose's moment, and its study day if a visit says that too."""
    if occasions.shifts:
        return occasions.shifted(row, when), None
    visit = occasions.visit(row)
    if isinstance(when, date):
        return when, visit.day if visit and not visit.whole_cycle else None
    return on_visit(row, visit, when), None


def _administration(
    row: Row, draft: PatientDraft, occasions: Occasions, when: Moment | None, amount: float | None
) -> None:
    """`amount` is None for a dose that was not given."""
    if when is None and not row.failed:
        beside_a_sample = row.text("concentration") and row.text("first_dose")
        when = None if beside_a_sample else row.moment("date", "time")
        untimed = beside_a_sample or not row.source.has("time", "date", "dose_time", "dose_date")
    else:
        untimed = False
    when, day = _placed(row, occasions, when)
    when, listed = 0.0 if when is None and untimed else when, len(draft.administrations)
    if amount is not None:
        administer(row, draft, when, amount)
    elif when is not None:
        draft.pauses.append(
            Pause(when, when, row.place("given" if row.text("given") else "amount"), one_dose=True)
        )
    if day is not None and len(draft.administrations) > listed:
        draft.administrations[listed] = draft.administrations[listed]._replace(day=day)


def _dosing(row: Row, draft: PatientDraft, occasions: Occasions, dose: float | None) -> Moment | None:
    """Notes the row's dose, and returns when the one that its sample is timed from was given."""
    # Under a regimen, a dose's time of day beside a sample's date is that of the same day's dose.
    same_day = row.source.design.regimen and ":" in row.text("dose_time") and not row.source.has("dose_date")
    when: Moment | None = row.moment("date" if same_day else "dose_date", "dose_time")
    check_frequency(row)
    withheld = not_given(row)
    amount = None if withheld else row.measure("amount")
    if (
        amount is None
        and not withheld
        and row.text("given")
        and not row.source.has("amount", "concentration")
    ):
        amount = dose
    if amount or withheld or (amount == 0 and not row.source.has("concentration")):
        _administration(row, draft, occasions, when, amount or None)
        return when if amount and isinstance(when, date) else None
    if (duration := row.measure("duration")) or when is not None:
        stated, (when, day) = when is not None, _placed(row, occasions, when)
        role = next((role for role in ("dose_date", "dose_time") if row.text(role)), "duration")
        draft.references.setdefault(
            when or 0.0, DoseDraft(when or 0.0, dose, duration, row.place(role), day=day)
        )
        return when if stated else None
    return None


def _sample(row: Row, draft: PatientDraft, occasions: Occasions, reference: Moment | None) -> None:
    result = concentration(row, {"concentration": None}, flagged=bool(row.flag("blq")))
    if result or row.failed:
        when = sample_clocks(row, occasions, reference)
        if result:
            draw(row, draft, when, result | {"post_dose": True} if is_peak(row) else result, "concentration")
    elif (row.text("time") or row.text("date")) and not row.text("amount"):
        row.skip(NO_RESULT)


def _samples_across(row: Row, draft: PatientDraft, occasions: Occasions, times: dict[str, float]) -> None:
    for role, time in times.items():
        if (result := concentration(row, {role: None})) and (
            elapsed := row.converted("time", time)
        ) is not None:
            if occasions.shifts:
                draw(row, draft, occasions.shifted(row, elapsed), result, role)
                continue
            # The row's date is that of its profile's dose, and not of each sample.
            dose = row.read("date", row.source.dates.read) or row.moment("dose_date", "dose_time")
            draw(
                row,
                draft,
                Clocks(
                    elapsed, visit=occasions.visit(row), profile_day=dose if isinstance(dose, date) else None
                ),
                result,
                role,
            )


def _exposure(row: Row, draft: PatientDraft, occasions: Occasions) -> None:
    dose = row.moment("dose_date", "dose_time") or (
        None if row.source.has("concentration") else row.read("date", row.source.dates.read)
    )
    unit = row.text("exposure_unit") or row.source.table.columns["exposure"].unit
    note_exposure(
        row, draft, "exposure", unit, occasions.visit(row), dose if isinstance(dose, date) else None
    )


def _has_assessments(source: Source) -> bool:
    """Whether each response is that of its row's date or visit, and not the patient's best."""
    column = source.table.columns.get("response")
    if (
        column is None
        or source.has("concentration", "amount")
        or key(column.header).startswith(("best", "bor"))
    ):
        return False
    given = {(row.text("patient"), row.text("response")) for row in source.rows() if row.text("response")}
    return len({patient for patient, _ in given}) < len(given)


def _assessed_at(row: Row, occasions: Occasions) -> Moment | None:
    if not row.text("response"):
        return None
    visit = None if occasions.shifts else occasions.visit(row)
    day = (
        row.source.design.units.day_start(visit.day)
        if visit and visit.day and not visit.whole_cycle
        else None
    )
    return row.moment("date", "time") or day


def _read_event_log(source: Source) -> None:
    """A DLT column says whether the row's event is one. A "no" there does not clear the patient."""
    occasions = Occasions(source)
    for role in ("end", "end_day", "end_time", "duration", "given", "frequency"):
        if column := source.table.columns.pop(role, None):
            source.table.used[column.header] = "not needed"
    for row, draft in source.patient_rows():
        note_first_dose(row, draft)
        note_patient_columns(row, draft, of_event=True)
        if dose := dose_of(row):  # It may be the dose at the event's onset.
            draft.presumed.setdefault("dose", Fact(dose, row.place("dose")))
        note_event(row, draft, occasions, logged=True)


def read_sheet(source: Source) -> None:
    times, has_events = _bind_sample_columns(source), settle_event_columns(source)
    if has_events and not times and is_event_log(source):
        _read_event_log(source)
        return
    settle_exposure_column(source)
    has_periods = settle_period_columns(source)
    settle_columns(source, wide=bool(times), periods=has_periods)
    unwanted = other_measurements(source, [row for row in source.rows() if row.text("concentration")])
    occasions, assessed = Occasions(source), _has_assessments(source)
    log = DosingLog(occasions)
    for row, draft in source.patient_rows():
        note_sizes(row, draft)
        note_first_dose(row, draft)
        note_patient_columns(row, draft, _assessed_at(row, occasions) if assessed else None)
        dose = dose_of(row)
        source.patients.state(draft, "dose", dose, row.place("dose"))
        reference = None
        if has_periods:
            log.read(row, draft)
        else:
            reference = _dosing(row, draft, occasions, dose)
        if source.has("concentration") and row.number not in unwanted:
            _sample(row, draft, occasions, reference)
        _samples_across(row, draft, occasions, times)
        if source.has("exposure"):
            _exposure(row, draft, occasions)
        if has_events:
            note_event(row, draft, occasions, logged=False)
    log.finish()
