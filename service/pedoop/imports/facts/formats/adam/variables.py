"""Which of an ADaM data set's variables are read, and which of its records are samples."""

import re

from pedoop.design.units import is_unit
from pedoop.imports.facts.cells.lab_results import below_limit
from pedoop.imports.facts.cells.row_reader import Row, Source, yes_or_no
from pedoop.imports.facts.follow_up import says_backfill
from pedoop.imports.facts.formats.events.columns import choose_scale
from pedoop.imports.import_log import Unreadable
from pedoop.imports.tables.headers import code, key, unit_in

_SPECIMEN = re.compile(r"(?i)plasma|serum|blood|urine|csf|saliva|fa?eces")
_DOSE = re.compile(r"(?i)((actual|administered) )?((ex)?dos(e|ing)|amt)( amount)?( ?\([^()]*\))?")
_AT_THE_LIMIT = re.compile(r"(?i)LOQ|BLQ|BQL|LLOD")
_ANALYSIS_FLAG = re.compile(r"anl[0-9]{2}f[ln]|pk(as|c|pop|set)?fl")


def _choose_results(source: Source) -> None:
    """AVAL is the concentration. Where the option log_dv speaks of logarithms, they are in DV or DVL."""
    table, chosen = source.table, source.table.columns.get("concentration")
    at = next((at for at, (_, rival) in enumerate(table.rivals) if key(rival.header) == "dv"), None)
    if chosen and not chosen.mapped and source.mapping.log_dv and at is not None:
        table.columns["concentration"], table.rivals[at] = table.rivals[at][1], ("concentration", chosen)
    choose_scale(source)


def settle_variables(source: Source) -> None:
    table, columns = source.table, source.table.columns
    if not source.has("concentration", "avalc", "pcstresc", "amount"):
        message = "The data set has neither AVAL nor DV; name the results in the option columns.concentration"
        raise Unreadable(message, table.header_row, "columns.concentration")
    _choose_results(source)
    if not source.has("specimen") and any(map(_SPECIMEN.search, table.cells("parcat1"))):
        columns["specimen"] = columns.pop("parcat1")
    if not source.has("concentration_unit") and source.has("pcstresu"):
        columns["concentration_unit"] = columns["pcstresu"]
    if not source.has("time_unit") and source.has("rrltu"):
        columns["time_unit"] = columns["rrltu"]
    for column in [column for column in columns.values() if key(column.header) == "dosea"]:
        columns["dosea"] = column  # Whatever other role the mapping gives it.
    # COHORT is a sponsor's label, which need not count this trial's cohorts.
    labels = [
        c for c in table.cells("cohort") if not (source.design.escalation.backfill and says_backfill(c))
    ]
    numbered = all(re.fullmatch(r"(?i)(cohort ?|c)?0*[1-9][0-9]*(\.0+)?", label) for label in labels)
    if source.has("cohort") and not (numbered or columns["cohort"].mapped):
        del columns["cohort"]


def settle_units(source: Source, samples: list[Row]) -> None:
    """PARAM often ends in its unit, and SDTM's limit is in SDTM's unit."""
    table, columns = source.table, source.table.columns
    if not samples:
        return
    if (at := table.find("param")) is not None and source.has("concentration"):
        units = {unit_in(name, "concentration") for name in {row.cells[at] for row in samples}}
        if len(units) == 1 and (unit := units.pop()) and is_unit(unit, "concentration"):
            columns["concentration"] = columns["concentration"]._replace(unit=unit)
    if source.has("lloq") and key(columns["lloq"].header) == "pclloq":
        unit = next((text for row in samples if (text := row.text("pcstresu"))), None)
        columns["lloq"] = columns["lloq"]._replace(unit=unit)


def is_dose_parameter(row: Row) -> bool:
    return bool(_DOSE.fullmatch(row.text("analyte")))


def result_columns(row: Row) -> dict[str, str | None]:
    """AVAL is often 0 or half the limit where the text says BLQ. A number in the text adds nothing to it."""
    source = row.source
    texts = {"avalc": None, "pcstresc": row.text("pcstresu") or None}
    if source.has("concentration"):
        texts = {role: unit for role, unit in texts.items() if source.number_in(row.text(role)) is None}
    return {"concentration": None, **texts}


def flagged_below(row: Row) -> bool:
    category = row.text("avalcat1")
    in_words = below_limit(category) and re.search("[A-Za-z]{3}", category) and "/" not in category
    return bool(in_words or _AT_THE_LIMIT.search(row.text("dtype")))


def originals(rows: list[Row]) -> list[Row]:
    """Without the records that DTYPE marks as derived, unless a sample below the limit has no other."""

    def sample(row: Row) -> tuple[str, ...]:
        first = next((text for role in ("time", "date", "nfrlt") if (text := row.text(role))), "")
        return row.text("patient"), code(first or row.text("since_dose"))

    seen, kept = {sample(row) for row in rows if not row.text("dtype")}, []
    for row in rows:
        derived = row.text("dtype").upper()
        if not derived:
            kept.append(row)
        elif sample(row) in seen:
            row.skip("Derived from another record of the same sample (DTYPE)")
        elif "COPY" not in derived and (flagged_below(row) or _marked_below(row)):
            kept.append(row)
            seen.add(sample(row))
        else:
            row.skip("Derived, and not measured (DTYPE)")
            row.source.log.warn("Records with no measured one at their time are left out, for DTYPE", derived)
    return kept


def _marked_below(row: Row) -> bool:
    return bool(row.flag("blq") or any(below_limit(row.text(role)) for role in ("avalc", "pcstresc")))


def in_the_analysis(source: Source, samples: list[Row]) -> list[Row]:
    """Each sponsor defines its analysis flags, so one that tells samples apart is chosen or ignored."""
    table = source.table
    chosen, ignored = (
        {key(name) for name in names} for names in (source.mapping.where, source.mapping.ignore)
    )
    flags = [(at, header) for at, header in enumerate(table.headers) if _ANALYSIS_FLAG.fullmatch(key(header))]
    for at, header in (flag for flag in flags if key(flag[1]) in chosen):
        for row in (row for row in samples if not row.cells[at].strip(".") or row.cells[at] == "NA"):
            row.skip(f"Left out by the option where, on {header}")
        samples = [row for row in samples if row.cells[at].strip(".") and row.cells[at] != "NA"]
    measured = [row for row in samples if not row.text("dtype") and _has_result(row)]
    for at, header in (flag for flag in flags if key(flag[1]) not in chosen | ignored):
        unflagged = next((row for row in measured if not yes_or_no(row.cells[at])), None)
        if unflagged and any(yes_or_no(cells[at]) is not None for _, cells in table.lines):
            source.log.fault(
                unflagged.place()._replace(column=header),
                f"This sample is not flagged for the analysis. Set the option where.{header} to 'Y' to leave "
                "such samples out, or name the column in the option ignore to read them",
                "where",
            )
    return samples


def _has_result(row: Row) -> bool:
    """Of a patient on the drug, and not excluded in any case."""
    on_placebo = row.source.number_in(row.text("dosea")) == 0
    return not (on_placebo or row.flag("excluded")) and any(map(row.text, result_columns(row)))
