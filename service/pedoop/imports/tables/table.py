"""A raw table with its header found and its columns given roles."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pedoop.design.units import is_unit
from pedoop.imports.import_log import ImportLog, NothingToRead, Place, Unreadable, choices, quoted
from pedoop.imports.mapping import STRATA, Format, Mapping, listed
from pedoop.imports.tables.headers import (
    DLT_CLOCKS,
    FOLLOW_UP_ROLES,
    QUANTITIES,
    SEARCHED_ROWS,
    Meaning,
    code,
    key,
    recognise,
    unit_in,
)
from pedoop.imports.tables.layouts import VOCABULARIES, Layout, layout_of
from pedoop.imports.tables.merged_cells import fill_down
from pedoop.imports.tables.raw_table import MAX_CELLS, Line, RawTable

MAX_COLUMNS = 5_000
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
_MAPPED = -1
_BARE_ID = 2
"""The rank of headers such as ID, which need not be about patients."""


class Column(NamedTuple):
    position: int
    header: str
    unit: str | None = None
    mapped: bool = False
    stands_in: str | None = None
    """Of a time column: the role that its header names, if that is another."""


@dataclass
class Table:
    raw: RawTable
    layout: Layout
    header_row: int
    headers: list[str]
    lines: list[Line]
    columns: dict[str, Column] = field(default_factory=dict)
    rivals: list[tuple[str, Column]] = field(default_factory=list)
    """The columns whose role went to another, best first."""
    used: dict[str, str] = field(default_factory=dict)
    """The role of each header that was read, for the import's report."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit in which each header's values were read."""
    chosen_units: dict[int, str] = field(default_factory=dict)
    """By position, those of the option `column_units`."""

    def place(self, role: str | None = None) -> Place:
        return Place(self.raw.name, self.header_row, self.columns[role].header if role else None)

    def find(self, header: str) -> int | None:
        return next((at for at, name in enumerate(self.headers) if _same(name, header)), None)

    def strata_roles(self) -> list[str]:
        return [role for role in self.columns if role.startswith(STRATA)]

    def unbound(self) -> list[str]:
        """The headers that have no role."""
        bound = {column.position for column in self.columns.values()}
        return [header for at, header in enumerate(self.headers) if header and at not in bound]

    def cells(self, *roles: str) -> list[str]:
        """The distinct cells of these columns, in order of appearance."""
        positions = [self.columns[role].position for role in roles if role in self.columns]
        return list(dict.fromkeys(cells[at] for at in positions for _, cells in self.lines if cells[at]))


def _same(header: str, name: str) -> bool:
    return len(header) <= 400 and key(header) == key(name) != ""


def meanings_of(headers: list[str], layout: Layout, mapping: Mapping) -> dict[int, Meaning]:
    mapped = {key(name): role for role, names in mapping.columns.items() for name in listed(names)}
    of_strata = (name for names in mapping.strata.values() for name in listed(names))
    unread = {key(name) for name in (*mapping.ignore, *mapping.sample_columns, *of_strata)}
    meanings = {}
    for at, header in enumerate(headers):
        name = key(header[:400])
        if name and name in mapped:
            meanings[at] = Meaning(mapped[name], _MAPPED, unit_in(header, mapped[name]))
        elif name not in unread and (meaning := recognise(header, VOCABULARIES[layout])):
            meanings[at] = meaning
    if layout == "redcap":  # The first field is always the record's id.
        ids = [at for at, meaning in meanings.items() if meaning.role == "patient" and at]
        meanings = {at: m for at, m in meanings.items() if at not in ids or m.rank < _BARE_ID}
        meanings.setdefault(0, Meaning("patient", _BARE_ID, None))
    return meanings


def header_fit(lines: list[Line], stated: Format | None, mapping: Mapping) -> tuple[int, int]:
    """How well the best of the top rows serves as a header, and which it is. 0 without a patient column."""
    best = (0, 0)
    for at, (_, cells) in enumerate(lines[:SEARCHED_ROWS]):
        headers = cells[:MAX_COLUMNS]
        roles = {
            meaning.role for meaning in meanings_of(headers, layout_of(headers, stated), mapping).values()
        }
        if "patient" in roles and len(headers) > 1 and len(roles) > best[0]:
            best = (len(roles), at)
    return best


def _bind(table: Table, meanings: dict[int, Meaning], log: ImportLog) -> bool:
    """Give each role its best column. False if two are equally good."""
    ranks: dict[str, int] = {}
    clear = True
    for at, (role, rank, unit) in sorted(meanings.items(), key=lambda item: item[1].rank):
        if role == "unit":
            continue
        if role not in ranks:
            ranks[role], table.columns[role] = rank, Column(at, table.headers[at], unit, rank == _MAPPED)
        elif rank > ranks[role] or (role in FOLLOW_UP_ROLES and rank != _MAPPED):
            table.rivals.append((role, Column(at, table.headers[at], unit)))
        else:
            clear = False
            log.fault(
                table.place()._replace(column=table.headers[at]),
                f"This column and {quoted(table.columns[role].header)} could both be the {role}; "
                f"rename one, or name the right one in the option columns.{role}",
                f"columns.{role}",
            )
    return clear


def _stand_in_for_time(table: Table) -> None:
    """Without a Time column, the time since the dose or else the planned time is all that there is."""
    for role in ("since_dose", "planned_time"):
        if role in table.columns and "time" not in table.columns and table.layout not in ("sdtm", "adam"):
            table.columns["time"] = table.columns.pop(role)._replace(stands_in=role)


def _bind_units(table: Table, meanings: dict[int, Meaning]) -> None:
    """A column headed just "Unit" goes with the concentration before it, or else by what it holds."""
    present = [
        QUANTITIES[role]
        for role in ("concentration", "dose", "amount", "time", *DLT_CLOCKS)
        if role in table.columns
    ]
    for at in (at for at, meaning in meanings.items() if meaning.role == "unit"):
        units = {cells[at][:40] for _, cells in table.lines[:1_000] if cells[at]}
        fitting = [quantity for quantity in present if any(is_unit(unit, quantity) for unit in units)]
        if at - 1 in meanings and meanings[at - 1].role == "concentration":
            fitting.append("concentration")
        for quantity in dict.fromkeys(fitting or present[:1]):
            table.columns.setdefault(f"{quantity}_unit", Column(at, table.headers[at]))


def _take_units_row(table: Table) -> None:
    """Below the header, a row with no patient and no number holds the columns' units."""
    if not table.lines:
        return
    cells = table.lines[0][1]
    if key(cells[table.columns["patient"].position]) not in ("", "unit", "units"):
        return
    units = {role: cells[column.position].strip("()[] -") for role, column in table.columns.items()}
    stated = {role: unit for role, unit in units.items() if unit and role in QUANTITIES}
    if stated and not any(unit[0].isdigit() or unit[0] in ".<" for unit in stated.values()):
        del table.lines[0]
        for role, unit in stated.items():
            table.columns[role] = table.columns[role]._replace(unit=unit)


