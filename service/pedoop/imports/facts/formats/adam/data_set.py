"""An ADaM data set's samples and doses. Its doses are records of their own, or implied by its samples."""

import re
from collections import defaultdict
from datetime import date
from functools import partial
from typing import Any

from pedoop.imports.facts.administrations import administer, mark_boluses
from pedoop.imports.facts.cells.lab_results import NOT_DONE, below_limit
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.adam.implied_doses import ReferenceDoses, complete_doses
from pedoop.imports.facts.formats.adam.timing import (
    Timed,
    Timing,
    dose_amount,
    infusion_length,
)
from pedoop.imports.facts.formats.adam.variables import (
    flagged_below,
    in_the_analysis,
    is_dose_parameter,
    originals,
    result_columns,
    settle_units,
    settle_variables,
)
from pedoop.imports.facts.formats.events.columns import check_one_route
from pedoop.imports.facts.formats.events.histories import Event, at_once, peaks
from pedoop.imports.facts.formats.events.kinds import (
    DOSE,
    NEITHER,
    OBSERVATION,
    checked_kind,
    missing,
    result_of,
)
from pedoop.imports.facts.patient_columns import note_patient_columns, note_sizes
from pedoop.imports.facts.patient_drafts import Clocks, DoseDraft, Fact, Moment, PatientDraft
from pedoop.imports.facts.samples import NO_RESULT, draw, other_measurements

_BEFORE = re.compile(r"(?i)\bpre|trough|before")
_AFTER = re.compile(r"(?i)post|after|end of|\beoi\b")


def _kind(row: Row, begun: bool) -> float | None:
    if not row.text("evid") and is_dose_parameter(row):
        return DOSE
    if not row.text("evid") and row.source.table.columns.get("amount") == row.source.table.columns.get(
        "dosea"
    ):
        return OBSERVATION
    return checked_kind(row, begun)


def _amount(row: Row) -> float | None:
    """A dose's record has it in AMT, in DOSEA or as its AVAL."""
    if row.text("amount"):
        return row.measure("amount")
    if row.text("dosea") and (row.text("dose_unit") or not row.text("concentration_unit")):
        return dose_amount(row)
    value = row.plain_number("concentration") or row.plain_number("dosea")
    return value and row.converted("amount", value, row.text("concentration_unit") or None)


def _note_level(row: Row, draft: PatientDraft) -> None:
    """DOSEP is the planned size of each dose, so it may change later on."""
    source = row.source
    if not row.text("dose") or (source.has("dose_unit") and not row.text("dose_unit")):
        return
    if (dose := row.measure("dose")) and source.table.columns["dose"].mapped:
        source.patients.state(draft, "dose", dose, row.place("dose"))
    elif dose:
        draft.presumed.setdefault("dose", Fact(dose, row.place("dose")))


def _dose(row: Row, draft: PatientDraft, timing: Timing) -> Event | None:
    amount, known = _amount(row), len(draft.administrations)
    if amount == 0:
        draft.placebo = True
        row.skip("Placebo, or a dose of 0")
    elif amount is None and not row.failed:
        row.fault("amount" if row.source.has("amount") else None, "The record is a dose, but has no amount")
    elif amount and (timed := timing.of(row, draft)):
        administer(row, draft, timed.when, amount, infusion_length(row))
        return Event(row, timed.when, draft.administrations[known:], {}, 0) if not row.failed else None
    return None


def _result(row: Row) -> dict[str, float] | None:
    roles = result_columns(row)
    flagged = flagged_below(row)
    if row.not_done("pcstat"):
        row.skip_result(NOT_DONE)
    elif missing(row) and not (flagged or any(below_limit(row.text(role)) for role in roles)):
        row.skip(NEITHER)
    elif result := result_of(row, roles, flagged):
        return result
    elif not row.failed:
        row.skip(NO_RESULT)
    return None


def _just_after_bolus(timed: Timed, dose: DoseDraft | None, by_order: set[int]) -> bool:
    """At the time of a later dose, the time point's name tells a peak from a trough, or else the order."""
    row, when, since = timed
    name = row.text("atpt")
    if since or _BEFORE.search(name):
        return False
    named = dose and dose.when == when != 0 and at_once(row.source, dose) and _AFTER.search(name)
    return bool(named) or (row.number in by_order and bool(row.text("evid")))


def _draw(
    source: Source, draft: PatientDraft, timed: list[Timed], events: list[Event], from_first: bool
) -> None:
    """`timed` also has the copies of samples, which tell of the next dose."""
    doses = ReferenceDoses(source, draft)
    # A sample timed as 0 from its dose may be a trough, and is lined up with the doses that the others give.
    ordered = sorted(timed, key=lambda item: not item.since_dose)
    references: dict[int, Moment | None] = {item.row.number: doses.note(item) for item in ordered}
    results = {event.row.number: event.fields for event in events if not event.doses}
    recorded = {given.when: given for given in draft.administrations}
    by_order = peaks(source, events)
    for item in (item for item in timed if item.row.number in results):
        row, when, reference = item.row, item.when, references[item.row.number]
        fields: dict[str, Any] = dict(results[row.number])
        if _just_after_bolus(item, recorded.get(when) or draft.references.get(when), by_order):
            fields["post_dose"] = True
        clocks = Clocks(dated=when) if isinstance(when, date) else Clocks(elapsed=when, from_first=True)
        clocks = clocks._replace(reference=reference)
        if not (from_first or isinstance(when, date)):
            clocks = Clocks(since_dose=when)
        draw(row, draft, clocks, fields, next(filter(row.text, result_columns(row)), "concentration"))
    if timed:
        source.when_all_are_read.append(partial(complete_doses, source, draft, timed))


def read_adam(source: Source) -> None:
    settle_variables(source)
    kinds: dict[int, float | None] = {}
    rows, begun = [], set()
    for row, draft in source.patient_rows():
        rows.append(row)
        kinds[row.number] = _kind(row, draft.id in begun)
        begun.add(draft.id)
    observations = [row for row in rows if kinds[row.number] == OBSERVATION]
    check_one_route(source, [row for row in rows if kinds[row.number] == DOSE])
    unwanted = other_measurements(source, observations)
    observations = [row for row in observations if row.number not in unwanted]
    samples = {row.number for row in in_the_analysis(source, originals(observations))}
    copies = {row.number for row in observations if "COPY" in row.text("dtype").upper()}
    settle_units(source, observations)
    timing = Timing(source)
    timed: dict[str, list[Timed]] = defaultdict(list)
    events: dict[str, list[Event]] = defaultdict(list)
    for row in rows:
        assert row.draft
        draft, kind = row.draft, kinds[row.number]
        note_sizes(row, draft)
        note_patient_columns(row, draft)
        _note_level(row, draft)
        if kind == DOSE and (dose := _dose(row, draft, timing)):
            events[draft.id].append(dose)
        elif kind not in (DOSE, OBSERVATION, None):
            row.skip(NEITHER)
        result = _result(row) if row.number in samples else None
        # A sample without a result still tells of the dose that it is timed from.
        tells = (row.number in samples or row.number in copies) and row.text("time") and not row.failed
        if (result or tells) and (when := timing.of(row, draft)):
            timed[draft.id].append(when)
            events[draft.id] += [Event(row, when.when, [], result, 0)] if result else []
    timing.check()
    for draft in {row.draft.id: row.draft for row in rows if row.draft}.values():
        mark_boluses(draft)
        _draw(source, draft, timed[draft.id], events[draft.id], timing.from_first)
