"""A column that could change a time, a dose, a unit or an outcome is read, or it stops the import."""

from collections.abc import Iterator
from typing import get_args

from pedoop.imports.facts.cells.row_reader import Source
from pedoop.imports.facts.patient_drafts import DoseDraft, SampleDraft
from pedoop.imports.facts.unread.departures import doubt_of_drug
from pedoop.imports.facts.unread.evidence import Doubt, Kept, Unread
from pedoop.imports.facts.unread.follow_up import doubt_of_follow_up
from pedoop.imports.facts.unread.rivals import doubt_of_rival
from pedoop.imports.facts.unread.suspects import doubt_of
from pedoop.imports.facts.unread.times import doubt_of_times
from pedoop.imports.mapping import STRATA, Role
from pedoop.imports.tables.headers import FOLLOW_UP_ROLES, key
from pedoop.imports.tables.table import Column

_OUTCOMES = {"dlt", "response", "evaluable", *FOLLOW_UP_ROLES}
# These say more of a dose, and there is none to say it of unless the table lists administrations.
_OF_DOSING = {"amount", "rate", "duration", "addl", "ss", "frequency", "given", "exoccur"}
_OF_PERIODS = {"start", "end", "start_day", "end_day"}
_OF_TIMES = {"cycle", "visit", "day", "study_day", "occasion", "date", "dose_date", "first_dose"}
_OF_EVENTS = {"term", "grade"}


def _could_end_infusions(kept: Kept, role: str) -> bool:
    """An end date alone, beside samples, is more often that of the treatment."""
    if kept.read("duration", "rate"):
        return False
    if role == "end":
        return bool(kept.doses) and kept.source.design.route != "oral"
    return bool(kept.events or kept.read("dose_time", "dose_date", "first_dose"))


def _doubt_of_role(unread: Unread, role: str) -> Doubt | None:
    """The header has a role, but this table's layout, or the lack of another column, left it unused."""
    kept, layout = unread.kept, unread.kept.source.table.layout
    unused = Doubt(f"it holds the {role.replace('_', ' ')}, which a table like this one has no use for")
    if role.startswith(STRATA):
        return Doubt("strata are not read from a table like this one") if unread.column.mapped else None
    if layout in ("sdtm", "adam"):
        if role == "aeoccur":
            return (
                Doubt("it says that events did not occur", "where") if unread.denies_any(kept.rows) else None
            )
        if unread.column.mapped and role in _OUTCOMES:
            return unused
        return doubt_of(unread) if role == "dlt" and layout == "sdtm" else None
    if role in _OUTCOMES or (role == "concentration" and unread.has_numbers(kept.rows) and not kept.samples):
        return unused
    if role in _OF_EVENTS and kept.read("dlt") is None and not unread.says("event"):
        return doubt_of(unread)
    if role == "excluded" and not kept.source.has("concentration") and not kept.events:
        could = "only samples can be excluded, and it marks patients; record them as not evaluable"
        return Doubt(could) if unread.marks_any(kept.rows) else None
    if role in ("excluded", "blq", "cens"):
        return unused if unread.marks_any(kept.samples) else None
    if role in ("analyte", "specimen"):
        return unused if unread.varies_within_a_patient(kept.samples) else doubt_of_drug(unread)
    if role in ("end", "end_time") and _could_end_infusions(kept, role):
        return Doubt("it could say when infusions ended; give their lengths in a column Infusion duration")
    if role == "given":
        return unused if unread.holds("^(no?|0|false)$|held|missed|interrupt|not ", kept.doses) else None
    if role in _OF_DOSING and not (role == "frequency" and (kept.itemised or kept.source.design.regimen)):
        about_doses = kept.read("dose", "amount") and not (role == "duration" and kept.read("term"))
        rows = kept.doses if kept.read("amount") else kept.rows
        if about_doses and unread.marks_any(rows) and not (role == "rate" and kept.read("duration")):
            return Doubt(
                f"it describes doses by their {role}; list each dose given, with its amount and time"
            )
    if role in _OF_PERIODS and kept.doses and not kept.itemised:
        return unused
    if role == "dose_time" and kept.doses and unread.varies_within_a_patient(kept.doses):
        return None if kept.read("time") else unused
    return doubt_of_times(unread) if role in _OF_TIMES else None


def _doubts(kept: Kept, whole: bool) -> Iterator[tuple[Column, Doubt | None]]:
    source, table = kept.source, kept.source.table
    roles = {column.position: (role, column) for role, column in reversed(table.columns.items())}
    rivals = {column.position: (role, column) for role, column in table.rivals}
    settled = {key(name) for name in source.mapping.ignore}
    for at, header in enumerate(table.headers):
        if not header or key(header) in settled or at == table.columns["patient"].position:
            continue
        if header in table.used and (at in roles or table.used[header] == "where" or at not in rivals):
            continue
        role, column = roles.get(at) or rivals.get(at) or ("", Column(at, header))
        unread = Unread(column, kept)
        if not unread.values(kept.rows):
            continue
        if at in roles:
            yield column, _doubt_of_role(unread, role) if whole else None
        else:
            yield (
                column,
                doubt_of_follow_up(unread) or (doubt_of_rival(unread, role) if role else doubt_of(unread)),
            )


def check_unread_columns(
    source: Source, samples: list[SampleDraft], doses: list[DoseDraft], whole: bool
) -> None:
    """`samples` and `doses` are this table's. Unless it was read `whole`, a fault may have hidden a use."""
    table = source.table
    cells = dict(table.lines)

    def rows(events: list[SampleDraft] | list[DoseDraft]) -> list[list[str]]:
        return [cells[row] for row in dict.fromkeys(event.place.row for event in events) if row in cells]

    quantified = rows([one for one in samples if one.fields.get("value")])
    counted = (one for one in samples if one.place.row in cells and not one.fields.get("excluded"))
    drawn = [(cells[one.place.row or 0], one) for one in counted]
    kept = Kept(source, rows(samples), quantified, rows(doses), drawn)
    for column, doubt in _doubts(kept, whole):
        if doubt is None:
            continue
        option = doubt.option
        if table.layout == "sdtm" and option and option.removeprefix("columns.") in get_args(Role):
            option = "columns.excluded" if option == "columns.excluded" else None
        if option == "where":
            remedy = "Choose the rows by the option where; or, if it changes nothing, name it"
        elif option:
            remedy = f"Name the right column in the option {option}; or, if this one changes nothing, name it"
        else:
            remedy = "If it changes nothing, name it"
        message = f"{column.header[:200]} is not read, but {doubt.could}. {remedy} in the option ignore"
        source.log.fault(table.place()._replace(column=column.header[:200]), message, option or "ignore")
