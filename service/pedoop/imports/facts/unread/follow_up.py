"""Unread columns that could hold follow-up, a DLT's time or backfill, where the design has a use for that."""

from pedoop.imports.facts.follow_up import says_backfill
from pedoop.imports.facts.unread.evidence import Doubt, Unread
from pedoop.imports.tables.headers import DLT_CLOCKS

_MARKS = ("cohort", "backfill")
_FOLLOWED = (
    r"follow ?ups?|followed|fup?|f u|dlt ?free|(without|no) dlts?|last (seen|contact|assess\w+|visit|known)"
    r"|(days?|weeks?|time) (on (study|treatment)|observed|in (the )?(dlt )?window)|observation (time|days?)"
    r"|dlt (observation|assessment|evaluation) (time|days?|date)"
)


def _option(unread: Unread, field: str) -> str:
    day, dated = DLT_CLOCKS[field]
    is_dated = unread.holds(r"\d[-/.]\w+[-/.]\d", unread.kept.rows) or unread.says("date")
    return f"columns.{dated if is_dated else day if unread.says('day') else field}"


def _backfill(unread: Unread) -> Doubt | None:
    kept = unread.kept
    named = unread.says(r"back ?fill\w*|bkfl\w*") or unread.named("bf(fl|yn|flag)?")
    labels = set(filter(says_backfill, unread.values(kept.rows)))
    marked = (cells for cells in kept.rows if cells[unread.column.position] in labels)
    missed = any(
        not (kept.answer(cells, "backfill") or any(says_backfill(kept.cell(cells, role)) for role in _MARKS))
        for cells in marked
    )
    flags = named and not labels and not kept.read("backfill") and unread.marks_any(kept.rows)
    return Doubt("it could say who is backfill", "columns.backfill") if missed or flags else None


def doubt_of_follow_up(unread: Unread) -> Doubt | None:
    kept = unread.kept
    design = kept.source.design
    if design.escalation.backfill and (doubt := _backfill(unread)):
        return doubt
    if not design.escalation.window or kept.source.table.layout == "sdtm":
        return None
    if unread.says("planned|scheduled|due|next|window (start|end)|comments?|notes?|complete"):
        return None
    of_patients = not (kept.events or kept.read("term"))
    if unread.says(_FOLLOWED) or (of_patients and unread.says("(days|weeks) (since|from) first dose")):
        unsure = design.weighs and not kept.read("follow_up", *DLT_CLOCKS["follow_up"])
        could = "it could say how long patients were seen free of DLTs, which the design weighs"
        return (
            Doubt(could, _option(unread, "follow_up")) if unsure and unread.holds(r"\d", kept.rows) else None
        )
    timed = unread.says("dlts?") and unread.says("onset|start|began|time|days?|date")
    if timed and not unread.says(r"window|period|assess\w+|review\w*|end|stop|resol\w+|report\w*|eval\w+"):
        unsure = not kept.read("dlt_time", *DLT_CLOCKS["dlt_time"]) and unread.holds(r"\d", kept.rows)
        return Doubt("it could say when a DLT began", _option(unread, "dlt_time")) if unsure else None
    return None
