"""Reading a table's cells as values in the trial's units. A cell that cannot be read becomes a fault."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import cached_property
from typing import TypeVar, get_args

from pedoop.design.trial import Design
from pedoop.design.units import UnitError, convert, per_body, rounded
from pedoop.imports.facts.cells.cell_units import across_body_size, unit_of
from pedoop.imports.facts.cells.dates import CLOCK, Dates, looks_dated, time_of_day
from pedoop.imports.facts.cells.numerals import Numbers
from pedoop.imports.facts.patient_drafts import Moment, PatientDraft, PatientDrafts
from pedoop.imports.import_log import ImportLog, Place, Unreadable, choices, quoted
from pedoop.imports.mapping import ELAPSED_CLOCK, STRATA, Mapping, Role
from pedoop.imports.tables.headers import QUANTITIES, code, key
from pedoop.imports.tables.table import Table
from pedoop.imports.tables.workbook import UNCALCULATED

T = TypeVar("T")
BLANKS = {"", ".", "-", "–", "—", "na", "n/a", "null", "pending", "missing", "not done", "no sample"}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "checked"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "unchecked"), False
)
_REVERSED_LEGEND = re.compile(r"(?i)\b(1 ?[=:-]? ?no?|0 ?[=:-]? ?y(es)?|no? ?[=:] ?1|y(es)? ?[=:] ?0)\b")
_DATED = ("date", "time", "dose_date", "dose_time", "first_dose", "start", "end", "onset")
_DATED_OUTCOMES = ("follow_up_date", "dlt_date", "dlt_time")
# The columns, other than that of concentrations, to which its codes apply.
_RESULTS = {"sample", "pcorres", "pcstresc", "avalc"}


def filled(text: str) -> bool:
    return text.casefold() not in BLANKS


def yes_or_no(text: str) -> bool | None:
    return _FLAGS.get(code(text))


class Source:
    """A table, with all that is needed to read it."""

    def __init__(
        self, table: Table, design: Design, mapping: Mapping, patients: PatientDrafts, log: ImportLog
    ) -> None:
        self.table, self.design, self.mapping = table, design, mapping
        self.patients, self.log = patients, log
        of_levels = {STRATA + factor: codes for factor, codes in mapping.levels.items()}
        self.codes: dict[str, dict[str, str]] = {
            role: {code(name): meaning for name, meaning in codes.items()}
            for role, codes in (*mapping.values.items(), *of_levels.items())
        }
        self.when_all_are_read: list[Callable[[], None]] = []
        """Steps that depend on what the import's other files say."""
        self.optional: set[str] = set()
        """The roles that the design has no use for, whose cells cannot stop the import."""
        self.no_result: dict[int, str] = {}
        """By row: the reason that the file gives for an observation having no usable result."""

    @cached_property
    def numbers(self) -> Numbers:
        roles = [role for role in self.table.columns if role in QUANTITIES or role.startswith("sample:")]
        return Numbers(self.table.cells(*roles), self.table.raw.separator, self.mapping.decimal)

    @cached_property
    def dates(self) -> Dates:
        return Dates(self.table.cells(*_DATED, *_DATED_OUTCOMES), self.mapping.date_order)

    @cached_property
    def ids_are_numbers(self) -> bool:
        """Whether a program wrote 7 as 7.0. Beside an id such as 7.1, that is an id of its own."""
        decimal = [name for name in self.table.cells("patient") if re.fullmatch(r"\d+\.\d*", name)]
        return all(name.rstrip("0").endswith(".") for name in decimal)

    def number_in(self, text: str) -> float | None:
        """For looking at a cell without reading it: its number if it has one, and never a fault."""
        try:
            return self.numbers.read(text)[0]
        except Unreadable:
            return None

    def has(self, *roles: str) -> bool:
        return any(role in self.table.columns for role in roles)

    def rows(self) -> Iterator["Row"]:
        return (Row(self, number, cells) for number, cells in self.table.lines)

    def patient_rows(self) -> Iterator[tuple["Row", PatientDraft]]:
        """Each row that is about a patient, and what is known of that patient so far."""
        for row in self.rows():
            if draft := row.patient():
                yield row, draft

    def choose(self, rows: list["Row"], role: str, option: str, wanted: str | None) -> set[int]:
        """The numbers of the rows to leave out, so that those left have one value in this column."""
        found = {code(text): text for row in rows if (text := row.text(role))}
        if not found or (wanted is None and len(found) == 1):
            return set()
        if wanted is None or code(wanted) not in found:
            problem = "There are several here" if wanted is None else f"There is no {quoted(wanted)} here"
            message = f"{problem}; set the option {option} to one of {choices(found.values())}"
            self.log.fault(self.table.place(role), message, option)
            return {row.number for row in rows}
        others = [row for row in rows if code(row.text(role)) != code(wanted)]
        for row in others:
            row.skip(f"Another {option} than {quoted(wanted)}")
        return {row.number for row in others}


