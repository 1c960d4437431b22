"""What there is to judge an unread column by: its header's words, its cells, and the rows that were kept."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

from pedoop.design.units import convert, is_unit
from pedoop.imports.facts.cells.row_reader import Source, filled, yes_or_no
from pedoop.imports.facts.patient_drafts import Clocks, SampleDraft
from pedoop.imports.tables.headers import code, key, unit_in
from pedoop.imports.tables.table import Column

Cells = list[str]
_NOTHING = {"0", "no", "n", "false", "none", "unchecked", "nil"}


class Doubt(NamedTuple):
    """Why an unread column stops the import."""

    could: str
    """Completes "This column is not read, but …"."""
    option: str | None = None
    """The option, other than `ignore`, that would have it read."""


class Timed(NamedTuple):
    """A sample that is placed by a number of hours, and not by a time of day."""

    cells: Cells
    profile: tuple[object, ...]
    """Its patient, and all that was read of the dose from which the hours count."""
    hours: float
    day: float | None = None
    """The study day of its visit, where that is known."""
    earliest: float = 0
    """How soon after the first dose it may be placed, in hours."""
    dated: bool = False
    from_end: bool = False


@dataclass
class Kept:
    """The rows of a table from which something was taken."""

    source: Source
    samples: list[Cells]
    quantified: list[Cells]
    """The samples that were taken as a value, and not as below a limit."""
    doses: list[Cells]
    drawn: list[tuple[Cells, SampleDraft]]
    """Each sample that is not excluded, with its row."""

    @cached_property
    def counted(self) -> list[Cells]:
        """The rows of the samples that are not excluded."""
        return [cells for cells, _ in self.drawn]

    @cached_property
    def timed(self) -> list[Timed]:
        return [timed for cells, sample in self.drawn if (timed := self._timed(cells, sample))]

    def _timed(self, cells: Cells, sample: SampleDraft) -> Timed | None:
        when = sample.when
        if isinstance(when, date):
            return None
        clocks = when if isinstance(when, Clocks) else Clocks(when)
        time = clocks.lag if clocks.elapsed is None else clocks.elapsed
        if time is None or isinstance(clocks.dated, datetime):
            return None
        hours, visit = convert(time, self.source.design.units.time, "h", "time"), clocks.visit
        dates = (clocks.dated, clocks.reference, clocks.profile_day)
        start = 24 * ((visit.day or visit.earliest_day) - 1) if visit else 0
        profile = (self.patient(cells), visit and visit.name, clocks.from_end, *dates)
        dated = any(one is not None for one in dates)
        return Timed(
            cells, profile, hours, visit.day if visit else None, start + hours, dated, clocks.from_end
        )

    @cached_property
    def events(self) -> list[Cells]:
        return [*self.samples, *self.doses]

    @cached_property
    def rows(self) -> list[Cells]:
        return [cells for _, cells in self.source.table.lines]

    @cached_property
    def itemised(self) -> bool:
        """Whether some patient's doses are listed one by one."""
        return len(self.doses) > len({self.patient(cells) for cells in self.doses})

    def read(self, *roles: str) -> Column | None:
        """The first of these roles' columns that the layout's reader used."""
        table = self.source.table
        columns = (table.columns[role] for role in roles if role in table.columns)
        return next((column for column in columns if column.header in table.used), None)

    def patient(self, cells: Cells) -> str:
        return cells[self.source.table.columns["patient"].position]

    def cell(self, cells: Cells, role: str) -> str:
        """After the mapping's codes; empty where it is blank or the role was not read."""
        text = cells[column.position] if (column := self.read(role)) else ""
        text = self.source.codes.get(role, {}).get(code(text), text)
        return text if filled(text) else ""

    def answer(self, cells: Cells, role: str) -> bool | None:
        return yes_or_no(self.cell(cells, role))

    def number(self, cells: Cells, column: Column | None) -> float | None:
        text = cells[column.position] if column else ""
        return self.source.number_in(text) if text else None

    def hours(self, cells: Cells, column: Column | None) -> float | None:
        """A time, in the unit of its header or else in that of the table's times."""
        if column is None or (number := self.number(cells, column)) is None:
            return None
        table, timed_by = self.source.table, self.source.table.columns.get("time")
        units = (column.unit, unit_in(column.header, "time"), timed_by and table.units.get(timed_by.header))
        unit = next((unit for unit in units if unit and is_unit(unit, "time")), self.source.design.units.time)
        return convert(number, unit, "h", "time")


@dataclass
class Unread:
    """A column that was not read."""

    column: Column
    kept: Kept

    @cached_property
    def words(self) -> str:
        """The header in lower case, with one space between its words, however they were joined."""
        text = re.sub(
            r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", self.column.header[:200])
        )
        return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))

    def says(self, words: str) -> bool:
        """Whether the header has one of these words; as patterns, between bars."""
        return bool(re.search(rf"\b(?:{words})\b", self.words))

    def named(self, names: str) -> bool:
        """Whether the whole header is one of these."""
        return bool(re.fullmatch(names, key(self.column.header[:200])))

    def values(self, rows: Iterable[Cells]) -> list[str]:
        """Its distinct cells on these rows."""
        distinct = dict.fromkeys(cells[self.column.position] for cells in rows)
        return [text[:200] for text in distinct if filled(text)]

    def holds(self, pattern: str, rows: Iterable[Cells]) -> bool:
        return any(re.search(pattern, text, re.IGNORECASE) for text in self.values(rows))

    def has_numbers(self, rows: Iterable[Cells]) -> bool:
        return any(self.kept.source.number_in(text) is not None for text in self.values(rows))

    def marks_any(self, rows: Iterable[Cells]) -> bool:
        """Whether it says more than no, none or 0."""
        return any(code(text) not in _NOTHING for text in self.values(rows))

    def denies_any(self, rows: Iterable[Cells]) -> bool:
        return any(yes_or_no(text) is False for text in self.values(rows))

    def varies_within_a_patient(self, rows: Iterable[Cells]) -> bool:
        first: dict[str, str] = {}
        texts = ((self.kept.patient(cells), cells[self.column.position]) for cells in rows)
        return any(first.setdefault(name, code(text)) != code(text) for name, text in texts if filled(text))
