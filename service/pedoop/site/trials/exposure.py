"""A trial's exposures and PK parameters."""

from fastapi import Response

from pedoop.conduct.patients import exposure_views
from pedoop.design.patients.profiles import PatientProfiles
from pedoop.reports import canvas
from pedoop.reports.exposure import plots
from pedoop.site.visit import Visit
from pedoop.store.paging import Page, Window


def overview(visit: Visit) -> Response:
    """It shows no outcomes, which by dose would compare the arms of phase II."""
    analysis, design = exposure_views.exposure_with_design(*visit.asking)
    treated = [patient for patient in analysis.patients if patient.dose is not None]
    exposed = [plots.Exposed(p.dose, p.exposure) for p in treated if p.dose and p.exposure]
    estimates = [dose.exposure for dose in analysis.doses if dose.exposure]

    def part(window: Window) -> Page[PatientProfiles]:
        items = tuple(treated[window.offset : window.offset + window.limit])
        return Page(items=items, total=len(treated), limit=window.limit, offset=window.offset)

    return visit.trial_page(
        "trials/exposure",
        analysis=analysis,
        estimates=estimates,
        plot=canvas.as_image(plots.against_dose(design, estimates, exposed)) if exposed else None,
        sheet=visit.sheet(part),
    )
