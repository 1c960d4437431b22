"""A table's columns with a few of their values, for someone who is to say what each holds."""

import re
from itertools import islice
from typing import NamedTuple

from pedoop.imports.mapping import Format, Mapping
from pedoop.imports.tables.headers import QUANTITIES
from pedoop.imports.tables.layouts import Layout, layout_of
from pedoop.imports.tables.raw_table import Line, RawTable
from pedoop.imports.tables.table import MAX_COLUMNS, Table, header_fit, likeliest_header, meanings_of

_EXAMPLES, _SEARCHED_ROWS = 4, 200
_BARE_NUMBER = re.compile(r"[-+<]?[\d., ]*\d([eE][-+]?\d+)?")


class ColumnOutline(NamedTuple):
    header: str
    examples: list[str]
    role: str | None
    unit: str | None
    """The one that it was read in, or else the one that its header states."""
    unit_assumed: bool = False
    """Whether its numbers were given a unit that neither the file nor the mapping states for them."""


class TableOutline(NamedTuple):
    name: str
    layout: Layout
    rows: int
    columns: list[ColumnOutline]


def _examples(lines: list[Line], at: int) -> list[str]:
    cells = (cells[at] for _, cells in lines[:_SEARCHED_ROWS] if at < len(cells) and cells[at])
    return list(islice(dict.fromkeys(cells), _EXAMPLES))


def _unread(raw: RawTable, stated: Format | None, mapping: Mapping) -> TableOutline:
    """By the headers alone."""
    fit, header_at = header_fit(raw.lines, stated, mapping)
    header_at = header_at if fit else raw.lines.index(likeliest_header(raw))
    headers, lines = raw.lines[header_at][1][:MAX_COLUMNS], raw.lines[header_at + 1 :]
    layout = layout_of(headers, stated)
    meanings, columns = meanings_of(headers, layout, mapping), []
    for at, header in enumerate(headers):
        role, _, unit = meanings.get(at, (None, 0, None))
        columns += [ColumnOutline(header, _examples(lines, at), role, unit)] if header else []
    return TableOutline(raw.name, layout, len(lines), columns)


def outline(raw: RawTable, table: Table | None, stated: Format | None, mapping: Mapping) -> TableOutline:
    """`table` is what became of `raw`, however far its reading got."""
    if table is None:
        return _unread(raw, stated, mapping)
    bound = {
        column.position: "sample" if role.startswith("sample:") else column.stands_in or role
        for role, column in reversed(table.columns.items())
    }
    units = {column.position: column.unit for column in table.columns.values() if column.unit}

    def column(at: int, header: str) -> ColumnOutline:
        examples, role = _examples(table.lines, at), bound.get(at) or table.used.get(header)
        quantity = "exposure" if role == "exposure" else QUANTITIES.get(role or "", "concentration")
        stated = at in units or f"{quantity}_unit" in table.columns or getattr(mapping.units, quantity)
        assumed = header in table.units and not stated and any(map(_BARE_NUMBER.fullmatch, examples))
        return ColumnOutline(header, examples, role, table.units.get(header) or units.get(at), assumed)

    columns = [column(at, header) for at, header in enumerate(table.headers) if header]
    return TableOutline(raw.name, table.layout, len(table.lines), columns)
