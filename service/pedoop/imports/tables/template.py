"""A trial's Excel template: a workbook whose headers are read without a mapping."""

import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from pedoop.design.trial import Design
from pedoop.imports.import_log import ImportLog, Place, Unreadable
from pedoop.imports.tables.headers import stratum_header
from pedoop.imports.tables.raw_table import RawTable
from pedoop.wording import schedule

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_HEADING = "How to fill in this pedoop template"
"""The first cell of the instructions, by which they are known when the workbook comes back."""
_LISTED_ROWS = 20_000
_TEXT, _MOMENT = "@", "yyyy-mm-dd hh:mm"
_YES_NO = ("yes", "no")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_RULES = (
    "Fill in the sheets and the columns that you need, and leave the rest empty. Keep the headers.",
    "Write a patient's id in the same way on every row and sheet. It is text, so 007 stays 007.",
    "A blank means not known yet. It is never read as no, and it erases nothing.",
    "Add rows as the trial goes on, and upload the workbook again: what is on record is not added twice.",
    "Study day 1 is the day of the patient's first dose.",
)


class _Field(NamedTuple):
    header: str
    help: str
    choices: Sequence[str | float] = ()
    look: str = "General"
    """Excel's number format."""


_PATIENT = _Field("Patient", "The patient's id.", look=_TEXT)


def _patients(design: Design) -> list[_Field]:
    fields = [
        _PATIENT,
        _Field("Cohort", "Counted from 1. Leave it blank in phase II."),
        _Field(f"Dose ({design.units.dose})", "The dose assigned. A new patient needs one.", design.doses),
        _Field("First dose", "Its date and time, such as 2026-03-02 08:30.", look=_MOMENT),
        _Field("DLT", "Leave it blank until there is a DLT or the whole DLT window has passed.", _YES_NO),
        _Field("DLT onset day", "The study day on which the DLT began."),
    ]
    if design.escalation.window:
        fields.append(_Field("Last DLT-free day", "The last study day on which no DLT had been seen."))
    fields += [
        _Field("Response", "Leave it blank until it is known.", _YES_NO),
        _Field("Evaluable", "Choose no for a patient who must not count.", _YES_NO),
        _Field("Reason not evaluable", "In a few words.", look=_TEXT),
    ]
    if design.escalation.backfill:
        fields.append(_Field("Backfill", "Choose yes for a backfill patient, who has no cohort.", _YES_NO))
    return fields + [
        _Field(stratum_header(factor), "The patient's level of this factor.", levels, _TEXT)
        for factor, levels in (design.randomization.strata or {}).items()
    ]


def _samples(design: Design) -> list[_Field]:
    units, regimen = design.units, design.regimen
    when = [_Field(f"Time since first dose ({units.time})", "When it was drawn; 0 or less before that dose.")]
    if regimen and regimen.per_day == 1:
        when = [
            _Field("Study day of dose", "The day of the dose that the sample is timed from."),
            _Field(f"Time after dose ({units.time})", "When it was drawn; 0 for a trough before that dose."),
        ]
    return [
        _PATIENT,
        *when,
        _Field(f"Concentration ({units.concentration})", "A number, or <0.05 if it is below that limit."),
        _Field("Excluded", "Choose yes to keep the sample out of the fit.", _YES_NO),
    ]


def _doses(design: Design) -> list[_Field]:
    units = design.units
    if design.regimen:
        fields = [
            _Field("Start day", "The study day on which a period at one amount began."),
            _Field("End day", "Its last study day so far."),
            _Field(f"Dose given ({units.dose})", "The amount of each dose, or 0 for an interruption."),
            _Field("Frequency", "Such as QD, BID or Weekly. A blank is the regimen's."),
        ]
    else:
        fields = [
            _Field(f"Time since first dose ({units.time})", "When it began. The first dose is at 0."),
            _Field(f"Dose given ({units.dose})", "The amount that was given."),
        ]
    if design.route == "infusion":
        fields.append(_Field(f"Infusion duration ({units.time})", "How long an infusion lasted."))
    return [_PATIENT, *fields]


def _sheets(design: Design) -> dict[str, tuple[str, list[_Field]]]:
    """By title: what a sheet is for, and its columns."""
    doses = (
        f"A patient who is not listed is taken to have had their dose {schedule(design)}.\n"
        "For anyone else, list all the dosing from the first dose."
    )
    events = [
        _PATIENT,
        _Field("Adverse event", "Its term, such as Nausea.", look=_TEXT),
        _Field("Grade", "The CTCAE grade.", (1, 2, 3, 4, 5)),
        _Field("Onset day", "The study day on which it began."),
        _Field("Related", "Whether it is related to the drug.", _YES_NO),
        _Field("Serious", "Whether it is serious.", _YES_NO),
        _Field("DLT", "Choose yes for the event that was the DLT. Leave it blank for others.", _YES_NO),
    ]
    return {
        "Patients": ("A row for each patient, in the order of enrolment.", _patients(design)),
        "Samples": ("A row for each concentration.", _samples(design)),
        "Doses given": (doses, _doses(design)),
        "Adverse events": ("A row for each event.", events),
    }


