"""Asking for decisions, their list, and their reports."""

from functools import partial

from fastapi import Response

from pedoop.conduct.decisions import decision_views, rulings
from pedoop.conduct.decisions.decide import decide
from pedoop.conduct.decisions.reporting import decision_report
from pedoop.site.visit import Visit
from pedoop.web.reports import ReportResponse


def listing(visit: Visit) -> Response:
    sheet = visit.sheet(partial(decision_views.list_decisions, *visit.asking), newest_first=True)
    return visit.trial_page("trials/decisions", sheet=sheet, overrules=rulings.overrules)


def report(visit: Visit) -> Response:
    decision_id = visit.request.path_params["decision_id"]
    return ReportResponse(decision_report(*visit.fitting, decision_id))


def ask_next_dose(visit: Visit) -> Response:
    decision = decide(*visit.fitting, "next_dose")
    return visit.redirect(
        visit.link("decisions", decision.id) if visit.typed("then") == "report" else visit.link()
    )


def ask_graduation(visit: Visit) -> Response:
    decide(*visit.fitting, "graduation")
    return visit.redirect(visit.link() + "#graduation")


def ask_probabilities(visit: Visit) -> Response:
    return visit.redirect(visit.link("decisions", decide(*visit.fitting, "probabilities").id))


def ask_selection(visit: Visit) -> Response:
    """It unblinds, and can complete the trial, so a page asks first."""
    if visit.request.method == "GET":
        return visit.trial_page("trials/selection")
    return visit.redirect(visit.link("decisions", decide(*visit.fitting, "selection").id))
