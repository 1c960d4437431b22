"""Unread columns that say a row is void, or that a patient or an outcome does not count."""

import re

from pedoop.imports.facts.cells.row_reader import yes_or_no
from pedoop.imports.facts.unread.evidence import Cells, Doubt, Kept, Unread
from pedoop.imports.tables.headers import code

_VOID = r"deleted?|void(ed)?|cancell?ed|inactivated|retracted|superseded|obsolete|removed"
_OF_A_ROW = "(is|record|row|entry|form|sample|event|ae|line)*"
_VOID_CELL = (
    rf"^((record|row|entry|sample|event) )?({_VOID}|invalidated)\b(?! (volume|urine|from))"
    r"|\b(entered|created|recorded) in error|\b(do not|don'?t|not to be) (use|report)|\b(unusable|not usable)"
)
_NOT_TREATED = (
    r"^(screen(ing)?[ _-]?fail|failed screen|(not|never) (treated|dosed|enrolled)|untreated$"
    r"|withdr[ae]wn? (before|prior to) (the )?(first )?(dos|treat))"
)
_NOT_EVALUABLE = r"^(dlt[ -])?(not |non[ -]?|un|in)(dlt[ -])?evaluable|^replaced$"
_OF_ANOTHER_MEASURE = r"pk|responses?|efficacy|recist|tumou?r|scan|sample|line|catheter|tube"


def _taken_from(kept: Kept) -> list[Cells]:
    """Among samples, a row that has no result or is excluded already may well be marked."""
    if not kept.read("concentration"):
        return kept.rows
    others = (cells for cells in kept.rows if kept.answer(cells, "dlt") or kept.cell(cells, "term"))
    return [*kept.counted, *kept.doses, *others]


def _void(unread: Unread) -> bool:
    kept = unread.kept
    rows = _taken_from(kept)
    if unread.named(f"{_OF_A_ROW}({_VOID}|inactive|enteredinerror)(record|row|flag|fl|yn|on|at|by|date)?"):
        return unread.marks_any(rows)
    if unread.named(f"{_OF_A_ROW}(active|valid)(record|row|flag|fl|yn)?"):
        return unread.denies_any(rows)
    # A patient who has left the trial is inactive too, and still counts.
    if (kept.events or unread.says("record|row|entry")) and unread.holds("^inactive$", rows):
        return not unread.says("patient|subject|participant|disease")
    if unread.says("query|queries|sdv|shipment|appointment"):
        return False
    if kept.doses:
        rows = [*kept.counted, *kept.doses] if unread.holds("^cancel", rows) else rows
    return unread.holds(_VOID_CELL, rows)


def _counting(kept: Kept) -> list[Cells]:
    """The rows that give a patient a dose or an outcome, and leave the patient evaluable."""
    return [
        cells
        for cells in kept.rows
        if any(kept.cell(cells, role) for role in ("dose", "arm", "dlt", "response"))
        and kept.answer(cells, "evaluable") is not False
        and not kept.cell(cells, "why_not_evaluable")
    ]


def _patients(unread: Unread) -> Doubt | None:
    kept = unread.kept
    asked = unread.named("(was)?(patient|subject)?(treated|enrolled|receivedtreatment|safetypopulation)(yn)?")
    told = unread.holds(_NOT_TREATED, kept.rows)
    # In a log of events, it is the event that was not treated.
    if (asked or told) and not (kept.read("term") and not unread.holds("screen|enrol", kept.rows)):
        rows = _counting(kept)
        if unread.holds(_NOT_TREATED, rows) or (asked and unread.denies_any(rows)):
            return Doubt("it says that some of the patients were not treated", "where")
    if unread.named("screen(ing)?fail(ure|ed)?(yn)?") and unread.marks_any(_counting(kept)):
        return Doubt("it says that some of the patients were not treated", "where")
    if unread.says(_OF_ANOTHER_MEASURE):
        return None
    if unread.named("(patient|subject)?replaced(yn)?") and unread.marks_any(_counting(kept)):
        return Doubt("it says that patients were replaced; say in a column Evaluable who counts")
    if unread.holds(_NOT_EVALUABLE, kept.rows) and unread.holds(_NOT_EVALUABLE, _counting(kept)):
        return Doubt("it says that patients are not evaluable; say so in a column Evaluable")
    return None


def doubt_of_window(unread: Unread) -> Doubt | None:
    """No DLT so far is not the same as no DLT."""
    kept = unread.kept
    of_the_window = unread.says("dlt|observation|evaluation") and unread.says("period|window|follow ?up")
    if not (of_the_window or unread.says("(cycle|c) 1 completed?|completed (cycle|c) 1")):
        return None
    rows = [cells for cells in _counting(kept) if kept.answer(cells, "dlt") is False]
    if unread.says("open|ongoing|incomplete"):
        still_open = any(map(yes_or_no, unread.values(rows)))
    else:
        # REDCap's own status of a form is 0, 1 or 2, and is about data entry.
        of_a_form = kept.source.table.layout == "redcap" and unread.column.header.endswith("_complete")
        asked = unread.says("completed?|closed|ended|finished|over|passed|cleared") and not of_a_form
        still_open = (asked and unread.denies_any(rows)) or unread.holds(
            "^(open|ongoing|in progress|incomplete|not complete)", rows
        )
    could = "it says that the DLT window is open for a patient with no DLT; leave that DLT blank"
    return Doubt(could) if still_open else None


def grades_higher(unread: Unread) -> bool:
    """Whether it gives an event a higher grade than the one that was read."""

    def grade(text: str) -> int | None:
        found = re.match(r"(?:grade ?|gr? ?)?([0-5])\b", code(text))
        return int(found[1]) if found else None

    kept, at = unread.kept, unread.column.position
    pairs = ((grade(cells[at]), grade(kept.cell(cells, "grade"))) for cells in kept.rows)
    return bool(kept.read("grade")) and any(own and own > (read or 0) for own, read in pairs)


def doubt_of_counting(unread: Unread) -> Doubt | None:
    if _void(unread):
        return Doubt("it marks rows as void or not to be used", "where")
    worst = unread.says(r"max\w*|worst|highest|peak|final|current|latest")
    if worst and unread.says("grade|ctcae|ctc|severity") and grades_higher(unread):
        return Doubt("it gives events a higher grade than the one that is read", "columns.grade")
    return _patients(unread)
