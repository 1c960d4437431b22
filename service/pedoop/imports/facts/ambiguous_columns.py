"""A sheet's columns that could mean two things: settled by what they hold, or refused."""

import re
from collections import Counter

from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.follow_up import says_backfill
from pedoop.imports.facts.patient_columns import OUTCOMES
from pedoop.imports.facts.timing.visits import ROLES as VISIT_ROLES
from pedoop.imports.import_log import NothingToRead, Unreadable, choices
from pedoop.imports.tables.headers import FOLLOW_UP_ROLES, key

_ABOUT_DOSING = ("dose_date", "first_dose", "start", "start_day")


def _check_dosing_sheet(source: Source, dosed: list[Row]) -> None:
    """Samples whose concentrations are not recognised would pass for a dose at every sampling time."""
    patients = {row.text("patient") for row in dosed}
    from_zero = {row.text("patient") for row in dosed if not re.search("[1-9]", row.text("time"))}
    ignored = {key(name) for name in source.mapping.ignore}
    if from_zero != patients or any(key(header) not in ignored for header in source.table.unbound()):
        raise Unreadable(
            "There are doses and times, but no column is recognised as concentrations. Name that column in "
            "the option columns.concentration; or, if each row is a dose given, the doses in columns.amount",
            source.table.header_row,
            "columns.concentration",
        )


def _settle_dose_column(source: Source) -> None:
    """A Dose column is the patient's dose level, or else the amount given at each row's time."""
    columns = source.table.columns
    if "dose" not in columns or columns["dose"].mapped or "amount" in columns or "time" not in columns:
        return
    timed = [row for row in source.rows() if row.text("time")]
    dosed = [row for row in timed if row.text("dose")]
    sampled = [row for row in timed if row.text("concentration")]
    if source.has("concentration"):
        is_amount = dosed and sampled and not any(row.text("concentration") for row in dosed)
    else:
        is_amount = dosed and not source.has(*OUTCOMES)
        if is_amount:
            _check_dosing_sheet(source, dosed)
    if is_amount and not (source.has("concentration") and all(row.text("dose") for row in timed)):
        columns["amount"] = columns.pop("dose")._replace(mapped=True)
        source.table.used[columns["amount"].header] = "amount"
        return
    doses, rows = Counter(row.text("patient") for row in dosed), Counter(row.text("patient") for row in timed)
    if row := next(
        (row for row in dosed if 1 < doses[row.text("patient")] < rows[row.text("patient")]), None
    ):
        row.fault(
            "dose",
            "Some of a patient's rows have a dose and others none. Name this column in the option "
            "columns.amount if each is an administration, or in columns.dose if it is the patient's dose",
            "columns.amount",
        )


def _check_amount_column(source: Source) -> None:
    """The same amount beside every sample is more likely a patient's dose than so many administrations."""
    column = source.table.columns.get("amount")
    if (
        not column
        or column.mapped
        or source.has("dose_time", "dose_date", "first_dose")
        or not source.has("concentration")
    ):
        return
    sampled = [row for row in source.rows() if row.text("concentration")]
    repeated = len({row.text("patient") for row in sampled}) < len(sampled)
    if repeated and all(row.text("amount") not in ("", "0") for row in sampled):
        raise Unreadable(
            f"Every sample has an amount in {column.header}. Name that column in the option columns.dose "
            "if it is the patient's dose, or in columns.amount if each row is also an administration",
            source.table.header_row,
            "columns.dose",
        )


def _check_duration_column(source: Source) -> None:
    column = source.table.columns.get("duration")
    vague = column and not column.mapped and key(column.header).startswith("duration")
    if column and vague and source.design.route != "infusion" and source.table.cells("duration"):
        raise Unreadable(
            f"The route is {source.design.route}, so {column.header} may not be an infusion's length. "
            "Name it in the option columns.duration if it is, or else in the option ignore",
            source.table.header_row,
            "columns.duration",
        )


def _check_usable(source: Source, wide: bool) -> None:
    table = source.table
    if source.has("concentration") and not (source.has("time", "date") or source.mapping.occasions):
        message = "There are concentrations but no times; head a column Time, or set the option columns.time"
        raise Unreadable(message, table.header_row, "columns.time")
    # Where follow-up is weighed, the guards on unread columns have more to say of a column that may hold it.
    if not (
        wide
        or table.strata_roles()
        or any(says_backfill(text) for text in table.cells("cohort"))
        or (source.design.weighs and any("followup" in key(header[:200]) for header in table.unbound()))
        or source.has(
            "dose",
            "amount",
            "arm",
            "concentration",
            *_ABOUT_DOSING,
            "term",
            "exposure",
            "why_not_evaluable",
            *OUTCOMES,
            *FOLLOW_UP_ROLES,
        )
    ):
        raise NothingToRead(
            f"No column of doses, outcomes or concentrations is recognised among {choices(table.headers)}; "
            "name them in the option columns",
            table.header_row,
            "columns",
        )


def _check_one_clock(source: Source) -> None:
    """Beside the date of the latest dose, an elapsed time could count from that dose or from the first."""
    column, placed = source.table.columns.get("time"), source.design.regimen or source.has(*VISIT_ROLES)
    if placed or not (column and source.has("concentration") and source.has("dose_date")) or column.stands_in:
        return
    dates: dict[str, str] = {}
    for row in source.rows():
        if row.text("concentration") and (day := row.text("dose_date")):
            differs = dates.setdefault(row.text("patient"), day) != day
            if differs and not row.text("date") and row.text("time").replace(".", "").isdigit():
                message = "The time could count from this row's dose or from the patient's first. Give the "
                row.fault(
                    "time", message + "sample's date and time, or set the option occasions", "occasions"
                )


def settle_columns(source: Source, wide: bool, periods: bool) -> None:
    """`wide` says that there is a column for each time point, and `periods` that rows are of dosing."""
    _check_usable(source, wide)
    if not periods:
        _settle_dose_column(source)
        _check_amount_column(source)
    _check_duration_column(source)
    _check_one_clock(source)
