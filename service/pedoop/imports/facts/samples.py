"""Samples, in any layout: which rows are of the drug, and when each was drawn."""

from typing import Any

from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import Clocks, Moment, PatientDraft, SampleDraft

_CLOCKS = ("time", "date", "since_dose", "planned_time")
NO_RESULT = "The sample has no result yet"


def other_measurements(source: Source, rows: list[Row]) -> set[int]:
    """The numbers of the rows that measure something other than the drug in the chosen specimen."""
    mapping = source.mapping
    analyte = "analyte" if source.has("analyte") else "cmt"
    unwanted = source.choose(rows, analyte, "analyte", mapping.analyte)
    rows = [row for row in rows if row.number not in unwanted]
    unwanted |= source.choose(rows, "specimen", "specimen", mapping.specimen)
    rows = [row for row in rows if row.number not in unwanted]
    if analyte != "cmt" and len({row.text("cmt") for row in rows} - {""}) > 1:
        message = (
            "The analyte is measured in several compartments; name this column in the option columns.specimen"
        )
        source.log.fault(source.table.place("cmt"), message, "columns.specimen")
    specimen = rows[0].text("specimen") if rows else ""
    if specimen and not any(word in specimen.casefold() for word in ("plasma", "serum", "blood")):
        source.log.warn("The model is of blood, plasma or serum, but the specimen is", specimen)
    return unwanted


def draw(
    row: Row, draft: PatientDraft, when: Moment | Clocks | None, fields: dict[str, Any], role: str
) -> None:
    """Note a sample, whose result is in the column of this role."""
    timed_by = next(
        (role for role in _CLOCKS if row.text(role)), "time" if row.source.has("time") else "date"
    )
    if when is None and not row.failed:
        row.fault(timed_by, "The sample has a result but no time")
    if row.flag("excluded"):
        fields = fields | {"excluded": True}
    if when is not None and not row.failed:
        row.source.patients.count_events(1)
        draft.samples.append(SampleDraft(when, fields, row.place(role), row.place(timed_by)))
