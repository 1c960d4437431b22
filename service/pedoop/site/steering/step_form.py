"""The form of a step that lets patients be treated. Left open, it must not undo a colleague's later step."""

from collections.abc import Callable
from typing import Any

from fastapi import Response

from pedoop.common.errors import Conflict
from pedoop.conduct.ledger import Ledger, edit, reading
from pedoop.conduct.trials import lifecycle
from pedoop.site.forms.form import Form, Texts
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.values import action
from pedoop.site.visit import Visit

NEEDS_A_NEW_REASON = "You gave this reason for an earlier step; give a new one"


def step_page(
    visit: Visit,
    step: str,
    form: Form,
    take: Callable[[Ledger, Texts], None],
    start: Texts | None = None,
    *,
    cautious: bool = False,
    **values: Any,
) -> Response:
    """`step` names the template. A `cautious` one, such as a stop, is taken whatever has happened since."""
    with reading(*visit.asking) as snapshot:
        shown = lifecycle.last_step(snapshot, visit.actor)

    def act(sent: Sent) -> Response:
        with edit(*visit.asking) as ledger:
            last = None if cautious else lifecycle.last_step(ledger, visit.actor)
            if last and visit.typed("last_step") != str(last.sequence):
                why = f": “{last.reason}”" if last.reason else ""
                raise Conflict(
                    f"Something has happened since you opened the page. {action(last.action)} by {last.actor}"
                    f"{why}. Send the form again only if you still mean it"
                )
            take(ledger, sent.typed)
        return visit.redirect(f"{visit.link()}?done={step}")

    return form_page(visit, f"steering/{step}", form, act, start, last_step=shown, **values)
