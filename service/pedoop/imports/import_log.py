"""Everything noticed while reading, kept so that a caller hears of it all at once."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from pedoop.common.base import Model
from pedoop.common.errors import Conflict, Fault, Invalid

MAX_LISTED = 1_000


class Place(NamedTuple):
    file: str | None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        return f"{self.file}, row {self.row}"


class Unreadable(ValueError):
    """A file or a cell that cannot be read. The message says why, and what would help."""

    def __init__(self, message: str, row: int | None = None, option: str | None = None) -> None:
        super().__init__(message)
        self.row, self.option = row, option


class NothingToRead(Unreadable):
    """A table of something else. Beside tables that can be read, it may be only skipped."""


class Skipped(Model):
    """Rows that were left out for one reason."""

    file: str
    reason: str
    count: int
    """How many rows; 0 where a whole file or sheet was left unread."""
    rows: tuple[int, ...]
    """The first 20 of them."""


def quoted(text: str) -> str:
    """A cell's text for a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def choices(values: Iterable[str]) -> str:
    first = list(islice(values, 21))
    return ", ".join(quoted(value) for value in first[:20]) + (", ..." if len(first) > 20 else "")


def unplaced(place: Place) -> str:
    """The warning for a cell that would be refused, had the design a use for its column."""
    return f"In {place.file}, {place.column} could not be used, and this design does not need it, for"


class ImportLog:
    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._repeats: list[Fault] = []
        self._count = 0
        self._invalid = False
        self._skipped: dict[tuple[str, str], list[int]] = {}
        self._warnings: dict[str, list[str]] = {}
        self._seen: Counter[tuple[Place, str]] = Counter()

    def fault(self, place: Place, message: str, option: str | None = None, conflict: bool = False) -> None:
        """`option` names the mapping's option that would settle it."""
        self._invalid |= not conflict
        self._seen[place, message] += 1
        if self._seen[place, message] > 1:
            return
        self._count += 1
        # One option can settle thousands of rows. Those are listed only as far as other faults leave room.
        kind = (place._replace(row=None), f"option {option}")
        self._seen[kind] += 1
        kept = self._repeats if option and self._seen[kind] > 20 else self._faults
        if len(kept) < MAX_LISTED:
            kept.append(Fault(**place._asdict(), field=option and f"mapping.{option}", message=message))

    def skip(self, place: Place, reason: str) -> None:
        rows = self._skipped.setdefault((place.file or "", reason), [])
        if place.row is not None and rows[-1:] != [place.row]:
            rows.append(place.row)

    def warn(self, message: str, about: str | None = None) -> None:
        """Warnings with the same message become one, which lists what each was about."""
        subjects = self._warnings.setdefault(message, [])
        if about is not None and subjects[-1:] != [about]:
            subjects.append(about)

    def skipped(self) -> list[Skipped]:
        return [
            Skipped(file=file, reason=reason, count=len(set(rows)), rows=tuple(sorted(set(rows))[:20]))
            for (file, reason), rows in islice(self._skipped.items(), MAX_LISTED)
        ]

    def warnings(self) -> list[str]:
        return [
            f"{message}: {choices(dict.fromkeys(about))}" if about else message
            for message, about in islice(self._warnings.items(), MAX_LISTED)
        ]

    @property
    def faulty(self) -> bool:
        return bool(self._faults)

    def refuse_if_faulty(self) -> None:
        if not self._faults:
            return
        listed = (self._faults + self._repeats)[:MAX_LISTED]
        faults, count = sorted(listed, key=lambda fault: (fault.file or "", fault.row or 0)), self._count
        listing = f", of which {len(faults)} are listed" if count > len(faults) else ""
        summary = f"{count} faults{listing}. The first: " if count > 1 else ""
        refusal = Invalid if self._invalid else Conflict
        raise refusal(f"Nothing was imported. {summary}{faults[0]}", faults=faults)
