"""The committee's ruling on a next dose."""

from fastapi import Response

from pedoop.common.errors import Conflict, NotFound
from pedoop.conduct.decisions import decision_views, rulings
from pedoop.conduct.decisions.rulings import NewRuling
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.trials import trial_views
from pedoop.site.forms.controls import Option, control, options
from pedoop.site.forms.form import Form, Texts
from pedoop.site.steering.step_form import step_page
from pedoop.site.visit import Visit

_REASON = control(NewRuling, "reason", hint="Such as the meeting's date and what the committee weighed.")
_ACCEPT = control(NewRuling, "accept_risk", "The committee accepts this risk", widget="checkbox", hint="")


def rule(visit: Visit) -> Response:
    """The decision is in the address, so the ruling is on the answer that the page showed."""
    trial = trial_views.trial(*visit.asking)
    decision_id = visit.request.path_params["decision_id"]
    decision = decision_views.decision(*visit.asking, decision_id)
    if decision.kind != "next_dose":
        raise NotFound("A ruling is on a next dose, and this is another kind of decision")
    doses = (*options(trial.design.doses, trial.design.label), Option("nobody", "Treat nobody", None))
    form = Form(control(NewRuling, "dose", "The committee's dose", options=doses, hint=""), _REASON, _ACCEPT)

    def take(ledger: Ledger, typed: Texts) -> None:
        # The box was ticked for the risks of one dose, and does not carry over to another.
        accepted = typed["accept_risk"] == "yes" and visit.typed("warned_of") == typed["dose"]
        new = form.read(NewRuling, typed, decision=decision_id, accept_risk=accepted)
        if rulings.record(ledger, new)[0] != ledger.trial.ruling:
            message = "This repeats a ruling that is no longer in force; to rule so again, give a new reason"
            raise Conflict(message, "reason")

    return step_page(visit, "ruling", form, take, trial=trial, decision=decision)
