"""Randomizing a patient: the id and the strata, a confirmation, and the arm."""

from urllib.parse import urlencode

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import edit
from pedoop.conduct.randomization import assignments
from pedoop.conduct.randomization.assignments import AssignmentRequest
from pedoop.site.forms.controls import control, strata_controls
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page, show
from pedoop.site.visit import Visit

_PATIENT = control(
    AssignmentRequest, "patient", "Patient id", hint="Of a new patient, who is enrolled by this."
)
_REASON = control(AssignmentRequest, "reason")


def randomize(visit: Visit) -> Response:
    strata = strata_controls(assignments.strata_asked(*visit.asking), required=True)
    form, step = Form(_PATIENT, *strata, _REASON), visit.typed("step")

    def act(sent: Sent) -> Response:
        if step == "change":
            return show(visit, "steering/randomize", form, sent)
        asked = form.read(AssignmentRequest, sent.typed)
        with edit(*visit.asking) as ledger:
            assignment, drawn = assignments.assign(ledger, asked)
            if step != "confirm":
                ledger.discard()
        if not drawn:
            # The arm of a mistyped id must not be taken for a new patient's.
            message = f"Patient '{assignment.patient}' has already been randomized, and is not drawn again"
            raise Conflict(message, "patient")
        if step != "confirm":
            return show(visit, "steering/randomize_checked", form, sent)
        return visit.redirect(visit.link("assignment") + "?" + urlencode({"patient": assignment.patient}))

    return form_page(visit, "steering/randomize", form, act)


def assignment(visit: Visit) -> Response:
    patient_id = visit.request.query_params.get("patient", "").strip()
    return visit.trial_page("steering/assignment", drawn=assignments.arm_drawn(*visit.asking, patient_id))
