"""REDCap record exports: sheets that are sparsely filled, with forms, checkboxes and repeats."""

import re
from collections import defaultdict
from itertools import pairwise

from pedoop.imports.facts.cells.row_reader import Row, Source, yes_or_no
from pedoop.imports.facts.formats.events.histories import hours_in
from pedoop.imports.facts.formats.sheets import read_sheet
from pedoop.imports.import_log import Unreadable, quoted
from pedoop.imports.mapping import listed
from pedoop.imports.tables.headers import code, key
from pedoop.imports.tables.layouts import CHECKBOX, is_form_status
from pedoop.imports.tables.table import Column

_ANSWERS = ("dlt", "response", "evaluable", "related", "serious", "backfill")
_PLACED_BY = ("date", "dose_date", "cycle", "visit", "day", "study_day")


def _settle_patient_field(source: Source) -> None:
    """A field named like a patient's number stands for the record's id only if it has one for each record."""
    table, column = source.table, source.table.columns["patient"]
    if column.mapped or not column.position:
        return
    pairs = {(cells[0], cells[column.position]) for _, cells in table.lines if cells[column.position]}
    names = {name for _, name in pairs}
    one_each = len(pairs) == len(names) == len({record for record, _ in pairs})
    # PT is also the prothrombin time, and an adverse event's preferred term.
    unlike_ids = any(re.fullmatch(r"[1-9][0-9]?|[0-9]+[.,][0-9].*|[^0-9]+", code(name)) for name in names)
    if key(column.header) == "pt" and (unlike_ids or not one_each or not names):
        table.columns["patient"] = Column(0, table.headers[0])
    elif not one_each:
        raise Unreadable(
            f"{column.header} does not have one value for each {table.headers[0]}; name the field that "
            "identifies the patient in the option columns.patient",
            table.header_row,
            "columns.patient",
        )


def _name_records(source: Source) -> None:
    """In REDCap a patient number kept in a field is on one of the record's rows, and blank on the others."""
    at = source.table.columns["patient"].position
    names = {cells[0]: cells[at] for _, cells in source.table.lines if cells[at]}
    for _, cells in source.table.lines:
        cells[at] = cells[at] or names.get(cells[0], "")


def _choice(source: Source, role: str) -> str | None:
    """Of a checkbox. A program may have tidied its header, which the mapping then still has whole."""
    header = source.table.columns[role].header
    mapped = (name for names in source.mapping.columns.values() for name in listed(names))
    names = (header, *(name for name in mapped if key(name) == key(header)))
    return next((box["choice"] for name in names if (box := CHECKBOX.search(name))), None)


def _settle_checkbox(source: Source, role: str, choice: str) -> None:
    """A box exports 0 whether it was left unticked or its form never opened. The form's status tells."""
    table, column = source.table, source.table.columns[role]
    status = next(
        (at for at, h in enumerate(table.headers) if at > column.position and is_form_status(h)), None
    )
    unticked = [row for row in source.rows() if yes_or_no(row.cells[column.position]) is False]
    if role not in source.codes and yes_or_no(choice) is False:
        message = f"{column.header} is the box for 'no'. Name the box for 'yes', or translate the codes"
        raise Unreadable(f"{message} in the option values.{role}", table.header_row, f"values.{role}")
    if status is None:
        if unticked and role not in source.codes:
            unticked[0].fault(
                role,
                "An unticked box may be on a form that nobody has filled in. Export the form's status "
                f"(…_complete) too, or say what 0 stands for in the option values.{role}",
                f"values.{role}",
            )
        return
    table.used[table.headers[status]] = "form_status"
    for row in (row for row in unticked if code(row.cells[status]) not in ("2", "complete")):
        row.cells[column.position] = ""
        message = f"An unticked {column.header} is read as pending until its form is complete, for"
        source.log.warn(message, row.text("patient"))


def _position(source: Source, *names: str) -> int | None:
    return next((at for name in names if (at := source.table.find(name)) is not None), None)


def _repeats(source: Source, instance: int) -> dict[tuple[str, str, str], list[tuple[float, float, Row]]]:
    """By patient, event and instrument: the instance and the time of each row that only a time places."""
    instrument = _position(source, "redcap_repeat_instrument", "Repeat Instrument")
    wide = [at for name in source.mapping.sample_columns if (at := source.table.find(name)) is not None]
    repeats = defaultdict(list)
    for row in source.rows():
        timed = row.text("concentration") or row.text("amount") or any(row.cells[at] for at in wide)
        number = source.number_in(row.cells[instance])
        if timed and number and not any(map(row.text, _PLACED_BY)):
            time = source.number_in(row.text("time") or row.text("dose_time") or "0")
            name = "" if instrument is None else row.cells[instrument]
            if time is not None:
                time = (time and row.converted("time", time)) or 0
                repeats[row.text("patient"), row.text("occasion"), name].append((number, time, row))
    return repeats


def _starts_again(
    source: Source, name: str, whole_event: bool, rows: list[tuple[float, float, Row]]
) -> Row | None:
    """The first repeat whose time counts from its own dose, as far as the times show."""
    of_visits = re.search("(?i)cycle|visit|week|day|course", name) or not re.search("(?i)pk|sampl", name)
    for (_, earlier, _), (_, time, row) in pairwise(rows):
        again = any(
            abs(time - other) <= 0.25 * abs(other) for _, other, r in rows[:50] if r.number < row.number
        )
        if time < earlier and (whole_event or again):
            return row
    if whole_event and of_visits:
        return next((row for number, time, row in rows if number > 1 and time < hours_in(source, 24)), None)
    return None


def _tell_repeats_apart(source: Source) -> None:
    """Each instance of a repeating event is an occasion of its own: cycle_arm_1, cycle_arm_1#2 and so on."""
    table, instance = source.table, _position(source, "redcap_repeat_instance", "Repeat Instance")
    if instance is None or any(column.position == instance for column in table.columns.values()):
        return
    if key(table.headers[instance]) in map(key, source.mapping.ignore):
        return
    starts, event = {code(name) for name in source.mapping.occasions}, table.columns.get("occasion")
    for (patient, name, instrument), rows in _repeats(source, instance).items():
        table.used[table.headers[instance]] = "repeat"
        rows.sort(key=lambda repeat: repeat[:2])
        whole_event = bool(event and name and not instrument)
        named = whole_event and any(code(f"{name}#{number:g}") in starts for number, *_ in rows)
        if named and event:
            for number, _, row in (repeat for repeat in rows if repeat[0] > 1 or code(name) not in starts):
                row.cells[event.position] += f"#{number:g}"
        elif again := _starts_again(source, name, whole_event, rows):
            example = quoted(f"{name}#{again.cells[instance]}")
            remedy = (
                f"Say when each begins in the option occasions, as {example}"
                if whole_event
                else ("Name a field that tells the doses apart in columns.occasion, and set occasions")
            )
            source.log.fault(
                again.place()._replace(column=table.headers[instance]),
                f"The times of patient {patient} start again with this repeat. {remedy}; or, if they all "
                "count from one dose, name this column in the option ignore",
                "occasions",
            )


def read_redcap(source: Source) -> None:
    _settle_patient_field(source)
    _name_records(source)
    for role in _ANSWERS:
        if source.has(role) and (choice := _choice(source, role)):
            _settle_checkbox(source, role, choice)
    _tell_repeats_apart(source)
    read_sheet(source)
