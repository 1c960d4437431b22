"""AE: adverse events. SUPPAE says which of them are DLTs."""

from pedoop.imports.facts.adverse_events import grade_of, onset_date, onset_day, report
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.import_log import Unreadable
from pedoop.imports.tables.headers import code
from pedoop.imports.tables.table import Column

# AESEV stops at "severe", which these two flags divide further.
_BEYOND_SEVERE = {"aesdth": 5, "aeslife": 4}


def _grade(row: Row) -> int | None:
    if row.text("grade"):
        return grade_of(row)
    grade = grade_of(row, "aesev")
    return next((beyond for flag, beyond in _BEYOND_SEVERE.items() if grade == 3 and row.flag(flag)), grade)


def read_ae(source: Source) -> None:
    table = source.table
    if not (source.has("term") and source.has("grade", "aesev")):
        raise Unreadable("AE needs AETERM or AEDECOD, and AETOXGR or AESEV", table.header_row)
    for name in ("aeterm", *_BEYOND_SEVERE):
        if (at := table.find(name)) is not None:
            table.columns[name] = Column(at, table.headers[at])
    for row, draft in source.patient_rows():
        if not row.text("term") and row.text("aeterm"):  # It has not been coded yet.
            row.cells[table.columns["term"].position] = row.text("aeterm")
        if row.flag("aeoccur") is False:
            row.skip("The event did not occur")
            continue
        if marked := row.flag("dlt"):
            source.patients.state(draft, "dlt", True, row.place("dlt"))
        onset, day = onset_date(row, "onset"), onset_day(row, "onset_day")
        report(row, draft, _grade(row), onset, day, marked, code(row.text("aeseq")))
