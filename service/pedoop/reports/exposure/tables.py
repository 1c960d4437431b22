"""Non-compartmental parameters as the cells of tables, for the reports and the site alike."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.patients.profiles import (
    DaySummary,
    DoseProfiles,
    GeometricMean,
    MedianAndRange,
    PatientProfiles,
    Profile,
)
from pedoop.design.trial import Design
from pedoop.reports.wording import length, occasion, significant

CAUTION = "†"


class Column(NamedTuple):
    field: str
    title: str
    unit: str


class Cell(NamedTuple):
    value: str
    details: tuple[str, ...] = ()


class Row(NamedTuple):
    dose: float | None
    patient: str | None
    day: str
    patients: int
    cells: list[Cell]


class Table(NamedTuple):
    """Only parameters that some row has are columns."""

    columns: list[Column]
    rows: list[Row]

    @property
    def has_cautions(self) -> bool:
        return any(cell.value.endswith(CAUTION) for row in self.rows for cell in row.cells)


def parameters(design: Design) -> list[Column]:
    time, concentration = design.units.time, design.units.concentration
    area = f"{time}·{concentration}"
    return [
        Column("pre_dose", "Pre-dose", concentration),
        Column("cmax", "Cmax", concentration),
        Column("tmax", "Tmax", time),
        Column("trough", "Trough", concentration),
        Column("auc_last", "AUC to last sample", area),
        Column("auc_interval", "AUC over interval", area),
        Column("auc_inf", "AUC to infinity", area),
        Column("half_life", "Half-life", time),
        Column("accumulation", "Accumulation", ""),
    ]


def summary_cell(found: GeometricMean | MedianAndRange | None, patients: int | None = None) -> Cell:
    """It says how many patients have a value, where that is not all the row's `patients`."""
    if found is None:
        return Cell("–")
    if isinstance(found, GeometricMean):
        value = significant(found.mean) + CAUTION * bool(found.cautions)
        spread = "" if found.cv is None else f"({significant(round(100 * found.cv))}%)"
    else:
        value = significant(found.median)
        spread = f"({significant(found.lowest)}–{significant(found.highest)})" * (found.patients > 1)
    fewer = f"n = {found.patients}" * (patients not in (None, found.patients))
    return Cell(value, tuple(filter(None, (spread, fewer))))


def when(design: Design, of: Profile | DaySummary) -> str:
    """A lone trough is known by the day on which it was drawn."""
    if of.trough and of.end_day and of.end_day > of.day and not (of.cmax or of.auc_last or of.pre_dose):
        return f"Before day {of.end_day}"
    return occasion(design, of.day, of.dose_of_day)


def _until(design: Design, cell: Cell, time: float) -> Cell:
    """An AUC to 8 h would otherwise be read against one to 24 h."""
    return Cell(cell.value, (*cell.details, f"to {length(design, time)}"))


def _day_cell(design: Design, day: DaySummary, field: str) -> Cell:
    cell = summary_cell(getattr(day, field), day.patients)
    return _until(design, cell, day.tlast.median) if field == "auc_last" and day.tlast else cell


def by_day(design: Design, doses: Sequence[DoseProfiles]) -> Table:
    days = [(dose.dose, day) for dose in doses for day in dose.days if day.patients]
    columns = [column for column in parameters(design) if any(getattr(day, column.field) for _, day in days)]
    rows = [
        Row(
            dose,
            None,
            when(design, day),
            day.patients,
            [_day_cell(design, day, column.field) for column in columns],
        )
        for dose, day in days
    ]
    return Table(columns, rows)


def _cell(design: Design, profile: Profile, field: str) -> Cell:
    value = getattr(profile, field)
    cell = Cell("–" if value is None else significant(value) + CAUTION * (field in profile.cautions))
    return _until(design, cell, profile.tlast) if field == "auc_last" and value and profile.tlast else cell


def by_patient(design: Design, patients: Sequence[PatientProfiles]) -> Table:
    """A row's dose is the amount that was taken that day."""
    profiles = [(patient.patient, profile) for patient in patients for profile in patient.profiles]
    columns = [c for c in parameters(design) if any(getattr(p, c.field) is not None for _, p in profiles)]
    rows = [
        Row(
            p.amount,
            id_,
            when(design, p),
            1,
            [_cell(design, p, c.field) for c in columns],
        )
        for id_, p in profiles
    ]
    return Table(columns, rows)


def remarks(design: Design, profile: Profile) -> list[str]:
    """Sentences on why each parameter is missing or in doubt."""
    sentences = []
    for opening, clauses in (("Not known", profile.why_missing), (f"{CAUTION} In doubt", profile.cautions)):
        titles: dict[str, list[str]] = {}
        for column in parameters(design):
            if column.field in clauses:
                titles.setdefault(clauses[column.field], []).append(column.title)
        sentences += [f"{opening}: {', '.join(names)} ({clause})." for clause, names in titles.items()]
    return sentences


def missing(patients: Sequence[PatientProfiles]) -> dict[str, list[str]]:
    """The ids of those on the drug who have no exposure, by the reason."""
    found: dict[str, list[str]] = {}
    for patient in patients:
        if patient.why_missing and patient.dose is not None:
            found.setdefault(patient.why_missing, []).append(patient.patient)
    return found
