"""NONMEM data sets: a row is a dose, an observation or neither."""

from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.events.columns import settle_columns
from pedoop.imports.facts.formats.events.data_set import read_records
from pedoop.imports.facts.formats.events.kinds import DOSE, OBSERVATION, kind_of, missing


def _observed(row: Row) -> bool:
    return kind_of(row) == OBSERVATION and not missing(row)


def check_one_event(row: Row) -> None:
    """A row that EVID calls an observation cannot be a dose too, and the reverse."""
    source, kind = row.source, kind_of(row)
    columns = source.table.columns
    if kind == OBSERVATION and columns.get("amount") != columns.get("dose") and row.plain_number("amount"):
        message = "The row is an observation (EVID 0), but has an AMT; give the dose a row of its own"
        row.fault("amount", message)
    elif kind == DOSE and source.number_in(row.text("concentration")) and not row.plain_number("mdv"):
        message = "A DV on the row of a dose is not read. If it is a sample, give it a row of its own, in"
        source.log.warn(message, str(row.place()))


def read_nonmem(source: Source) -> None:
    settle_columns(source)
    for row in source.rows():
        check_one_event(row)
    read_records(source, _observed)
