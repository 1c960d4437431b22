"""What the forms that correct a patient's record have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastapi import Response

from pedoop.common.errors import Conflict, Fault, Invalid
from pedoop.conduct.patients import patient_views
from pedoop.conduct.trials import trial_views
from pedoop.design.patients.patient import Patient
from pedoop.site.visit import Visit


def opened(visit: Visit) -> tuple[trial_views.Trial, Patient]:
    """Those that the page's address names."""
    patient = patient_views.patient(*visit.asking, visit.request.path_params["patient_id"])
    return trial_views.trial(*visit.asking), patient


def done(visit: Visit, patient: Patient, what: str, *, changed: bool = True) -> Response:
    """To the patient's page, which has a sentence for each `what`."""
    return visit.redirect(f"{visit.link('patients', patient.id)}?done={what if changed else 'nothing'}")


@contextmanager
def faults_moved(field_of: Callable[[str], str]) -> Iterator[None]:
    """For a use case whose fields are not the form's."""
    try:
        yield
    except (Invalid, Conflict) as refusal:
        refusal.faults = tuple(
            Fault(field=field_of(f.field or ""), message=f.message) for f in refusal.faults
        )
        raise