def _put(sheet: Any, row: int, column: int, value: str | float, bold: bool = False) -> Any:
    """Text stays text, even if it begins as a formula does."""
    from openpyxl.styles import Font

    cell = sheet.cell(row, column, _NOT_IN_XML.sub(" ", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    cell.font = Font(name="Calibri", size=11, bold=bold)
    return cell


def _instruct(sheet: Any, trial: str, sheets: dict[str, tuple[str, list[_Field]]]) -> None:
    rows = [("Trial", trial, False), *(("", rule, False) for rule in _RULES)]
    for title, (purpose, fields) in sheets.items():
        first, *more = purpose.splitlines()
        rows += [("", "", False), (title, first, True), *(("", line, True) for line in more)]
        rows += [(field.header, field.help, False) for field in fields if field is not _PATIENT]
    _put(sheet, 1, 1, _HEADING, bold=True)
    for number, (name, text, bold) in enumerate(rows, start=3):
        for column, value in enumerate((name, text), start=1):
            if value:
                _put(sheet, number, column, value, bold)
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 38, 130
    sheet.page_setup.orientation, sheet.sheet_properties.pageSetUpPr.fitToPage = "landscape", True


def _lists(sheet: Any, fields: Sequence[_Field]) -> dict[Sequence[str | float], str]:
    """Where each drop-down list is. Written into its rule, a list could hold no comma, and little text."""
    places = {}
    for column, choices in enumerate(dict.fromkeys(f.choices for f in fields if f.choices), start=4):
        for row, choice in enumerate(choices, start=1):
            letter = _put(sheet, row, column, choice).column_letter
        sheet.column_dimensions[letter].hidden = True
        places[choices] = f"{sheet.title}!${letter}$1:${letter}${len(choices)}"
    return places


def _lay_out(sheet: Any, fields: Sequence[_Field], lists: dict[Sequence[str | float], str]) -> None:
    from openpyxl.styles import PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    for column, field in enumerate(fields, start=1):
        cell = _put(sheet, 1, column, field.header, bold=True)
        cell.fill, letter = PatternFill("solid", fgColor="E6EAEE"), cell.column_letter
        # The whole column's format, so that there are no cells to pass for empty rows.
        sheet.column_dimensions[letter].number_format = field.look
        sheet.column_dimensions[letter].width = max(len(field.header) + 4, len(field.look) + 2, 12)
        if field.choices:
            rule = DataValidation("list", lists[field.choices], allow_blank=True, showErrorMessage=True)
            rule.add(f"{letter}2:{letter}{_LISTED_ROWS}")
            sheet.add_data_validation(rule)
    sheet.freeze_panes = "B2"


def workbook(trial_id: str, title: str | None, design: Design) -> bytes:
    import openpyxl

    book, sheets, content = openpyxl.Workbook(), _sheets(design), io.BytesIO()
    instructions = book.worksheets[0]
    instructions.title = "Instructions"
    _instruct(instructions, f"{trial_id}: {title}" if title else trial_id, sheets)
    lists = _lists(instructions, [field for _, fields in sheets.values() for field in fields])
    for name, (_, fields) in sheets.items():
        _lay_out(book.create_sheet(name), fields, lists)
    book.properties.creator = "pedoop"
    book.save(content)
    return content.getvalue()


def filled_sheets(raw_tables: list[RawTable], design: Design, log: ImportLog) -> list[RawTable]:
    """A file's tables, without a template's instructions and its sheets that have only their header."""
    instructions = [raw for raw in raw_tables if raw.lines and raw.lines[0][1][0] == _HEADING]
    headers = [[field.header for field in fields] for _, fields in _sheets(design).values()]

    def is_blank(raw: RawTable) -> bool:
        cells = list(filter(None, raw.lines[0][1])) if len(raw.lines) == 1 else [""]
        # Beside the instructions, its headers may be those of a design that has since been amended.
        return cells[0] == _PATIENT.header if instructions else cells in headers

    filled = [raw for raw in raw_tables if raw not in instructions and not is_blank(raw)]
    if not filled:
        raise Unreadable("There is nothing to import: no row of the template is filled in")
    for raw in filled:
        raw.of_template = any(set(wanted) <= set(raw.lines[0][1]) for wanted in headers)
    for raw in instructions:
        log.skip(Place(raw.name), "The template's instructions")
    return filled
