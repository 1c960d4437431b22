"""Rows of text: what every kind of file becomes before its columns have a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from pedoop.common.base import number_text
from pedoop.common.errors import TooLarge
from pedoop.imports.tables.merged_cells import Merged

MAX_ROWS = 200_000
MAX_CELLS = 5_000_000

Line = tuple[int, list[str]]


class Exact(str):
    """A number that the file stored as a number, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass
class RawTable:
    name: str
    container: str
    """csv, tsv, xlsx, xpt or json."""
    lines: list[Line]
    """The rows that are not empty, each with its number."""
    separator: str | None = None
    encoding_unknown: bool = False
    unterminated: bool = False
    """The text does not end with a line break."""
    merged: list[Merged] = field(default_factory=list)
    of_template: bool = False
    """It has the headers of one of the trial's template's sheets."""


def cell_text(value: object) -> str:
    """A typed cell as the text that a person would write."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return Exact(value if isinstance(value, int) else number_text(value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return str(value).strip()


class Allowance:
    """The rows and cells that one import may hold, over all its files and sheets."""

    def __init__(self) -> None:
        self._rows = self._cells = 0

    def gather(self, rows: Iterable[Line]) -> list[Line]:
        """The rows that hold anything."""
        lines = []
        for number, row in rows:
            self._cells += len(row) or 1
            if any(row):
                self._rows += 1
                lines.append((number, row))
            if self._rows > MAX_ROWS or self._cells > MAX_CELLS:
                message = (
                    f"An import holds at most {MAX_ROWS:,} rows and {MAX_CELLS:,} cells; send it in parts"
                )
                raise TooLarge(message, "file")
        return lines
