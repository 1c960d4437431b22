"""A trial's design, each setting beside its meaning."""

from typing import NamedTuple

from fastapi import Response

from pedoop.conduct.decisions.reporting import design_report
from pedoop.conduct.trials import trial_views
from pedoop.design.trial import Design
from pedoop.reports.protocol import uses
from pedoop.site.designs.design_form import DesignForm
from pedoop.site.designs.layout import SWITCHED
from pedoop.site.visit import Visit
from pedoop.store.paging import Window
from pedoop.web.reports import ReportResponse

_ALL_VERSIONS = Window(2000)


class Setting(NamedTuple):
    label: str
    path: str
    """As the manual and the API name it."""
    value: str
    meaning: str


def _sections(design: Design) -> dict[str, list[Setting]]:
    """The settings that the form folds away and the design uses. The page gives the others in words."""
    form = DesignForm(design.units, new=False)
    texts = form.holding(design)
    off = tuple(f"{section}." for section in SWITCHED if texts[section] == "no")
    return {
        group.title: [
            Setting(item.heading, item.name, item.as_read(texts[item.name]), item.hint)
            for item in items
            if uses(design, item.name) and not item.name.startswith(off)
        ]
        for group, items in form.groups
        if group.folded
    }


def design(visit: Visit) -> Response:
    trial = trial_views.trial(*visit.asking)
    return visit.trial_page(
        "designs/design",
        trial=trial,
        sections={title: settings for title, settings in _sections(trial.design).items() if settings},
        versions=trial_views.list_designs(*visit.asking, _ALL_VERSIONS).items[::-1],
    )


def check(visit: Visit) -> Response:
    return ReportResponse(design_report(*visit.fitting))
