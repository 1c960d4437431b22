"""A PK vendor's values. Of its parameters, only the one that the design's `exposure` describes is read."""

import re
from datetime import date
from math import inf, isclose

from pedoop.design.patients.dosing import planned_times
from pedoop.design.trial import Design
from pedoop.design.units import UnitError, auc_factor, factor, rounded
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import PatientDraft, ReportedExposure, Visit
from pedoop.imports.import_log import Unreadable, choices, quoted
from pedoop.imports.tables.headers import key
from pedoop.imports.tables.table import Column
from pedoop.methods import method_of

_PARAMETER = re.compile(
    r"exposure$|auc|aumc|[ct](max|min|last|avg|trough)|t12|halflife|lambdaz|lamz|(cl|vz|vd)f|rac"
)
_WINDOW = re.compile(
    r"auc[^\w]*_?(\d+(?:\.\d+)?) ?h?\s*(?:-|–|_|to)\s*(\d+(?:\.\d+)?) ?(?:h|hrs?|hours?)?\W*"
)
_BRACKET_LAST = re.compile(r"(.+?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]\s*")
_TO_INFINITY = ("aucifo", "aucinf", "auc0inf", "aucinfobs", "auc0", "aucifp")
_OVER_AN_INTERVAL = ("auctau", "auc0tau", "aucτ", "auc0τ")


def wanted(design: Design) -> str:
    """In words."""
    settings, unit = design.exposure, design.units.time
    window = (
        f"to {settings.end:g} {unit}"
        if settings.end
        else "over one dosing interval"
        if design.regimen
        else "to infinity"
    )
    return f"the {settings.name} from {settings.start:g} {unit} {window}"


def fit_of(design: Design, name: str, hours: tuple[float, float] | None = None) -> int | None:
    """How well a parameter describes the design's exposure, 0 being best; None if it is something else.

    `hours` are the limits of a partial AUC, from its own dose, where the name does not give them.
    """
    settings, plain = design.exposure, key(name)
    general = {"exposure": 0, settings.metric: 9}
    if plain in general:
        return general[plain]
    if settings.metric != "auc":
        return None
    due = planned_times(design, inf)
    dose, following = (
        max(t for t in due if t <= settings.start),
        next((t for t in due if t > settings.start), inf),
    )
    end, hour = design.window[1], design.units.day / 24
    if window := _WINDOW.fullmatch(name.casefold()):
        hours = float(window[1]), float(window[2])
    if hours:
        same = isclose(hours[0] * hour, settings.start - dose, abs_tol=1e-9) and isclose(
            hours[1] * hour, end - dose
        )
        return 2 if same else None
    if settings.start != dose or end != following:
        return None
    if plain in _TO_INFINITY:
        return 1 + _TO_INFINITY.index(plain) if end == inf else None
    # Without a regimen, an interval is the first of the doses on record.
    return (8 if end == inf else 1) if plain in _OVER_AN_INTERVAL else None


def _name_and_unit(header: str) -> tuple[str, str | None]:
    """What is in brackets at the end is the unit, unless it is a window, as in AUC(0-24)."""
    parts = _BRACKET_LAST.fullmatch(header[:200])
    is_unit = parts and not re.match(r"(?i)\d|inf|tau|last|obs|τ", parts[2])
    return (parts[1], parts[2]) if parts and is_unit else (header[:200], None)


def settle_exposure_column(source: Source) -> None:
    """Bind the column of a sheet that holds the design's exposure. The other parameters are not needed."""
    table, design, ignored = source.table, source.design, {key(name) for name in source.mapping.ignore}
    found = [
        h for h in table.unbound() if _PARAMETER.match(key(_name_and_unit(h)[0])) and key(h) not in ignored
    ]
    fits = {h: fit for h in found if (fit := fit_of(design, _name_and_unit(h)[0])) is not None}
    header = (
        table.columns["exposure"].header
        if source.has("exposure")
        else min(fits, key=fits.__getitem__, default=None)
    )
    others = [h for h in found if key(h).startswith(design.exposure.metric)]
    if header:
        at = table.headers.index(header)
        unit = _name_and_unit(header)[1] or table.chosen_units.get(at)
        table.columns["exposure"] = Column(at, header, unit, mapped=True)
    elif others and method_of(design).needs_exposures:
        message = (
            f"The design's exposure is {wanted(design)}. If one of {choices(others)} is that, name it in the "
        )
        raise Unreadable(
            message + "option columns.exposure; if not, list them in the option ignore",
            table.header_row,
            "columns.exposure",
        )
    elif others:
        source.log.warn("Not read, unless named in the option columns.exposure", others[0])
    table.used |= {other: "not needed" for other in found if other != header}


def _value(row: Row, role: str, text: str, unit: str | None) -> float:
    design, stated = row.source.design, row.source.mapping.units
    value, written = row.source.numbers.read(text)
    if value <= 0:
        raise Unreadable(
            f"An exposure must be above 0, and this is {quoted(text)}; leave it blank if there is none"
        )
    units = [u for u in (written, unit, stated.exposure) if u] or [design.exposure.unit(design.units)]
    try:
        if design.exposure.metric == "auc":
            sizes = [auc_factor(u[:60], design.units) for u in units]
        else:
            sizes = [factor(u[:60], design.units.concentration, "concentration") for u in units]
    except UnitError as error:
        raise Unreadable(str(error), option="units.exposure") from None
    if not isclose(min(sizes), max(sizes)):
        raise Unreadable(f"Its unit is given as {choices(units)}, which differ", option="units.exposure")
    if not (written or unit or stated.exposure) and (stated.concentration or stated.time):
        raise Unreadable(
            "The file has units of its own, so give the exposure's in the option units.exposure",
            option="units.exposure",
        )
    row.source.table.units.setdefault(row.source.table.columns[role].header, units[0])
    return rounded(value * sizes[0])


def note_exposure(
    row: Row, draft: PatientDraft, role: str, unit: str | None, visit: Visit | None, dose: date | None
) -> None:
    """`visit` and `dose` say of which profile it is."""
    if row.text(role).casefold() in ("nc", "ne", "nr", "nd", "not calculated", "not calculable"):
        row.skip("The exposure could not be calculated")
    elif value := row.read(role, lambda text: _value(row, role, text, unit)):
        draft.exposures.append(ReportedExposure(value, visit, dose, row.place(role)))
