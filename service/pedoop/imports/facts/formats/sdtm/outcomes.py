"""RS for responses, and SUPPAE for DLTs."""

from pedoop.imports.facts.adverse_events import onset_date, onset_day
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import Fact, PatientDrafts
from pedoop.imports.facts.responses import note_response
from pedoop.imports.import_log import ImportLog, Unreadable, choices, quoted
from pedoop.imports.mapping import Mapping
from pedoop.imports.tables.headers import code

ACCEPTED = "accepted"
_PLAIN_QUALIFIERS = {"DLT", "AEDLT", "DLTFL", "AEDLTFL"}


def _assessor(row: Row) -> tuple[str, str]:
    return row.text("rseval").upper(), row.text("rsevalid").upper()


def _of_one_assessor(source: Source, rows: list[Row]) -> list[Row]:
    wanted = source.mapping.assessor
    chosen = [row for row in rows if wanted is None or wanted.upper() in _assessor(row)]
    several = len({_assessor(row) for row in chosen}) > 1
    if wanted and (several or wanted.casefold() == ACCEPTED):
        # Of a review's several readers, the flag marks the one whose reading was accepted.
        chosen = [row for row in chosen or rows if row.flag("rsacptfl")]
        several = len({row.text("rseval").upper() for row in chosen}) > 1
    if rows and (several or not chosen):
        names = dict.fromkeys(name for row in rows for name in _assessor(row) if name)
        flagged = [ACCEPTED] if any(row.text("rsacptfl") for row in rows) else []
        problem = (
            f"{quoted(wanted)} does not single out an assessor" if wanted else "There are several assessors"
        )
        message = f"{problem}; set the option assessor to one of {choices([*names, *flagged])}"
        raise Unreadable(message, source.table.header_row, "assessor")
    kept = {row.number for row in chosen}
    for row in rows:
        if row.number not in kept:
            row.skip("By another assessor")
    return chosen


def read_rs(source: Source) -> None:
    if not (source.has("response") and source.has("rstestcd")):
        raise Unreadable("RS needs RSTESTCD, and RSSTRESC or RSORRES", source.table.header_row)
    overall = []
    for row in source.rows():
        if row.text("rstestcd").upper() != "OVRLRESP":
            row.skip("Not an overall response (OVRLRESP)")
        elif row.not_done("rsstat"):
            row.skip("The assessment was not done")
        else:
            overall.append(row)
    if len(criteria := {row.text("rscat") for row in overall} - {""}) > 1:
        message = f"Responses are judged by {choices(sorted(criteria))}; choose an RSCAT by the option where"
        raise Unreadable(message, source.table.header_row, "where")
    for row in _of_one_assessor(source, overall):
        if draft := row.patient():
            day = onset_day(row, "rsdy")
            note_response(
                row, draft, onset_date(row, "rsdtc") or (day and source.design.units.day_start(day))
            )


def _qualifier(source: Source) -> str:
    names = list(dict.fromkeys(name.upper() for name in source.table.cells("qnam")))
    wanted = source.mapping.dlt_qualifier
    about_dlts = [name for name in names if "DLT" in name]
    if wanted is None and len(about_dlts) == 1 and about_dlts[0] in _PLAIN_QUALIFIERS:
        return about_dlts[0]
    if wanted is None:
        message = (
            f"SDTM has no DLT variable; set the option dlt_qualifier to the QNAM for it: {choices(names)}"
        )
        raise Unreadable(message, source.table.header_row, "dlt_qualifier")
    # Until the first DLT there may be no such record. But a misspelt name must not clear every patient.
    if wanted.upper() not in names and (about_dlts or source.mapping.dlt_window_closed):
        message = f"No QNAM is {quoted(wanted)}; set the option dlt_qualifier to one of {choices(names)}"
        message += "" if about_dlts else ". If no event has it yet, record the outcomes by a sheet"
        raise Unreadable(message, source.table.header_row, "dlt_qualifier")
    if wanted.upper() not in names:
        source.log.warn("No record in SUPPAE has the QNAM", wanted)
    return wanted.upper()


def read_suppae(source: Source) -> None:
    if not (source.has("qnam") and source.has("qval")):
        raise Unreadable("SUPPAE needs QNAM and QVAL", source.table.header_row)
    if not (source.table.lines or source.mapping.dlt_window_closed):
        return
    qualifier = _qualifier(source)
    source.codes["qval"] = source.codes.get("dlt", {})
    for row, draft in source.patient_rows():
        if row.text("qnam").upper() != qualifier:
            row.skip(f"Another qualifier than {qualifier}")
        elif row.flag("qval"):
            source.patients.state(draft, "dlt", True, row.place("qval"))
            if row.text("idvar").upper() == "AESEQ":
                draft.dlt_events.add(code(row.text("idvarval")))
        elif not row.failed:
            row.skip(
                "This event is no DLT. A patient without one is pending until named in dlt_window_closed"
            )


def close_dlt_windows(
    patients: PatientDrafts, mapping: Mapping, suppae: Source | None, log: ImportLog
) -> None:
    """No event in SUPPAE is "no DLT" only for the patients whose window the caller says has closed."""
    if not (closed := mapping.dlt_window_closed):
        return
    if suppae is None:
        log.warn("The option dlt_window_closed has no effect without a SUPPAE file")
        return
    place = suppae.table.place("qval")
    for draft in list(patients) if closed is True else [patients.of(name, place) for name in closed]:
        if draft:
            draft.presumed.setdefault("dlt", Fact(False, place))