def _take_column_units(table: Table, mapping: Mapping) -> None:
    """`check_column_units` refuses one that contradicts the file's own."""
    chosen = {
        at: unit for header, unit in mapping.column_units.items() if (at := table.find(header)) is not None
    }
    table.chosen_units = chosen

    def with_unit(role: str, column: Column) -> Column:
        quantity = QUANTITIES.get(role)
        if not quantity or (column.unit and is_unit(column.unit, quantity)):
            return column
        return column._replace(unit=chosen.get(column.position, column.unit))

    table.columns = {role: with_unit(role, column) for role, column in table.columns.items()}
    table.rivals = [(role, with_unit(role, column)) for role, column in table.rivals]


def _drop_summaries(table: Table, log: ImportLog) -> None:
    """Before anything is concluded from what the columns hold."""
    at, kept = 0 if table.layout == "redcap" else table.columns["patient"].position, []
    for number, cells in table.lines:
        if (cells[at] or cells[0]).casefold().rstrip(":") in _SUMMARIES:
            log.skip(Place(table.raw.name, number), "A summary of other rows")
        else:
            kept.append((number, cells))
    table.lines = kept


def _fill_merged(table: Table, log: ImportLog) -> None:
    """A merged cell speaks for each of its rows, but a measurement was made only once."""
    result = table.columns.get("concentration")
    for merged, value in fill_down(table.lines, table.raw.merged):
        if result and merged.position == result.position and value[:1].isdigit():
            log.fault(
                Place(table.raw.name, merged.first_row, result.header),
                f"One result is merged down to row {merged.last_row}; put it on its own sample's row",
            )


