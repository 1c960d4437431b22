"""Excel workbooks. openpyxl parses them through defusedxml, which refuses XML entities."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from itertools import repeat
from typing import Any

from pedoop.common.errors import TooLarge
from pedoop.imports.import_log import ImportLog, Place, Unreadable, choices
from pedoop.imports.tables.merged_cells import merged_down
from pedoop.imports.tables.raw_table import Allowance, Line, RawTable, cell_text

MAX_UNPACKED_BYTES = 50_000_000
MAX_SHEETS = 100
UNCALCULATED = "#UNCALCULATED"
_LAST_ROW = 1_048_576

# They tell of styles and extensions that it drops, and can quote a cell, which must not reach the log.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


def _inspect(name: str, content: bytes) -> bool:
    """Refuse what is too large; and say whether the workbook's formulas still await calculation."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        # zipfile yields no more of a part than its declared size, when read in pieces as deflated parts are.
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise TooLarge(
                f"{name} unpacks to over {MAX_UNPACKED_BYTES // 1_000_000} MB; split it, or save it as CSV",
                "file",
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("compressed as no spreadsheet is")
            # A part that understates its size fails its checksum here, before anything reads it whole.
            with archive.open(part) as stream:
                while stream.read(1 << 20):
                    pass
        return b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")


def _shown(cell: Any) -> str:
    """A cell's value, with what its format adds to the meaning: leading zeros, or no time of day."""
    value = cell.value
    if isinstance(value, datetime) and value.time() == datetime.min.time():
        return cell_text(value if "h" in cell.number_format.lower() else value.date())
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return cell_text(value)


def _result(cell: Any, stale: bool) -> str:
    """A formula's saved result. Programs that cannot calculate save none, or 0."""
    if (cell.value is None and cell.data_type != "str") or (stale and cell.value == 0):
        return UNCALCULATED
    return _shown(cell)


def _open(content: bytes, results: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # The declared size is often wrong.
    return sheet.iter_rows()


def _lines(sheet: Any, results: Any, stale: bool) -> Iterator[Line]:
    """`results` is the same sheet with formulas' values, which is parsed only as far as there are any."""
    calculated = enumerate(_rows(results), start=1)
    for number, row in enumerate(_rows(sheet), start=1):
        if number > _LAST_ROW:
            raise ValueError("more rows than a sheet can have")
        if not row:
            yield number, []
            continue
        saved: Any = repeat(None)
        if any(cell.data_type == "f" for cell in row):
            saved = next(cells for at, cells in calculated if at == number)
        pairs = zip(row, saved, strict=False)
        yield number, [_result(value, stale) if c.data_type == "f" else _shown(c) for c, value in pairs]


def _raw_tables(
    name: str, content: bytes, wanted: tuple[str, ...], log: ImportLog, allowance: Allowance
) -> list[RawTable]:
    stale = _inspect(name, content)
    book, results = _open(content, results=False), _open(content, results=True)
    if len(book.worksheets) > MAX_SHEETS:
        raise TooLarge(f"{name} has over {MAX_SHEETS} sheets; split it", "file")
    if missing := [title for title in wanted if title not in book.sheetnames]:
        message = f"There is no sheet {choices(missing)}; set sheets to any of {choices(book.sheetnames)}"
        raise Unreadable(message, option="sheets")
    raw_tables = []
    for sheet in book.worksheets:
        label = name if len(book.worksheets) == 1 else f"{name} [{sheet.title}]"
        if wanted and sheet.title not in wanted:
            log.skip(Place(label), "The sheet is not among the mapping's sheets")
        elif not wanted and sheet.sheet_state != "visible":
            log.skip(Place(label), "The sheet is hidden; name it in the option sheets to read it")
        elif lines := allowance.gather(_lines(sheet, results[sheet.title], stale)):
            with sheet._get_source() as xml:  # Reading row by row, openpyxl does not tell of merged cells.
                raw_tables.append(RawTable(label, "xlsx", lines, merged=merged_down(xml.read())))
    return raw_tables


def sheet_titles(content: bytes) -> list[str]:
    """Hidden ones too; none of a file that is no readable workbook."""
    try:
        _inspect("", content)
        return [sheet.title for sheet in _open(content, results=False).worksheets[:MAX_SHEETS]]
    except Exception:  # `read_workbook` says what is wrong with it.
        return []


def read_workbook(
    name: str, content: bytes, wanted: tuple[str, ...], log: ImportLog, allowance: Allowance
) -> list[RawTable]:
    try:
        return _raw_tables(name, content, wanted, log, allowance)
    except (TooLarge, Unreadable):
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, expat or openpyxl, in many ways.
        raise Unreadable("This is not a readable xlsx workbook; save it again as xlsx or CSV") from error
