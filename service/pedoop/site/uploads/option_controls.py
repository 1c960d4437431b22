"""The controls of a mapping's options, other than each column's role and unit."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, get_args

from pedoop.design.trial import Design
from pedoop.imports.facts.cells.dates import Dates, date_of, time_of_day
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.mapping import ELAPSED_CLOCK, Format, Mapping
from pedoop.site.forms import typed_numbers
from pedoop.site.forms.controls import YES_NO, Control, Option, as_text, control, options
from pedoop.site.uploads.column_words import role_words, unit_lists

_FORMATS = {
    "xlsx": "Excel workbook",
    "redcap": "REDCap",
    "nonmem": "NONMEM or Monolix",
    "sdtm": "SDTM or ADaM",
}
_ENCODINGS = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp1258": "Vietnamese",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "big5": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Old Macintosh",
}
_DETECT, _BLANK = "Detect it", "-"


def read_lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def write_lines(words: Iterable[str]) -> str:
    return "\n".join(" ".join(word.split()) for word in words)


def _pairs(name: str, path: tuple[str, ...], label: str, hint: str, read: Callable[[str], Any]) -> Control:
    """A line for each entry, such as 2 = no."""

    def reader(text: str) -> dict[str, Any]:
        pairs: dict[str, Any] = {}
        for line in read_lines(text):
            left, _, right = (part.strip() for part in line.partition(" = " if " = " in line else "="))
            if not (left and right):
                raise ValueError(f"The line {quoted(line)} needs something on each side of an = sign")
            if pairs.setdefault(left, read(right)) != read(right):
                raise ValueError(f"{quoted(left)} is listed twice")
        return pairs

    def writer(pairs: dict[str, Any]) -> str:
        return write_lines(f"{left} = {as_text(right) or _BLANK}" for left, right in pairs.items())

    return Control(name, path, label, "lines", hint, reader=reader, writer=writer)


def _meaning(text: str) -> str:
    return "" if text == _BLANK else text


def _date(text: str) -> date:
    try:
        return date_of(Dates([text], None).read(text))
    except Unreadable:
        raise ValueError("Give the date with its year first, such as 2026-04-30") from None


def _choice(
    mapping: Mapping, field: str, label: str, words: dict[str, str], blank: str, hint: str = ""
) -> Control:
    """A saved mapping may hold a value that the list would lack."""
    held: Any = mapping
    for name in field.split("."):
        held = getattr(held, name)
    words = words if held is None or held in words else words | {held: held}
    return control(Mapping, field, label, options=options(words, words.__getitem__), blank=blank, hint=hint)


def _notation(mapping: Mapping) -> list[Control]:
    marks = {".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"}
    orders = {"dmy": "Day first: 03/04 is 3 April", "mdy": "Month first: 03/04 is March 4"}
    encodings = {name: f"{script} ({name})" for name, script in _ENCODINGS.items()}
    formats = options(get_args(Format), lambda name: _FORMATS.get(name, name.upper()))
    return [
        _choice(mapping, "decimal", "Decimal mark", marks, _DETECT),
        _choice(mapping, "date_order", "Order of dates", orders, _DETECT),
        _choice(mapping, "encoding", "Alphabet of the text", encodings, _DETECT),
        Control("format", ("format",), "Format", "select", options=formats, blank=_DETECT),
    ]


def _units(design: Design, mapping: Mapping) -> list[Control]:
    controls = []
    for quantity, units in unit_lists(design).items():
        words = {unit: unit for unit in units}
        words |= {ELAPSED_CLOCK: "hh:mm since the dose"} if quantity == "time" else {}
        label = f"Unit of all {quantity}s"
        controls.append(_choice(mapping, f"units.{quantity}", label, words, f"As stated, or else {units[0]}"))
    return controls


def _samples(mapping: Mapping) -> list[Control]:
    kept = {"mean": "Keep their mean", "first": "Keep the first", "last": "Keep the last"}
    scales = {"ln": "Natural logarithms", "log10": "Logarithms to base 10"}
    limit = "Where the file gives none, in the unit of the file's concentrations."
    return [
        control(Mapping, "lloq", "Limit of quantification", hint=limit),
        _choice(mapping, "replicates", "Replicate results", kept, "Refuse them", "Several for one sample."),
        _choice(mapping, "log_dv", "Scale of the results", scales, "Plain concentrations"),
        control(
            Mapping,
            "analyte",
            "Analyte to read",
            hint="If the file has several. Type it as it is written there.",
        ),
        control(Mapping, "specimen", "Specimen to read", hint="If the file has several, such as PLASMA."),
    ]


def _doses(design: Design, mapping: Mapping) -> list[Control]:
    doses = dict.fromkeys((*design.doses, *([mapping.dose] if isinstance(mapping.dose, float) else [])))
    nearest = Option("nearest", "The trial's dose nearest to the amount given", "nearest")
    unit = design.units.dose
    return [
        control(
            Mapping,
            "dose",
            "Dose of new patients",
            options=(nearest, *options(doses, design.label)),
            blank="From the files",
            hint="Where the files give none of the trial's doses.",
        ),
        _pairs(
            "dose_of_each",
            ("dose_of_each",),
            f"Or a dose for each new patient ({unit})",
            f"A line for each, such as 007 = {as_text(design.doses[0])}.",
            lambda text: typed_numbers.number(text, unit, "dose"),
        ),
        control(
            Mapping,
            "duration",
            "Length of infusions",
            unit=design.units.time,
            quantity="time",
            hint="For those that the files give no length.",
        ),
        control(
            Mapping,
            "dose_time",
            "Time of day of doses",
            reader=time_of_day,
            hint="For doses that have only a date, such as 08:00.",
        ),
        control(
            Mapping,
            "dosed_until",
            "Last day of open dosing",
            reader=_date,
            hint="For dosing that has no end date, such as 2026-04-30. It is never saved.",
        ),
    ]


def _visits() -> list[Control]:
    starts = (
        "For times that start again on each cycle, visit or event. A line for each, such as 2 = 504: its "
        "name in the file, and its time since the first dose, in the unit of the file's times."
    )
    off = "By how much a visit's date may be off its planned day."
    return [
        _pairs("occasions", ("occasions",), "Start of each occasion", starts, typed_numbers.number),
        control(Mapping, "visit_window", "Visit window", unit="days", hint=off),
    ]


def _codes(design: Design, mapping: Mapping, coded: Sequence[str]) -> list[Control]:
    factors = dict.fromkeys((*(design.randomization.strata or ()), *mapping.levels))
    return [
        *(
            _pairs(f"values.{role}", ("values", role), f"Codes: {role_words(role)}", "", _meaning)
            for role in coded
        ),
        *(
            _pairs(f"levels-{at}", ("levels", factor), f"Codes: {factor}", "", _meaning)
            for at, factor in enumerate(factors)
        ),
    ]


def _tick(name: str, label: str, hint: str = "") -> Control:
    return Control(name, tuple(name.split(".")), label, "checkbox", hint, default=False, options=YES_NO)


def _rows(mapping: Mapping, headers: Sequence[str], sheets: Sequence[str]) -> list[Control]:
    controls = [_tick(f"sheets.{at}", f"Read the sheet {title}") for at, title in enumerate(sheets)]
    columns = options(range(len(headers)), headers.__getitem__)
    for at in map(str, range(len(mapping.where) + 1)):
        label = "Keep rows by the column" if at == "0" else "And by the column"
        controls += [
            Control(f"where.{at}", ("where", at, "column"), label, "select", options=columns, blank="None"),
            Control(
                f"where.{at}.values",
                ("where", at, "values"),
                "Values to keep",
                "lines",
                "A line for each. Rows in which that column is blank are kept too.",
                reader=read_lines,
                writer=write_lines,
            ),
        ]
    return controls


def _cdisc() -> list[Control]:
    assessors = "Whose responses count: an RSEVAL, an RSEVALID, or “accepted” for those flagged in RSACPTFL."
    return [
        control(Mapping, "treatment", "Treatment to read", hint="The EXTRT that is the trial's drug."),
        control(
            Mapping, "parameter", "Exposure parameter", hint="The PPTESTCD that is the trial's exposure."
        ),
        control(Mapping, "assessor", "Assessor", hint=assessors),
        control(Mapping, "dlt_qualifier", "DLT qualifier", hint="The QNAM in SUPPAE that marks a DLT."),
        Control(
            "dlt_window_closed",
            ("dlt_window_closed",),
            "DLT window closed for",
            "lines",
            "A line for each patient for whom no marked event means no DLT. It is never saved.",
            reader=read_lines,
            writer=write_lines,
        ),
        _tick("all_windows_closed", "The DLT window has closed for every patient in the files"),
        _tick("planned_times", "Use planned times", "PCELTM or NFRLT, in place of the actual times."),
        _tick(
            "reference_doses",
            "Samples name every dose",
            "Without EX: the doses that samples are timed from are all that were given.",
        ),
    ]


def folds(
    design: Design, mapping: Mapping, headers: Sequence[str], sheets: Sequence[str], coded: Sequence[str]
) -> dict[str, tuple[str, list[Control]]]:
    """By title: a word of introduction, and the controls. `coded` are the roles that may have codes."""
    codes = (
        "If a column holds codes, say what each stands for: a line for each, such as 2 = no or ND = BLQ. "
        f"For a blank, type a dash: 9 = {_BLANK}"
    )
    chosen = "With no sheet ticked, every visible sheet is read." if sheets else ""
    return {
        "Numbers, dates and text": ("", _notation(mapping)),
        "Units": (
            "For every column that states none, in place of choosing each one's.",
            _units(design, mapping),
        ),
        "Samples": ("", _samples(mapping)),
        "Doses": ("", _doses(design, mapping)),
        "Visits and cycles": ("", _visits()),
        "Codes": (codes, _codes(design, mapping, coded)),
        "Sheets and rows": (chosen, _rows(mapping, headers, sheets)),
        "SDTM and ADaM": ("", _cdisc()),
    }
