"""Creating a trial and amending its design. Each shows the design's check first, and acts once confirmed."""

from typing import Any

from fastapi import Response

from pedoop.common.errors import Conflict, FitFailed, Invalid
from pedoop.conduct.decisions.design_check import check_for
from pedoop.conduct.ledger import edit
from pedoop.conduct.trials import designs, trial_views
from pedoop.design.planning import DesignCheckRequest
from pedoop.design.trial import Design
from pedoop.design.units import Units
from pedoop.methods import method_of
from pedoop.reports.check import check_report
from pedoop.site.designs.design_form import DesignForm, units_typed
from pedoop.site.forms.page import Sent, correction_page, form_page, show
from pedoop.site.rendering import trial_link
from pedoop.site.visit import Visit
from pedoop.web.reports import ReportResponse

_FIRST_SHOWN = {"method": "pedoop", "escalation.backfill": "no"} | {
    f"units.{name}": unit for name, unit in Units()
}


def _form(visit: Visit, *, new: bool) -> DesignForm:
    return DesignForm(units_typed({name: visit.typed(name) for name in _FIRST_SHOWN}), new=new)


def _review(
    visit: Visit, template: str, form: DesignForm, sent: Sent, design: Design, **values: Any
) -> Response:
    try:
        check = check_for(visit.actor, visit.engine, DesignCheckRequest(design=design))
    except FitFailed as failure:
        raise Invalid(f"The design could not be checked. {failure}") from None
    if visit.typed("step") == "report":
        return ReportResponse(
            check_report(check, [sent.typed.get("id") or visit.trial_id, "not yet in force"])
        )
    return show(visit, template, form, sent, check=check, **values)


def create(visit: Visit) -> Response:
    form, step = _form(visit, new=True), visit.typed("step")

    def act(sent: Sent) -> Response:
        if step == "change":
            return show(visit, "designs/new", form, sent)
        new = form.new_trial(sent.typed)
        if step != "confirm":
            designs.check_new(visit.database, visit.actor, new)
            return _review(visit, "designs/new_checked", form, sent, new.design, new=new)
        designs.create(visit.database, visit.actor, new)
        method_of(new.design).prepare(visit.engine)
        return visit.redirect(trial_link(new.id) + "?done=created")

    return form_page(visit, "designs/new", form, act, _FIRST_SHOWN)


def amend(visit: Visit) -> Response:
    form, step = _form(visit, new=False), visit.typed("step")

    def act(sent: Sent) -> Response:
        if step == "change":
            return show(visit, "designs/amend", form, sent)
        with edit(*visit.asking) as ledger:
            old, version = ledger.design, ledger.trial.design_version
            amendment = form.amendment(sent.typed, sent.seen, old, designs.stated_priors(ledger))
            if not designs.amend(ledger, amendment):
                raise Conflict(
                    "This changes nothing in the design, or repeats an earlier amendment and its reason"
                )
            # A colleague's amendment since the review would make it another change than the one shown.
            if not (confirmed := step == "confirm" and visit.typed("version") == str(version)):
                ledger.discard()
        if confirmed:
            method_of(ledger.design).prepare(visit.engine)
            return visit.redirect(visit.link() + "?done=amended")
        shown = {
            "changes": form.changes(old, ledger.design),
            "version": version,
            "overtaken": step == "confirm",
        }
        return _review(visit, "designs/amend_checked", form, sent, ledger.design, **shown)

    return correction_page(
        visit, "designs/amend", form, act, form.holding(trial_views.trial(*visit.asking).design)
    )
