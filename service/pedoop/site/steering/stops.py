"""Stopping and resuming a trial, and closing and reopening an arm. Each needs only a reason.

A use case does nothing for what looks like a retry. A person must be told so.
"""

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import lifecycle
from pedoop.conduct.trials.lifecycle import Justification
from pedoop.site.forms.controls import control
from pedoop.site.forms.form import Form, Texts
from pedoop.site.steering.step_form import NEEDS_A_NEW_REASON, step_page
from pedoop.site.visit import Visit

_FORM = Form(control(Justification, "reason", hint="The audit trail keeps it."))


def _reason(typed: Texts, needless: bool, why: str) -> str:
    reason = _FORM.read(Justification, typed).reason
    if needless:
        raise Conflict(f"{why}, so your reason was not recorded")
    return reason


def stop(visit: Visit) -> Response:
    def take(ledger: Ledger, typed: Texts) -> None:
        lifecycle.stop(
            ledger, _reason(typed, ledger.trial.state == "stopped", "The trial is stopped already")
        )

    return step_page(visit, "stop", _FORM, take, cautious=True)


def resume(visit: Visit) -> Response:
    def take(ledger: Ledger, typed: Texts) -> None:
        before = ledger.trial.state
        lifecycle.resume(
            ledger, _reason(typed, before not in ("stopped", "completed"), "The trial is running")
        )
        if ledger.trial.state == before:
            raise Conflict(NEEDS_A_NEW_REASON, "reason")

    return step_page(visit, "resume", _FORM, take)


def close_arm(visit: Visit) -> Response:
    arm = visit.request.path_params["arm"]

    def take(ledger: Ledger, typed: Texts) -> None:
        arms.close(ledger, arm, _reason(typed, arm in ledger.trial.closed_arms, "The arm is closed already"))

    return step_page(visit, "close_arm", _FORM, take, cautious=True, arm=arm)


def reopen_arm(visit: Visit) -> Response:
    arm = visit.request.path_params["arm"]

    def take(ledger: Ledger, typed: Texts) -> None:
        arms.reopen(
            ledger, arm, _reason(typed, arm not in ledger.trial.closed_arms, "No person has closed it")
        )
        if arm in ledger.trial.closed_arms:
            raise Conflict(NEEDS_A_NEW_REASON, "reason")

    return step_page(visit, "reopen_arm", _FORM, take, arm=arm)