def _even_rows(raw: RawTable, headers: list[str], lines: list[Line], log: ImportLog) -> list[Line]:
    """The rows, each as wide as the header. A cell beyond it means that the row's cells have shifted."""
    width, even = len(headers), []
    for number, cells in lines:
        if cells[0].startswith("#") and not any(cells[1:] if raw.separator != " " else ()):
            log.skip(Place(raw.name, number), "A comment")
        elif raw.separator and (any(cells[width:]) or (raw.separator == " " and len(cells) < width)):
            hint = "; a value with a comma in it needs quotation marks" if raw.separator == "," else ""
            log.fault(Place(raw.name, number), f"The row has {len(cells)} cells and the header {width}{hint}")
        elif cells == headers:
            log.skip(Place(raw.name, number), "The header again")
        else:
            cells.extend([""] * (width - len(cells)))
            even.append((number, cells))
    return even


def _check_short_rows(raw: RawTable, headers: list[str], lines: list[Line], log: ImportLog) -> None:
    """Some programs leave out a row's last empty cells. But a cell may be missing, or the file cut off."""
    width = max(at for at, header in enumerate(headers, start=1) if header)
    short = [number for number, cells in lines if 1 < len(cells) < width and not cells[0].startswith("#")]
    if raw.separator in (None, " ") or not short:
        return
    if raw.unterminated and len(lines) > 1 and short == [lines[-1][0]]:
        message = "The file ends in the middle of this row; export it again, or add the row's empty cells"
        log.fault(Place(raw.name, short[0]), message)
    for number in short:
        log.warn(f"In {raw.name}, the last cells are missing, and read as blank, in rows", str(number))


def _filter(table: Table, mapping: Mapping, log: ImportLog) -> None:
    for header, values in mapping.where.items():
        if (at := table.find(header)) is None:
            continue
        wanted = {"", *map(code, listed(values))}
        table.used[table.headers[at]] = "where"
        for number, cells in table.lines:
            if code(cells[at]) not in wanted:
                log.skip(Place(table.raw.name, number), f"Left out by the option where, on {header}")
        table.lines = [line for line in table.lines if code(line[1][at]) in wanted]


def likeliest_header(raw: RawTable) -> Line:
    """Where none is recognised: the widest of the top rows, unless a column or two have no header."""
    top = [(line, list(filter(None, line[1]))) for line in raw.lines[:SEARCHED_ROWS]]
    widest = max(range(len(top)), key=lambda at: len(top[at][1]))
    worded = [at for at in range(widest + 1) if not any(cell[0].isdigit() for cell in top[at][1])]
    nearly = (at for at in reversed(worded) if len(top[at][1]) >= max(len(top[widest][1]) * 2 / 3, 2))
    return top[next(nearly, widest)][0]


def tabulate(raw: RawTable, stated: Format | None, mapping: Mapping, log: ImportLog) -> Table | None:
    """None where the faults in its header have been noted."""
    fit, at = header_fit(raw.lines, stated, mapping)
    if not fit:
        number, cells = likeliest_header(raw)
        raise NothingToRead(
            f"No header with a patient column was found. Row {number} has {choices(filter(None, cells))}; "
            "head a column Patient, or name it in the option columns.patient",
            number,
            "columns.patient",
        )
    number, headers = raw.lines[at]
    if len(headers) > MAX_COLUMNS or len(headers) * len(raw.lines) > 2 * MAX_CELLS:
        raise Unreadable(f"The table has too many columns ({len(headers):,}); export fewer", number)
    for above, _ in raw.lines[:at]:
        log.skip(Place(raw.name, above), "Above the header")
    layout = layout_of(headers, stated)
    _check_short_rows(raw, headers, raw.lines[at + 1 :], log)
    table = Table(raw, layout, number, headers, _even_rows(raw, headers, raw.lines[at + 1 :], log))
    meanings = meanings_of(headers, layout, mapping)
    if not _bind(table, meanings, log):
        return None
    _stand_in_for_time(table)
    _take_units_row(table)
    _take_column_units(table, mapping)
    _fill_merged(table, log)
    _drop_summaries(table, log)
    _bind_units(table, meanings)
    _filter(table, mapping, log)
    return table
