"""Unread columns that could hold concentrations, change their unit, or say which samples count."""

import re

from pedoop.design.units import Quantity, is_unit
from pedoop.imports.facts.cells.cell_units import alike_units
from pedoop.imports.facts.cells.lab_results import above_range, below_limit
from pedoop.imports.facts.cells.row_reader import filled, yes_or_no
from pedoop.imports.facts.unread.dosing import DOSE_WORDS
from pedoop.imports.facts.unread.evidence import Cells, Doubt, Kept, Unread
from pedoop.imports.tables.headers import code, key, unit_in

_QUANTITIES: dict[Quantity, tuple[tuple[str, ...], str]] = {
    "concentration": (("concentration",), "conc|concentration|result|dv|aval|assay|analyte"),
    "dose": (("amount", "dose", "dosea"), DOSE_WORDS),
    "time": (("time",), "time"),
}
_MEASURED = (
    "param(eter)?(cd)?|test(name|code|cd)?|drug(name)?|substance|molecule|moiety|measure(ment)?|"
    "analyte(name|id|code)?|compound(name|id)?|variable|name|dv(type|name|flag)"
)
_BLOOD = "plasma|serum|blood"
_OTHER_SPECIMENS = "tumou?r|tissue|biopsy|pbmcs?|marrow|skin|ascites|bile|brain|liver"
_SPECIMEN = re.compile(
    rf"(?:whole |bone |venous )?({_BLOOD}|{_OTHER_SPECIMENS})(?: (?:tissue|biopsy|homogenate|sample))?"
)
_FRACTION = re.compile(r"\b(total|free|unbound|bound|parent|metabolite|(?:un)?conjugated|encapsulated)\b")


def doubt_of_units(unread: Unread) -> Doubt | None:
    """Units other than the one in which the values were read."""
    kept, table = unread.kept, unread.kept.source.table
    headed = unread.says("units?|uom") or unread.named("(aval|dv|conc|dose?|amt|time|result)u(nits?)?")
    beside = table.headers[unread.column.position - 1]
    for quantity, (roles, words) in _QUANTITIES.items():
        column = kept.read(*roles)
        if not column or column.header not in table.units:
            continue
        stated = column.unit or kept.read(f"{quantity}_unit") or getattr(kept.source.mapping.units, quantity)
        of_its_neighbour = unread.named("units?|uom") and beside not in table.used
        if (stated or of_its_neighbour) and not (unread.says(words) or beside == column.header):
            continue
        values = unread.values(kept.samples if quantity == "concentration" else kept.rows)[:20]
        units = [unit for unit in values if len(unit) <= 40 and unit != "kg" and is_unit(unit, quantity)]
        if not headed and quantity != "concentration" and (units != values or any(len(u) < 2 for u in units)):
            continue  # A letter such as d or s is more often a code.
        if units and not alike_units([table.units[column.header], *units], quantity):
            could = f"it holds units, and {column.header} was taken to be in {table.units[column.header]}"
            return Doubt(could, f"columns.{quantity}_unit")
    return None


def _timed_rows(kept: Kept) -> list[Cells]:
    """The rows that have a time and gave no dose."""
    columns = kept.source.table.columns
    times = [columns[role].position for role in ("time", "planned_time", "since_dose") if role in columns]
    if "date" in columns and key(columns["date"].header) not in ("date", "datetime"):
        times.append(columns["date"].position)
    dosed = {id(cells) for cells in kept.doses}
    return [cells for cells in kept.rows if id(cells) not in dosed and any(filled(cells[at]) for at in times)]


def doubt_of_concentrations(unread: Unread) -> Doubt | None:
    kept = unread.kept
    if unread.says(r"cmax|cmin|auc\w*|[ul]?lo[qd]|limit|standard|nominal|qc|infusion|stock|solution"):
        return None
    unit = unit_in(unread.column.header, "concentration") or ""
    of_a_drug = re.match("(?i)[pnuµμ]|mc|mg/l", unit) and is_unit(unit, "concentration")
    named = unread.says("conc|concs|concentrations?|aval|lidv|dv") or bool(of_a_drug)
    if kept.read("concentration"):
        again = unread.says(r"repeat\w*|re ?assay\w*|re ?run|re ?test|corrected|final|revised|adjusted")
        replaces = again and (named or unread.says("results?|value")) and unread.has_numbers(kept.rows)
        return Doubt("it could replace results", "columns.concentration") if replaces else None
    if not (unread.has_numbers(kept.rows) or any(map(below_limit, unread.values(kept.rows)))):
        return None
    if rows := [] if kept.samples else _timed_rows(kept):
        named |= unread.says("results?|value|levels?|plasma|serum|obs|observed|measured")
        series = not kept.read("response", "term") and (kept.doses or unread.varies_within_a_patient(rows))
        if (named or series) and unread.values(rows) and not unread.says(DOSE_WORDS):
            return Doubt("it could hold the concentrations", "columns.concentration")
        return None
    time_point = unread.named(r"(c|t|pk)?\d+((h|hrs?|hours?|min)\w*)?|predose\w*")
    if (named or time_point) and not unread.says(r"metabolite|m \d|urine"):
        return Doubt("it could hold concentrations", "sample_columns")
    return None


