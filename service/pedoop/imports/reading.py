"""From uploaded files to what they say of each patient: the containers and layouts, and which is which."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pedoop.common.base import Model
from pedoop.common.errors import Invalid
from pedoop.design.trial import Design
from pedoop.imports.facts.cells.cell_units import check_column_units
from pedoop.imports.facts.cells.row_reader import Source
from pedoop.imports.facts.follow_up import settle_follow_up_columns
from pedoop.imports.facts.formats.adam.data_set import read_adam
from pedoop.imports.facts.formats.monolix import read_monolix
from pedoop.imports.facts.formats.nonmem import read_nonmem
from pedoop.imports.facts.formats.redcap import read_redcap
from pedoop.imports.facts.formats.sdtm.domains import domain_reader
from pedoop.imports.facts.formats.sdtm.outcomes import close_dlt_windows, read_suppae
from pedoop.imports.facts.formats.sheets import read_sheet
from pedoop.imports.facts.patient_drafts import DoseDraft, PatientDrafts, SampleDraft
from pedoop.imports.facts.strata import bind_strata, check_strata_options
from pedoop.imports.facts.unread.columns import check_unread_columns
from pedoop.imports.facts.unread.samples import check_occasions_match, check_samples_found
from pedoop.imports.import_log import ImportLog, NothingToRead, Place, Unreadable, choices
from pedoop.imports.mapping import Format, Mapping, listed
from pedoop.imports.tables.datasets import XPORT_MARK, read_dataset_json, read_xport
from pedoop.imports.tables.delimited import decode, read_text
from pedoop.imports.tables.headers import FOLLOW_UP_ROLES
from pedoop.imports.tables.raw_table import Allowance, RawTable
from pedoop.imports.tables.table import Table, tabulate
from pedoop.imports.tables.template import filled_sheets
from pedoop.imports.tables.workbook import read_workbook

MAX_FILES = 20
_READERS = {
    "sheet": read_sheet,
    "nonmem": read_nonmem,
    "monolix": read_monolix,
    "adam": read_adam,
    "redcap": read_redcap,
}
# Generated clients refuse a format that they do not know.
_FORMATS = {"monolix": "nonmem", "adam": "sdtm"}


class Upload(NamedTuple):
    name: str
    content: bytes


class TableRead(Model):
    """How one table was understood."""

    name: str
    """The file, with the sheet where a workbook has several."""
    format: Format
    """`nonmem` covers Monolix too, and `sdtm` ADaM."""
    layout: str = "sheet"
    """Such as `sheet`, `nonmem`, `monolix`, `sdtm`, `adam` or `redcap`. More may be added."""
    rows: int
    columns: dict[str, str]
    """What each header was read as."""
    units: dict[str, str]
    """The unit that each header's values were read in."""
    ignored_columns: tuple[str, ...]


class FileRead(Model):
    name: str
    sha256: str
    tables: tuple[TableRead, ...]


@dataclass(frozen=True)
class Reading:
    files: list[FileRead]
    patients: PatientDrafts
    log: ImportLog
    tables: list[tuple[RawTable, Table | None]]
    """Every table of the files, and its columns' roles unless its header is at fault."""


def _raw_tables(
    upload: Upload, stated: Format | None, mapping: Mapping, log: ImportLog, allowance: Allowance
) -> list[RawTable]:
    name, content = upload
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(name, content, mapping.sheets, log, allowance)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable("This is an old xls workbook, or one with a password; save it as xlsx without one")
    if stated == "xlsx":
        raise Unreadable("This is not an xlsx workbook; leave the format out to have it detected")
    if content.startswith(XPORT_MARK):
        return [read_xport(name, content, mapping.encoding, allowance)]
    if decode(content, mapping.encoding)[0].lstrip().startswith("{"):
        return [read_dataset_json(name, content, mapping.encoding, allowance)]
    return [read_text(name, content, stated, mapping, allowance)]


def _named(uploads: Sequence[Upload]) -> list[Upload]:
    """Each file under a printable name of its own, without the folders that some clients send."""
    named: dict[str, bytes] = {}
    for number, (sent, content) in enumerate(uploads, start=1):
        name = "".join(filter(str.isprintable, re.split(r"[/\\]", sent)[-1]))[-200:].strip() or "file"
        while name in named:
            name += f" ({number})"
        named[name] = content
    return [Upload(*item) for item in named.items()]


def _reader(source: Source) -> Callable[[Source], None]:
    if source.table.layout == "sdtm":
        return domain_reader(source)
    return _READERS[source.table.layout]


def _described(table: Table) -> TableRead:
    headers = [header for header in table.headers if header]
    if any(cells[at] for at, header in enumerate(table.headers) if not header for _, cells in table.lines):
        headers.append("(no header)")
    used = table.used | {table.columns["patient"].header: "patient"}
    plain = table.raw.container if table.raw.container in ("tsv", "xlsx") else "csv"
    return TableRead(
        name=table.raw.name,
        format=plain if table.layout == "sheet" else _FORMATS.get(table.layout, table.layout),  # type: ignore[arg-type]
        layout=table.layout,
        rows=len(table.lines),
        columns={header: used[header] for header in headers if header in used},
        units=table.units,
        ignored_columns=tuple(header[:200] for header in headers if header not in used),
    )


class _Taken(NamedTuple):
    """The samples and doses that one table gave."""

    source: Source
    samples: list[SampleDraft]
    doses: list[DoseDraft]
    describes_patients: bool
    whole: bool
    """There had been no fault when its last row was read."""


