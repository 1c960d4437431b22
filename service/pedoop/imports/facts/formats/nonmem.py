"""NONMEM data sets: a row is a dose, an observation or neither."""

from pedoop.imports.facts.administrations import administer
from pedoop.imports.facts.lab_results import concentration
from pedoop.imports.facts.occasions import Occasions
from pedoop.imports.facts.patient_columns import note_facts, note_sizes
from pedoop.imports.facts.patient_drafts import Fact, PatientDraft
from pedoop.imports.facts.row_reader import Row, Source
from pedoop.imports.facts.samples import NO_RESULT, draw, other_measurements
from pedoop.imports.import_log import Place, Unreadable
from pedoop.imports.tables.headers import key

OBSERVATION, DOSE, OTHER, RESET, RESET_AND_DOSE = range(5)
# rxode2's older codes put the compartment in the hundreds: 101 is a plain dose into the first.
_DOSE_CODES = {DOSE, *range(101, 10_000, 100)}


def _check_columns(source: Source) -> None:
    table = source.table
    if not source.has("time"):
        message = "The data set has no TIME, counted from the first dose; name it in the option columns.time"
        raise Unreadable(message, table.header_row, "columns.time")
    if not source.has("concentration", "amount"):
        message = "The data set has neither DV nor AMT; name them in the option columns"
        raise Unreadable(message, table.header_row, "columns")
    dv = table.columns.get("concentration")
    if dv and key(dv.header).startswith(("lndv", "logdv")) and not source.mapping.log_dv:
        message = f"{dv.header} holds logarithms; set the option log_dv to 'ln' or 'log10'"
        raise Unreadable(message, table.header_row, "log_dv")


def _drop_comments(source: Source) -> None:
    table = source.table
    column = table.columns.get("comment")
    kept = []
    for number, cells in table.lines:
        marked = column and cells[column.position] not in ("", ".", "0")
        if marked or cells[0].startswith(("#", "@")):
            source.log.skip(Place(table.raw.name, number), "Marked as a comment")
        else:
            kept.append((number, cells))
    table.lines = kept
    if column:
        table.used[column.header] = "comment"


def _kind(row: Row) -> float:
    evid = row.plain_number("evid")
    if evid is None:
        return DOSE if row.plain_number("amount") else OBSERVATION
    return DOSE if evid in _DOSE_CODES else evid


def _observed(row: Row) -> bool:
    """MDV 1 says to ignore DV. A sample flagged BLQ often has it, and is still a sample."""
    return _kind(row) == OBSERVATION and (not row.plain_number("mdv") or bool(row.flag("blq")))


def _dose(row: Row, draft: PatientDraft, occasions: Occasions) -> None:
    if amount := row.measure("amount"):
        administer(row, draft, occasions.shifted(row, row.moment("date", "time")), amount)
    elif amount == 0:
        draft.placebo = True
        row.skip("A dose of 0")
    elif not row.failed:
        row.fault("amount" if row.source.has("amount") else "evid", "The row is a dose, but has no AMT")


def _observation(row: Row, draft: PatientDraft, occasions: Occasions) -> None:
    if row.plain_number("amount"):
        row.fault(
            "amount", "The row is an observation (EVID 0), but has an AMT; give the dose a row of its own"
        )
    censored, flagged = row.plain_number("cens"), bool(row.flag("blq"))
    if censored not in (None, 0, 1):
        row.fault("cens", "Only samples below a limit (CENS 1) can be used")
    unmarked = not (row.source.has("evid", "mdv") or censored or flagged)
    if unmarked and not row.text("concentration").strip("0."):
        row.skip("DV is 0 or blank, which without EVID or MDV means that it is missing")
        return
    result = concentration(row, {"concentration": None}, flagged and not censored)
    if censored and result and "value" in result:
        result = {"below": result["value"]}
    when = occasions.shifted(row, row.moment("date", "time"))
    if result:
        occasions.note(row, draft, when)
        draw(row, draft, when, result, "concentration")
    elif not row.failed:
        row.skip(NO_RESULT)


def _dose_level(row: Row, draft: PatientDraft) -> None:
    """Beside AMT, a DOSE column often follows the latest dose, so only its first value tells the level."""
    if dose := row.measure("dose"):
        if row.source.has("amount") and not row.source.table.columns["dose"].mapped:
            draft.presumed.setdefault("dose", Fact(dose, row.place("dose")))
        else:
            row.source.drafts.state(draft, "dose", dose, row.place("dose"))


def read_nonmem(source: Source) -> None:
    _check_columns(source)
    _drop_comments(source)
    unwanted = other_measurements(source, [row for row in source.rows() if _observed(row)])
    if source.has("cmt") and len({row.text("cmt") for row in source.rows() if _kind(row) == DOSE}) > 1:
        message = "Doses go into several compartments, and a trial has one drug and one route; choose the "
        source.log.fault(source.table.place("cmt"), message + "rows by the option where", "where")
    occasions, begun = Occasions(source), set()
    for row, draft in source.patient_rows():
        note_sizes(row, draft)
        note_facts(row, draft)
        _dose_level(row, draft)
        kind = _kind(row)
        if kind in (RESET, RESET_AND_DOSE) and draft.id in begun:
            row.fault(
                "evid", "A reset starts the patient afresh. Give one history, timed from the first dose"
            )
        elif kind in (DOSE, RESET_AND_DOSE):
            _dose(row, draft, occasions)
        elif kind not in (OBSERVATION, OTHER, RESET):
            row.fault("evid", f"EVID {kind:g} is not known; a dose is 1 and an observation 0")
        elif not _observed(row):
            row.skip("Neither a dose nor an observation (by EVID or MDV)")
        elif row.number not in unwanted:
            _observation(row, draft, occasions)
        if draft.samples or draft.administrations:
            begun.add(draft.id)
    occasions.check()
