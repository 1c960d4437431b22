"""PC: concentrations."""

import re
from datetime import datetime

from pedoop.design.units import time_in
from pedoop.imports.facts.cells.dates import iso_duration
from pedoop.imports.facts.cells.lab_results import concentration
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import Clocks, DoseDraft, PatientDraft
from pedoop.imports.facts.samples import NO_RESULT, draw, other_measurements
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.facts.timing.timepoints import timepoint
from pedoop.imports.import_log import Unreadable

_END_OF_INFUSION = re.compile(r"\b(END|EOI|STOP|COMPLETION)\b", re.IGNORECASE)


def _planned(row: Row) -> tuple[float | None, bool]:
    """The planned time, and whether it counts from the end of an infusion."""
    elapsed, label = (
        row.read("planned_time", iso_duration),
        timepoint(row, "pctpt", needed=False, worded=True),
    )
    from_end = bool(_END_OF_INFUSION.search(row.text("pctptref")))
    if elapsed is None:
        return (label.time, label.from_end) if label else (None, False)
    time = time_in(elapsed, row.source.design.units.time)
    return time, from_end or bool(label and label.from_end and label.time == time)


def _clocks(row: Row, draft: PatientDraft, occasions: Occasions, planned_only: bool) -> Clocks | None:
    source = row.source
    (planned, from_end), visit = _planned(row), occasions.visit(row)
    reference, dated = row.read("dose_date", source.dates.read), row.read("date", source.dates.read)
    if reference:
        day = visit.day if visit and not visit.whole_cycle else None
        draft.references.setdefault(
            reference, DoseDraft(reference, None, None, row.place("dose_date"), day=day)
        )
    # PCRFTDTC is the moment that PCTPTREF names, be it the start of a dose or its end.
    from_end &= not isinstance(reference, datetime)
    if planned is None and planned_only and not row.failed:
        row.fault("planned_time", "The sample has no planned time")
    if planned_only:
        return Clocks(since_dose=planned, from_end=from_end, visit=visit, reference=reference)
    if planned is not None and not isinstance(dated, datetime):
        source.log.warn("Planned times stand in where PCDTC has no time of day, for", draft.id)
        return Clocks(since_dose=planned, from_end=from_end, dated=dated, visit=visit, reference=reference)
    return (
        Clocks(planned=planned, from_end=from_end, dated=dated, visit=visit, reference=reference)
        if dated
        else None
    )


def _use_planned_times(source: Source) -> bool:
    table = source.table
    planned = source.mapping.planned_times or bool(table.lines and not table.cells("date"))
    if planned and not source.has("planned_time"):
        lacking = "PCELTM for the option planned_times" if source.has("date") else "PCDTC or PCELTM"
        raise Unreadable(f"There is no {lacking}. PCTPTNUM only sorts the time points", table.header_row)
    if planned:
        source.log.warn("Planned times (PCELTM) stand in for actual ones in", table.raw.name)
    return planned


def _settle_units(source: Source) -> None:
    """Without PCSTRESU, PCORRESU is all there is to go by, and it speaks only for PCORRES."""
    if source.has("concentration_unit") or not source.has("pcorresu") or source.mapping.units.concentration:
        return
    if source.has("concentration", "pcstresn"):
        message = (
            "There is no PCSTRESU; give the unit of the standard results in the option units.concentration"
        )
        raise Unreadable(message, source.table.header_row, "units.concentration")
    source.table.columns["concentration_unit"] = source.table.columns["pcorresu"]


def read_pc(source: Source) -> None:
    _settle_units(source)
    planned = _use_planned_times(source)
    unwanted = other_measurements(source, list(source.rows()))
    occasions = Occasions(source)
    timed_from: dict[str, str] = {}
    for row, draft in source.patient_rows():
        if row.number in unwanted:
            continue
        if row.not_done("pcstat"):
            row.skip("The sample was not done")
            continue
        # The text comes first: beside "<BLQ", PCSTRESN is often 0.
        results = {"concentration": None, "pcstresn": None, "pcorres": row.text("pcorresu") or None}
        if not (result := concentration(row, results)):
            if not row.failed:
                row.skip(NO_RESULT)
            continue
        when, name = _clocks(row, draft, occasions, planned), row.text("pctptref")
        unplaced = when and not (when.dated or when.reference or (when.visit and when.visit.day))
        if unplaced and not _END_OF_INFUSION.search(name) and timed_from.setdefault(draft.id, name) != name:
            message = "The planned times count from several doses; give each one's time in PCRFTDTC"
            row.fault("pctptref", message)
        draw(row, draft, when, result, next(role for role in results if row.text(role)))
