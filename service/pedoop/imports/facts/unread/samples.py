"""An import that finds no samples in a table of observations is no success."""

from pedoop.imports.facts.cells.lab_results import ABOVE_RANGE, NOT_AVAILABLE
from pedoop.imports.facts.cells.row_reader import Source, filled
from pedoop.imports.facts.timing.visits import ROLES
from pedoop.imports.tables.headers import code

_RESULTS = ("concentration", "pcstresn", "pcorres", "pcstresc", "avalc")


def _result_role(source: Source) -> str | None:
    return next(
        (role for role in source.table.columns if role in _RESULTS or role.startswith("sample:")), None
    )


def _observations(source: Source, dosed: set[int | None], role: str) -> list[int]:
    """The rows that have a result, or else a time and no dose."""
    table, columns = source.table, source.table.columns
    results = [column.position for name, column in columns.items() if name in _RESULTS or name == role]
    times = [columns[name].position for name in ("time", "planned_time", "since_dose") if name in columns]
    if "date" in columns and not source.has("dlt", "response", "term"):
        times.append(columns["date"].position)
    doses = [columns[name].position for name in ("amount", "evid") if name in columns]
    return [
        number
        for number, cells in table.lines
        if number not in dosed
        and not any(filled(cells[at]) and code(cells[at]) != "0" for at in doses)
        and (number in source.no_result or any(filled(cells[at]) for at in (*results, *times)))
    ]


def check_samples_found(
    source: Source, dosed: set[int | None], found_elsewhere: bool, gave_more: bool
) -> None:
    """For a table without samples. The rows `dosed` gave doses; `gave_more` is for levels and outcomes."""
    if not (role := _result_role(source)):
        return
    table, log = source.table, source.log
    rows = _observations(source, dosed, role)
    reasons = {source.no_result.get(number) for number in rows}
    # NA is also how R writes a blank, so alone it does not show that anybody looked.
    if rows and not reasons & {None, ABOVE_RANGE} and reasons != {NOT_AVAILABLE}:
        log.warn("Every result is pending or not done, so there is no sample in", table.raw.name)
    elif rows:
        skipped = [
            skip.reason
            for skip in log.skipped()
            if skip.file == table.raw.name and set(skip.rows) & set(rows)
        ]
        why = f" ({'; '.join(skipped[:3])})" if skipped else ""
        log.fault(
            table.place(role),
            f"None of the table's observations gives a sample{why}. Check that the results are in this "
            "column, or name theirs in the option columns.concentration; if they are still to come, write "
            "'pending'",
            "columns.concentration",
        )
    elif not (found_elsewhere or dosed or gave_more):
        filtered = "where" in table.used.values()
        remedy = "check the option where" if filtered else "check the export, or leave this table out"
        log.fault(
            table.place(role), f"The table has no rows of samples; {remedy}", "where" if filtered else None
        )


def check_occasions_match(sources: list[Source], sampled: list[Source]) -> None:
    """`sources` gave samples or doses. A saved mapping may name later cycles too, so one match is enough."""
    if not sources or not (starts := {code(name) for name in sources[0].mapping.occasions}):
        return
    if any(code(cell) in starts for source in sources for cell in source.table.cells(*ROLES)):
        return
    unplaced = [s for s in sampled if not s.has(*ROLES, "date") and s.table.layout != "adam"]
    for source in unplaced:
        source.log.fault(
            source.table.place(),
            "The option occasions is set, but no column says which occasion a row is of. Name it in the "
            "option columns.occasion; or, if the times count from the first dose, leave occasions out",
            "occasions",
        )
    if not unplaced:
        sources[0].log.warn("The option occasions names nothing that is in the files, and had no effect")
