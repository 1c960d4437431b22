"""What a decision's report shows of PK."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from pedoop.design.decisions import DoseSummary
from pedoop.design.estimates import PatientPk
from pedoop.design.patients.patient import Patient
from pedoop.design.patients.profiles import PatientProfiles, TrialExposure
from pedoop.design.trial import Design
from pedoop.inference.exposure.by_dose import trial_exposure
from pedoop.reports.exposure import concentrations, plots, tables

_MOST_ROWS = 150
"""Of a table of parameters. A longer one would bury the rest of the report."""


class PkPages(NamedTuple):
    analysis: TrialExposure
    of_patient: dict[str, PatientProfiles]
    against_dose: Markup | None
    outcomes: Markup | None
    thinned: bool
    has_unknown_outcome: bool
    """Beside known ones."""
    has_responses: bool
    missing: dict[str, list[str]]
    concentrations: list[concentrations.DosePanels]
    in_thirds: bool
    by_day: tables.Table
    days_left_out: int
    by_patient: tables.Table | None
    """None where there are too many profiles to list."""


def _fullest(table: tables.Table) -> tables.Table:
    """The rows with the most patients, in their order."""
    ranked = sorted(range(len(table.rows)), key=lambda at: -table.rows[at].patients)
    return table._replace(rows=[table.rows[at] for at in sorted(ranked[:_MOST_ROWS])])


def pk_pages(
    design: Design,
    patients: Sequence[Patient],
    doses: Sequence[DoseSummary],
    fitted: Mapping[str, PatientPk],
    chosen: float | None,
) -> PkPages:
    """The estimates that are drawn are the decision's own, in `doses`."""
    analysis = trial_exposure(design, patients)
    exposed = [
        plots.Exposed(row.dose, row.exposure, *((patient.dlt, patient.response) if patient.counts else ()))
        for patient, row in zip(patients, analysis.patients, strict=True)
        if row.dose and row.exposure
    ]
    estimates = [dose.exposure for dose in doses if dose.exposure]
    panels, by_day = concentrations.by_dose(design, patients, fitted), tables.by_day(design, analysis.doses)
    listed = sum(len(row.profiles) for row in analysis.patients) <= _MOST_ROWS
    return PkPages(
        analysis=analysis,
        of_patient={row.patient: row for row in analysis.patients},
        against_dose=plots.against_dose(design, estimates, exposed, chosen) if exposed else None,
        outcomes=plots.outcomes(design, exposed),
        thinned=len(exposed) > plots.MOST_MARKS,
        has_unknown_outcome=len({patient.dlt is None for patient in exposed}) > 1,
        has_responses=any(patient.response is not None for patient in exposed),
        missing=tables.missing(analysis.patients),
        concentrations=panels,
        in_thirds=bool(panels) and concentrations.in_thirds(len(panels), len(panels[0].panels)),
        by_day=_fullest(by_day),
        days_left_out=max(len(by_day.rows) - _MOST_ROWS, 0),
        by_patient=tables.by_patient(design, analysis.patients) if listed else None,
    )
