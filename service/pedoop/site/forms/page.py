"""Showing a form, acting on it, and showing it again with what was typed if that is refused."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastapi import Response

from pedoop.common.errors import Conflict, Invalid, Refusal
from pedoop.site.forms.form import Form, Overtaken, Texts
from pedoop.site.visit import Visit
from pedoop.web.problems import status_of


class Sent(NamedTuple):
    typed: Texts
    seen: Texts
    """What the form was opened with, if it corrects a record."""


def sent(visit: Visit, form: Form) -> Sent:
    """A browser sends nothing for a box that is not ticked."""

    def text(name: str, unticked: bool) -> str:
        return visit.typed(name).strip() or ("no" if unticked else "")

    typed = {control.name: text(control.name, control.widget == "checkbox") for control in form}
    return Sent(typed, {control.name: visit.typed(f"seen_{control.name}").strip() for control in form})


def show(
    visit: Visit, template: str, form: Form, held: Sent, refusal: Refusal | None = None, **values: Any
) -> Response:
    render = visit.trial_page if "trial_id" in visit.request.path_params else visit.page
    return render(
        template,
        status_of(refusal) if refusal else 200,
        form=form,
        typed=dict.fromkeys(form.labels, "") | dict(held.typed),
        seen=held.seen,
        errors=form.errors(refusal.faults if refusal else ()),
        **values,
    )


def form_page(
    visit: Visit,
    template: str,
    form: Form,
    act: Callable[[Sent], Response],
    start: Texts | None = None,
    **values: Any,
) -> Response:
    """Answers both methods of a form's page. `start` is what its controls hold at first."""
    if visit.request.method == "GET":
        return show(visit, template, form, Sent(start or {}, start or {}), **values)
    held = sent(visit, form)
    try:
        return act(held)
    except (Invalid, Conflict) as refusal:
        return show(visit, template, form, held, refusal, **values)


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
        told = refusal.current if isinstance(refusal, Overtaken) else {}
        fresh = {
            name: text for name, text in {**stored, **told}.items() if held.typed[name] == held.seen[name]
        }
        again = Sent({**held.typed, **fresh}, {**held.seen, **fresh, **told})
        return show(visit, template, form, again, refusal, **values)