def _marks_limits(unread: Unread) -> bool:
    marks = unread.values(unread.kept.quantified)
    if unread.says(r"blq\w*|bql\w*|bloq|l?loq (flag|fl|yn)|alq|cens\w*|below|above") and not unread.says(
        "pfs|os|dor"
    ):
        return any(map(yes_or_no, marks))
    worded = (text for text in marks if not re.search("[0-9]", text))
    return any(text in ("<", "≤", ">") or below_limit(text) or above_range(text) for text in worded)


def marks_exclusions(unread: Unread) -> bool:
    excluded = unread.kept.read("excluded")
    rows = [cells for cells in unread.kept.samples if not (excluded and yes_or_no(cells[excluded.position]))]
    if unread.says(
        r"excl\w*|omit\w*|ignore\w*|ign|reject\w*|outlier|invalid|discard\w*|(pc)?excl\w+|\w+xf[ln]"
    ):
        return not unread.says(r"criteri\w+") and unread.marks_any(rows)
    if unread.named(
        "(include|included|use|usable|valid|accepted|reportable)(in|for)?(pk|analysis|sample|yn)?"
    ):
        return any(yes_or_no(text) is False for text in unread.values(rows))
    if unread.named("flag|flg") and unread.has_numbers(rows):
        return unread.varies_within_a_patient(rows)
    refused = r"^(reject|fail|invalid|exclu|not valid|do not use|not reportable)"
    return unread.says("status|flag|qc|quality|validity") and unread.holds(refused, rows)


def names_other_specimens(unread: Unread) -> bool:
    """Alone, a word such as Liver may be where the patient's disease is."""
    found = (_SPECIMEN.fullmatch(code(text)) for text in unread.values(unread.kept.counted))
    kinds = {kind[1] for kind in found if kind}
    others = {kind for kind in kinds if not re.fullmatch(_BLOOD, kind)}
    if kinds - others:
        return len(kinds) > 1
    return bool(others) and unread.named("(sample)?(tissue|material|source|medium)(type)?")


def _names_several_fractions(unread: Unread) -> bool:
    found = (_FRACTION.search(code(text)) for text in unread.values(unread.kept.counted))
    return len({kind[1] for kind in found if kind}) > 1


def _scales_results(unread: Unread) -> bool:
    """A laboratory's result allows for its dilution, unless its header says that it does not."""
    result = unread.kept.source.table.columns.get("concentration")
    if unread.says("dilution|dil") or unread.named("df"):
        named = bool(result and re.search(r"raw|uncorrected|diluted|instrument", result.header.casefold()))
    else:
        named = unread.says(r"multiplier|(scal\w+|correction|conversion) factor") or unread.named(
            "factor|scale|scaling"
        )
    if not named:
        return False
    factors = (code(text) for text in unread.values(unread.kept.quantified))
    return any(
        re.search("[1-9]", text) and not re.fullmatch(r"x? ?1([.,]0+)?( ?[:/] ?1| ?x|-fold)?", text)
        for text in factors
    )


def doubt_of_samples(unread: Unread) -> Doubt | None:
    kept = unread.kept
    if names_other_specimens(unread):
        return Doubt("it names other specimens", "columns.specimen")
    if _names_several_fractions(unread):
        return Doubt("it names several things that were measured", "columns.analyte")
    if _scales_results(unread):
        return Doubt("it holds a factor by which the results may still have to be multiplied")
    if not kept.read("specimen") and unread.holds(r"^(urine|csf|saliva|fa?eces|stool)\b", kept.samples):
        return Doubt("it names other specimens", "columns.specimen")
    if unread.named(_MEASURED) and unread.varies_within_a_patient(kept.samples):
        return Doubt("it names several things that were measured", "columns.analyte")
    if _marks_limits(unread):
        return Doubt("it marks results as beyond the assay's limits", "columns.blq")
    return (
        Doubt("it could mark samples to leave out", "columns.excluded") if marks_exclusions(unread) else None
    )