class Row:
    __slots__ = ("cells", "draft", "explained", "failed", "number", "source")

    def __init__(self, source: Source, number: int, cells: list[str]) -> None:
        self.source, self.number, self.cells = source, number, cells
        self.failed = self.explained = False
        self.draft: PatientDraft | None = None

    def place(self, role: str | None = None) -> Place:
        column = self.source.table.columns.get(role or "")
        return Place(self.source.table.raw.name, self.number, column and column.header)

    def fault(self, role: str | None, message: str, option: str | None = None, whole: bool = False) -> None:
        """`whole` is for a fault of the whole column, which is told once, at its header."""
        self.failed = True
        if self.draft:
            self.draft.faulty = True
        place = self.source.table.place(role) if whole else self.place(role)
        self.source.log.fault(place, message, option)

    def skip(self, reason: str) -> None:
        if not self.explained:
            self.source.log.skip(self.place(), reason)

    def skip_result(self, reason: str) -> None:
        """Skip a sample for the reason that the file gives, in place of any vaguer one that follows."""
        self.source.log.skip(self.place(), reason)
        self.source.no_result[self.number], self.explained = reason, True

    def text(self, role: str) -> str:
        """The cell after the mapping's codes; empty where it is blank or there is no such column."""
        text = self.written(role)
        return "" if text.casefold() in BLANKS else text

    def written(self, role: str) -> str:
        """As `text`, but with words such as "pending" left as they are."""
        table = self.source.table
        if (column := table.columns.get(role)) is None:
            return ""
        table.used.setdefault(column.header, "sample" if role.startswith("sample:") else role)
        text = self.cells[column.position]
        if codes := self.source.codes.get("concentration" if role.partition(":")[0] in _RESULTS else role):
            text = codes.get(code(text), text)
        if text == UNCALCULATED:
            self.fault(
                role, "The formula has no saved result; open the workbook in a spreadsheet and save it"
            )
            return ""
        return text

    def not_done(self, role: str) -> bool:
        """Whether an SDTM status says so. As a result, the same words would be a blank."""
        column = self.source.table.columns.get(role)
        return not self.text(role) and column is not None and key(self.cells[column.position]) == "notdone"

    def read(self, role: str, reader: Callable[[str], T]) -> T | None:
        """The cell as `reader` understands it; None where it is blank or at fault."""
        text = self.text(role)
        try:
            return reader(text) if text else None
        except Unreadable as error:
            self.fault(role, str(error), error.option)
            return None

    def patient(self) -> PatientDraft | None:
        name = unicodedata.normalize("NFC", self.text("patient"))
        if self.source.ids_are_numbers:
            name = re.sub(r"^(\d+)\.0*$", r"\1", name)
        read = (self.cells[column.position] for column in self.source.table.columns.values())
        if not name and all(cell.casefold() in BLANKS for cell in read):
            self.skip("Nothing in the columns that are read")
        elif not name:
            self.fault("patient", "The row has no patient; put the id on every row")
        elif self.source.table.raw.encoding_unknown and not name.isascii():
            message = f"The file is not Unicode, so {quoted(name)} may be misread. Save it as UTF-8, or set "
            self.fault("patient", message + "the option encoding, such as to cp1252", "encoding")
        else:
            self.draft = self.source.patients.of(name, self.place("patient"))
        return self.draft

    def flag(self, role: str) -> bool | None:
        return self.read(role, lambda text: self.answer(role, text))

    def answer(self, role: str, text: str) -> bool:
        legend = self.source.table.columns[role].unit
        if legend and text[0].isdigit() and _REVERSED_LEGEND.search(legend):
            message = f"By the header, 1 is not yes; give each code in the option values.{role}"
            raise Unreadable(message, option=f"values.{role}")
        if code(text) not in _FLAGS:
            known = "yes, no or a RECIST category" if role == "response" else "yes or no"
            coded = "dlt" if role == "qval" else role
            option = f"values.{coded}" if coded in get_args(Role) else None
            remedy = f"; the option {option} can translate a code" if option else ""
            raise Unreadable(f"{quoted(text)} is not {known}{remedy}", option=option)
        return _FLAGS[code(text)]

    def plain_number(self, role: str) -> float | None:
        def reader(text: str) -> float:
            value, rest = self.source.numbers.read(text)
            if rest:
                raise Unreadable(f"{quoted(text)} is not a number")
            return value

        return self.read(role, reader)

    def measure(self, role: str) -> float | None:
        """A dose, time or concentration, in the trial's unit."""
        return self.read(role, lambda text: self._measure(role, text))

    def _measure(self, role: str, text: str) -> float | None:
        if QUANTITIES.get(role) == "time" and (clock := CLOCK.fullmatch(text)):
            elapsed = role == "duration" or self.source.mapping.units.time == ELAPSED_CLOCK
            if clock[4] or not elapsed:
                raise Unreadable(
                    f"{quoted(text)} could be a time of day or a time since dosing. Add a date column, or "
                    f"set the option units.time to '{ELAPSED_CLOCK}' if it is the time since dosing",
                    option="units.time",
                )
            hours = int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
            return self.converted(role, rounded(hours), "h")
        return self.converted(role, *self.source.numbers.read(text))

    def converted(self, role: str, value: float, written: str | None = None) -> float | None:
        """A value of this column in the trial's unit. `written` is a unit that came with the value."""
        quantity = QUANTITIES.get(role, "concentration")
        target = getattr(self.source.design.units, quantity)
        if not (unit := written or unit_of(self, role)):
            return None
        try:
            if quantity == "dose" and per_body(unit)[1] != per_body(target)[1]:
                return across_body_size(self, value, unit, target)
            value = convert(value, unit[:40], target, quantity)
        except UnitError as error:
            whole = not written and not self.text(f"{quantity}_unit")
            self.fault(role, str(error), f"units.{quantity}", whole)
            return None
        if column := self.source.table.columns.get(role):
            self.source.table.units.setdefault(column.header, unit)
        return value

    def moment(self, date_role: str, time_role: str) -> Moment | None:
        """A time on the patient's clock, or a date with its time of day if there is one."""
        text, dates = self.text(time_role), self.source.dates
        on_a_date = self.text(date_role) and self.source.mapping.units.time != ELAPSED_CLOCK
        if text and looks_dated(text):
            return self.read(time_role, dates.read)
        if text and not (on_a_date and CLOCK.fullmatch(text)):
            if on_a_date and re.fullmatch(r"0\d{3}", text):
                self.fault(
                    time_role, f"{quoted(text)} looks like a time of day; write it as {text[:2]}:{text[2:]}"
                )
                return None
            return self.measure(time_role)
        day: date | None = self.read(date_role, dates.read)
        clock = self.read(time_role, time_of_day)
        return datetime.combine(day, clock, getattr(day, "tzinfo", None)) if day and clock else day
