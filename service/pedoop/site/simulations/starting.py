"""The page that starts a simulation of a trial's design."""

from functools import partial
from typing import Any

from fastapi import Response

from pedoop.common.errors import Busy
from pedoop.conduct.jobs import trial_simulations
from pedoop.conduct.trials import trial_views
from pedoop.design.trial import Design
from pedoop.site.forms.page import Sent, form_page, show
from pedoop.site.simulations import assumptions, study_form
from pedoop.site.simulations.typed_study import read_study, touched
from pedoop.site.visit import Visit

_TEMPLATE = "simulations/new"


def _first_values(visit: Visit, design: Design) -> dict[str, Any]:
    if earlier := visit.request.query_params.get("from"):
        return assumptions.as_before(design, trial_simulations.get(*visit.asking, earlier).study)
    return assumptions.assumed(design)


def new(visit: Visit) -> Response:
    trial = trial_views.trial(*visit.asking)
    design, form = trial.design, study_form.study_form(trial.design)
    values: dict[str, Any] = {
        "trial": trial,
        "study_form": study_form,
        "assumptions": assumptions,
        "within": partial(study_form.within, form),
        "touched": touched,
    }

    def start(sent: Sent) -> Response:
        study = read_study(form, design, sent.typed)
        version = visit.typed("design_version")
        seen = trial.design_version if version == str(trial.design_version) else None
        try:
            job = trial_simulations.start(*visit.asking, seen, study)
        except Busy as refusal:
            return show(visit, _TEMPLATE, form, sent, refusal, **values)
        return visit.redirect(visit.link("simulations", job.id))

    first = form.texts(_first_values(visit, design)) if visit.request.method == "GET" else None
    return form_page(visit, _TEMPLATE, form, start, first, **values)
