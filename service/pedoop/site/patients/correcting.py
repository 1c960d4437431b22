"""What the forms that correct a patient's record have in common."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fastapi import Response

from pedoop.common.errors import Conflict, Fault, Invalid
from pedoop.conduct.patients import patient_views
from pedoop.conduct.trials import trial_views
from pedoop.design.patients.patient import Patient
from pedoop.site.forms.form import Form, Texts
from pedoop.site.forms.page import Sent, sent, show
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


class Overtaken(Conflict):
    """A colleague has changed what the visitor changed too."""

    def __init__(self, faults: list[Fault], current: Texts) -> None:
        super().__init__(faults[0].message, faults=faults)
        self.current = current


def check_not_overtaken(form: Form, held: Sent, current: Texts) -> None:
    """Names every such control, so that saving again overwrites nothing that the visitor was not told of."""
    faults: list[Fault] = []
    for name, text in current.items():
        try:
            form.check_not_overtaken(*held, {name: text})
        except Conflict as refusal:
            faults += refusal.faults
    if faults:
        raise Overtaken(faults, current)


def correction_page(
    visit: Visit, template: str, form: Form, act: Callable[[Sent], Response], stored: Texts, **values: Any
) -> Response:
    """As `form_page`. A refused form comes back with what colleagues have entered in its other controls."""
    if visit.request.method == "GET":
        return show(visit, template, form, Sent(stored, stored), **values)
    held = sent(visit, form)
    try:
        return act(held)
    except (Invalid, Conflict) as refusal:
        told: Mapping[str, str] = refusal.current if isinstance(refusal, Overtaken) else {}
        fresh = {
            name: text for name, text in {**stored, **told}.items() if held.typed[name] == held.seen[name]
        }
        again = Sent({**held.typed, **fresh}, {**held.seen, **fresh, **told})
        return show(visit, template, form, again, refusal, **values)
