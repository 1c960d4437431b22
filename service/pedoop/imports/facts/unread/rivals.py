"""A column whose role went to a better-named one. It is harmless so long as the two cannot disagree."""

import math
from collections.abc import Callable

from pedoop.design.units import UnitError, convert, is_unit
from pedoop.imports.facts.cells.lab_results import below_limit, why_no_result
from pedoop.imports.facts.cells.row_reader import filled, yes_or_no
from pedoop.imports.facts.unread.evidence import Cells, Doubt, Unread
from pedoop.imports.facts.unread.not_counting import grades_higher
from pedoop.imports.facts.unread.results import names_other_specimens
from pedoop.imports.facts.unread.times import doubt_of_times
from pedoop.imports.tables.headers import FOLLOW_UP_ROLES, code, is_logarithm, key
from pedoop.imports.tables.table import Column


def _pairs(rival: Unread, chosen: Column, rows: list[Cells]) -> set[tuple[str, str]]:
    pairs = ((cells[rival.column.position], cells[chosen.position]) for cells in rows)
    return {(own, read) for own, read in pairs if filled(own)}


def _same_result(rival: Unread, chosen: Column, own: float, read: float) -> bool:
    """Whether two numbers are one result, on the scales and in the units that their headers state."""
    source = rival.kept.source
    scale, logged = source.mapping.log_dv, is_logarithm(rival.column.header)
    if bool(scale) != logged:
        logarithm, linear = (own, read) if logged else (read, own)
        bases = {"ln": (math.e,), "log10": (10,), None: (math.e, 10)}[scale]
        if linear > 0 and any(abs(math.log(linear, base) - logarithm) < 0.06 for base in bases):
            return True
        both_logged = scale and own == read and not (is_logarithm(chosen.header) or rival.named("lidv"))
        return linear <= 0 or bool(both_logged)
    unit = rival.column.unit
    if unit and is_unit(unit, "concentration") and chosen.header in source.table.units:
        try:
            own = convert(own, unit, source.table.units[chosen.header], "concentration")
        except UnitError:  # In moles beside mass: another way to state it, if both units are stated.
            return bool(chosen.unit or source.has("concentration_unit") or source.mapping.units.concentration)
    return math.isclose(own, read, rel_tol=0.02, abs_tol=0.005 * logged)


def _results_differ(rival: Unread, chosen: Column) -> bool:
    number = rival.kept.source.number_in
    for own, read in _pairs(rival, chosen, rival.kept.quantified):
        a, b = number(own), number(read)
        if below_limit(own) or (a is not None and b is not None and not _same_result(rival, chosen, a, b)):
            return True
    if rival.kept.source.has("evid", "mdv", "amount"):
        return False
    lost = (
        own
        for own, read in _pairs(rival, chosen, rival.kept.rows)
        if not (filled(read) or why_no_result(read))
    )
    return any(number(own) or below_limit(own) for own in lost)


def _times_differ(rival: Unread, chosen: Column) -> bool:
    """Beside the actual time, a plain Time is often the planned one, and so only near it."""
    kept = rival.kept
    if kept.read("cycle", "visit", "day", "study_day", "date") and "actual" in key(chosen.header):
        return False
    pairs = ((kept.hours(cells, rival.column), kept.hours(cells, chosen)) for cells in kept.events)
    near = 0.25 if "actual" not in key(chosen.header) else 4
    slack = 0 if near < 1 else 0.25
    return any(a is not None and b is not None and abs(a - b) > near + slack * abs(b) for a, b in pairs)


def _doses_differ(rival: Unread, chosen: Column) -> bool:
    """A level's number or label is harmless. One of the design's doses beside another of them is not."""
    source, doses = rival.kept.source, rival.kept.source.design.doses
    pairs = [(source.number_in(a), source.number_in(b)) for a, b in _pairs(rival, chosen, rival.kept.rows)]
    levels = {(own, read) for own, read in pairs if own is not None and read is not None}
    one_to_one = 1 < len(levels) == len(dict(levels)) == len({read for _, read in levels})
    # A design may leave out the protocol's lowest levels, so that their numbers run past its count.
    highest = 2 * len(doses) if one_to_one else len(doses)
    could_count = all(own is None or own <= highest for own, _ in pairs)
    return not could_count and any(own in doses and read in doses and own != read for own, read in pairs)


def _tells_more_apart(rival: Unread, chosen: Column) -> bool:
    pairs = {(code(own), code(read)) for own, read in _pairs(rival, chosen, rival.kept.samples)}
    return len(pairs) > len({read for _, read in pairs}) and rival.varies_within_a_patient(rival.kept.samples)


def _answers_differ(rival: Unread, chosen: Column) -> bool:
    pairs = _pairs(rival, chosen, rival.kept.rows)
    return any(bool(yes_or_no(own)) != bool(yes_or_no(read)) for own, read in pairs)


def _marks_more(rival: Unread, chosen: Column) -> bool:
    return rival.marks_any(cells for cells in rival.kept.samples if not yes_or_no(cells[chosen.position]))


def _units_differ(rival: Unread, chosen: Column) -> bool:
    return any(
        key(own) != key(read) for own, read in _pairs(rival, chosen, rival.kept.events) if filled(read)
    )


def _texts_differ(rival: Unread, chosen: Column) -> bool:
    return any(code(own) != code(read) for own, read in _pairs(rival, chosen, rival.kept.rows))


def _other_days(rival: Unread, _: Column) -> bool:
    return doubt_of_times(rival) is not None


# For the roles that are not here, the better name leaves no doubt: Patient beside ID, for one.
_DISAGREE: dict[str, Callable[[Unread, Column], bool]] = {
    "concentration": _results_differ,
    "time": _times_differ,
    "dose": _doses_differ,
    "analyte": _tells_more_apart,
    "specimen": lambda rival, chosen: (
        _tells_more_apart(rival, chosen)
        and (rival.holds("urine|csf", rival.kept.samples) or names_other_specimens(rival))
    ),
    "frequency": lambda rival, _: rival.holds(r"\boff\b|\brest\b|\d ?/ ?\d|days? \d", rival.kept.rows),
    "given": lambda rival, _: rival.holds(r"held|hold|missed|interrupt|omit|skip|not ", rival.kept.doses),
    "dlt": _answers_differ,
    "grade": lambda rival, _: grades_higher(rival),
    **dict.fromkeys(("blq", "excluded"), _marks_more),
    **dict.fromkeys(("concentration_unit", "time_unit"), _units_differ),
    **dict.fromkeys(("start", "end", "ii", *FOLLOW_UP_ROLES), _texts_differ),
    **dict.fromkeys(("occasion", "visit", "day"), _other_days),
}


def doubt_of_rival(rival: Unread, role: str) -> Doubt | None:
    chosen = rival.kept.read(role)
    if not chosen or role not in _DISAGREE or role in rival.kept.source.optional:
        return None
    adam = rival.kept.source.table.layout == "adam"
    if adam and role == "time" and not rival.kept.source.mapping.occasions:
        chosen = chosen._replace(mapped=False)  # AFRLT surely counts from the first dose.
    # AVAL may have been converted from SDTM's result, and DVL is derived from it.
    derived = adam and rival.named("pcstresn|dvl")
    if chosen.mapped or derived or not _DISAGREE[role](rival, chosen):
        return None
    return Doubt(f"it could also be the {role}, and disagrees with {chosen.header}", f"columns.{role}")