def _take(source: Source, reader: Callable[[Source], None]) -> _Taken:
    known = {draft.id: (len(draft.samples), len(draft.administrations)) for draft in source.patients}
    reader(source)
    samples, doses = [], []
    for draft in source.patients:
        sample_count, dose_count = known.get(draft.id, (0, 0))
        samples += draft.samples[sample_count:]
        doses += draft.administrations[dose_count:]
    describes_patients = bool(source.table.strata_roles()) or any(
        source.table.cells(role)
        for role in ("dose", "arm", "dlt", "response", "evaluable", "term", "exposure", *FOLLOW_UP_ROLES)
    )
    return _Taken(source, samples, doses, describes_patients, not source.log.faulty)


class _Reader:
    def __init__(self, stated: Format | None, mapping: Mapping, design: Design) -> None:
        self.stated, self.mapping, self.design = stated, mapping, design
        self.log = ImportLog()
        self.patients = PatientDrafts(self.log)
        self.raw_tables: list[RawTable] = []
        self.tables: list[Table] = []
        self.unused: list[tuple[str, Unreadable]] = []
        self.suppae: Source | None = None
        self.allowance = Allowance()
        self.taken: list[_Taken] = []

    def refuse(self, name: str, error: Unreadable) -> None:
        self.log.fault(Place(name, error.row), str(error), error.option)

    def file(self, upload: Upload) -> FileRead:
        try:
            raw_tables = _raw_tables(upload, self.stated, self.mapping, self.log, self.allowance)
            if not any(raw.lines for raw in raw_tables):
                raise Unreadable("The file is empty")
            raw_tables = filled_sheets(raw_tables, self.design, self.log)
        except Unreadable as error:
            self.refuse(upload.name, error)
            raw_tables = []
        self.raw_tables += raw_tables
        known = len(self.unused)
        tables = tuple(read for raw in raw_tables if (read := self.table(raw)))
        # A workbook may have a page of notes, and an SDTM study other domains. Any other file must be read.
        sdtm = any(table.layout == "sdtm" and table.raw is raw for table in self.tables for raw in raw_tables)
        if len(self.unused) - known == len(raw_tables) and not sdtm:
            while len(self.unused) > known:
                self.refuse(*self.unused.pop())
        return FileRead(name=upload.name, sha256=hashlib.sha256(upload.content).hexdigest(), tables=tables)

    def table(self, raw: RawTable) -> TableRead | None:
        try:
            if not (table := tabulate(raw, self.stated, self.mapping, self.log)):
                return None
            self.tables.append(table)
            source = Source(table, self.design, self.mapping, self.patients, self.log)
            reader = _reader(source)
            bind_strata(source)
            settle_follow_up_columns(source)
            taken = _take(source, reader)
            check_column_units(source)
            check_unread_columns(source, taken.samples, taken.doses, taken.whole)
        except NothingToRead as error:
            self.unused.append((raw.name, error))
        except Unreadable as error:
            self.refuse(raw.name, error)
        else:
            self.suppae = source if reader is read_suppae else self.suppae
            self.taken.append(taken)
            if not table.lines:
                self.log.warn("There are no rows of data in", raw.name)
            return _described(table)
        return None

    def check_what_was_found(self) -> None:
        for step in (step for taken in self.taken for step in taken.source.when_all_are_read):
            step()
        sampled = [taken.source for taken in self.taken if taken.samples]
        for source, samples, doses, describes_patients, whole in self.taken:
            if whole and not samples:
                check_samples_found(
                    source, {dose.place.row for dose in doses}, bool(sampled), describes_patients
                )
        check_occasions_match([taken.source for taken in self.taken if taken.samples or taken.doses], sampled)

    def check_mapping(self) -> None:
        """A misspelt header must not leave its column unread without a word."""
        mapping = self.mapping
        named = {f"columns.{role}": listed(names) for role, names in mapping.columns.items()}
        named = {option: names for option, names in named.items() if names}
        by_header = ("sample_columns", "column_units", "where")
        single = ((option, (name,)) for option in by_header for name in getattr(mapping, option))
        for option, names in (*named.items(), *single):
            if self.tables and all(table.find(name) is None for table in self.tables for name in names):
                message = f"No file has the column {choices(names)}, which the option {option} names"
                self.log.fault(Place(None), message, option)
        check_strata_options(mapping, self.design, self.tables, self.log)
        if isinstance(mapping.dose, float) and mapping.dose not in self.design.doses:
            self.log.fault(Place(None), self.design.unknown_dose(mapping.dose), "dose")


def read_files(uploads: Sequence[Upload], stated: Format | None, mapping: Mapping, design: Design) -> Reading:
    """Read every file to its end. Faults are kept in the log, and not raised."""
    if not 1 <= len(uploads) <= MAX_FILES:
        raise Invalid(f"Send between 1 and {MAX_FILES} files", "file")
    reader = _Reader(stated, mapping, design)
    files = [reader.file(upload) for upload in _named(uploads)]
    for name, error in reader.unused:
        if reader.taken:
            reader.log.skip(Place(name), f"Not read. {error}")
            reader.log.warn("Nothing was read from", name)
        else:
            reader.refuse(name, error)
    reader.check_what_was_found()
    reader.check_mapping()
    close_dlt_windows(reader.patients, mapping, reader.suppae, reader.log)
    of_raw = {id(table.raw): table for table in reader.tables}
    tables = [(raw, of_raw.get(id(raw))) for raw in reader.raw_tables]
    return Reading(files, reader.patients, reader.log, tables)
