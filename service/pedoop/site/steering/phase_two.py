"""Opening phase II."""

from fastapi import Response

from pedoop.common.base import number_text
from pedoop.common.errors import Conflict, Invalid
from pedoop.conduct.decisions import decision_views
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.randomization import arms
from pedoop.conduct.randomization.arms import PhaseTwoOpening
from pedoop.conduct.trials import trial_views
from pedoop.design.decisions import GraduationDecision
from pedoop.site.forms.controls import YES_NO, Control, control
from pedoop.site.forms.form import Form, Texts
from pedoop.site.steering.step_form import NEEDS_A_NEW_REASON, step_page
from pedoop.site.visit import Visit
from pedoop.wording import count

_REASON = control(PhaseTwoOpening, "reason", hint="Needed for anything but the doses of a final graduation.")


def _found(graduation: GraduationDecision | None, dose: float) -> str:
    """What a current graduation says of a dose."""
    row = next((row for row in graduation.doses if row.dose == dose), None) if graduation else None
    if graduation is None or row is None:
        return ""
    verdict = "Graduates" if dose in graduation.graduated else "Does not graduate"
    seen = (
        f"{count(row.dlts, 'DLT')} in {count(row.patients, 'patient')}" if row.patients else "no DLT outcome"
    )
    return f"{verdict}: {seen}{'' if row.safe else ', and not safe by the escalation’s rules'}."


def open_phase_two(visit: Visit) -> Response:
    trial = trial_views.trial(*visit.asking)
    latest = trial.latest_decisions.get("graduation")
    found = decision_views.decision(*visit.asking, latest) if latest else None
    graduation = found if isinstance(found, GraduationDecision) and not found.stale else None
    # Named by the dose, so that a form left open over an amendment cannot tick another.
    boxes = {f"dose-{number_text(dose)}": dose for dose in trial.design.doses}
    ticks = (
        Control(name, (name,), trial.design.label(dose), "checkbox", _found(graduation, dose), options=YES_NO)
        for name, dose in boxes.items()
    )
    form = Form(*ticks, _REASON)

    def take(ledger: Ledger, typed: Texts) -> None:
        if any(name.startswith("dose-") and name not in boxes for name in visit.form):
            raise Invalid("The design's doses have changed since you opened the page; choose again")
        doses = tuple(dose for name, dose in boxes.items() if typed[name] == "yes")
        if not doses:
            raise Invalid("Tick at least one dose")
        if doses == ledger.trial.phase_two_doses:
            raise Conflict("Phase II is open with these doses already")
        arms.open_phase_two(ledger, Form(_REASON).read(PhaseTwoOpening, typed, doses=doses))
        if ledger.trial.phase_two_doses != doses:
            raise Conflict(NEEDS_A_NEW_REASON, "reason")

    graduated = graduation.graduated if graduation and graduation.final else ()
    chosen = trial.arms or tuple(map(number_text, graduated))
    start = {f"dose-{arm}": "yes" for arm in chosen}
    return step_page(visit, "phase_two", form, take, start, trial=trial, graduation=graduation)
