"""Monolix data sets: as NONMEM's, but without EVID one row may hold both a dose and an observation."""

from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.events.columns import settle_columns
from pedoop.imports.facts.formats.events.data_set import read_records
from pedoop.imports.facts.formats.events.kinds import DOSE, OBSERVATION, kind_of
from pedoop.imports.facts.formats.nonmem import check_one_event


def _observed(row: Row) -> bool:
    """Monolix fits censored samples itself, so one that is marked as ignored is meant to be left out."""
    if row.plain_number("mdv") and not row.flag("blq"):
        return False
    if kind_of(row) == DOSE and not row.text("evid"):
        text = row.text("concentration")
        return bool(text) and row.source.number_in(text) != 0  # A 0 only fills the cell.
    return kind_of(row) == OBSERVATION


def _check_limit(row: Row) -> None:
    """With CENS 1, the concentration lies between LIMIT and the number in the row."""
    source = row.source
    limit, upper = source.number_in(row.text("limit")), source.number_in(row.text("concentration"))
    if row.plain_number("cens") != 1 or not limit:
        return
    if upper is None or limit >= upper:
        message = "With CENS 1, the observation is the quantification limit, and LIMIT a bound below it"
        row.fault("limit", message + "; put the quantification limit in the observation's column")
    elif limit > 0:
        source.log.warn("Censored samples are read as anywhere below their limit, and not only down to LIMIT")


def read_monolix(source: Source) -> None:
    settle_columns(source)
    for row in source.rows():
        _check_limit(row)
        if row.text("evid"):
            check_one_event(row)
    read_records(source, _observed)
