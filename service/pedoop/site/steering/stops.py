"""Stopping and resuming a trial, and closing and reopening an arm. Each needs only a reason."""

from collections.abc import Callable

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import Ledger, edit
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import lifecycle
from pedoop.conduct.trials.lifecycle import Justification
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.visit import Visit

_FORM = Form(control(Justification, "reason", hint="The audit trail keeps it."))


def _page(
    visit: Visit, step: str, take: Callable[[Ledger, str], None], done: Callable[[Ledger], bool]
) -> Response:
    def act(sent: Sent) -> Response:
        reason = _FORM.read(Justification, sent.typed).reason
        with edit(*visit.asking) as ledger:
            take(ledger, reason)
            # A use case takes a reason that it has had before for a retry, and does nothing.
            if not done(ledger):
                raise Conflict("You gave this reason for an earlier step; give a new one", "reason")
        return visit.redirect(f"{visit.link()}?done={step}")

    return form_page(visit, f"steering/{step}", _FORM, act, arm=visit.request.path_params.get("arm"))


def stop(visit: Visit) -> Response:
    return _page(visit, "stop", lifecycle.stop, lambda ledger: ledger.trial.state == "stopped")


def resume(visit: Visit) -> Response:
    return _page(visit, "resume", lifecycle.resume, lambda ledger: ledger.trial.state.startswith("phase"))


def close_arm(visit: Visit) -> Response:
    arm = visit.request.path_params["arm"]
    return _page(
        visit,
        "close_arm",
        lambda ledger, reason: arms.close(ledger, arm, reason),
        lambda ledger: arm in ledger.trial.closed_arms,
    )


def reopen_arm(visit: Visit) -> Response:
    arm = visit.request.path_params["arm"]
    return _page(
        visit,
        "reopen_arm",
        lambda ledger, reason: arms.reopen(ledger, arm, reason),
        lambda ledger: arm not in ledger.trial.closed_arms,
    )
