"""Delimited text, in the encodings and with the separators that people's software writes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from pedoop.imports.import_log import Unreadable
from pedoop.imports.mapping import Format, Mapping
from pedoop.imports.tables.headers import SEARCHED_ROWS
from pedoop.imports.tables.raw_table import Allowance, Line, RawTable
from pedoop.imports.tables.table import header_fit

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SEPARATORS = (",", ";", "\t", "|", " ")
_PADDING = " \t\r\n\x00\x1a\xa0\u200b\u202f\u3000\ufeff"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for zeros, encoding in ((content[1:40:2], "utf-16-le"), (content[0:40:2], "utf-16-be")):
        if zeros.count(0) > 15:
            return encoding
    return None


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is unknown.

    Digits, separators and µ are the same in the common code pages, so such a file can still be read.
    Only a patient's id could come out wrong, and that is checked where it is read.
    """
    marked = _marked_encoding(content)
    if not marked:
        with suppress(UnicodeError):
            return content.decode("utf-8"), False
    if not (marked or encoding):
        return content.decode("utf-8", "surrogateescape").translate(_WESTERN), True
    try:
        return content.decode(marked or encoding or ""), False
    except UnicodeError:
        message = f"The file is not valid {marked or encoding} text; save it as UTF-8"
        raise Unreadable(message, option=None if marked else "encoding") from None


def _split(text: str, separator: str) -> Iterator[Line]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (re.sub(r"^# (?=ID )", "", " ".join(line.split())) for line in lines)
    number = 0
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            number += 1
            yield number, [cell.strip(_PADDING) for cell in row]
    except csv.Error as error:
        raise Unreadable(f"The row's quotation marks do not pair up ({error})", number + 1) from None


def read_text(
    name: str, content: bytes, stated: Format | None, mapping: Mapping, allowance: Allowance
) -> RawTable:
    """Split at the separator under which the top rows best fit a header."""
    text, unknown = decode(content, mapping.encoding)
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:2_000]):
        raise Unreadable("This is not text, an xlsx workbook, a SAS transport file or Dataset-JSON")
    top = text[:500_000]

    def score(separator: str) -> tuple[int, int]:
        lines: list[Line] = []
        with suppress(Unreadable):
            for line in islice((line for line in _split(top, separator) if any(line[1])), SEARCHED_ROWS):
                lines.append(line)
        return header_fit(lines, stated, mapping)[0], sum(len(cells) for _, cells in lines)

    best = max(_SEPARATORS[:-1], key=score)
    # Headers such as "Patient no" fall into known words when split at spaces, which proves nothing.
    if not score(best)[0] and score(" ")[0]:
        best = " "
    lines, unterminated = allowance.gather(_split(text, best)), not text.endswith(("\n", "\r"))
    return RawTable(name, "tsv" if best == "\t" else "csv", lines, best, unknown, unterminated)
