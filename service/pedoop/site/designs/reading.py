"""A trial's design, each setting beside its meaning."""

from collections.abc import Iterator

from fastapi import Response

from pedoop.conduct.decisions.reporting import design_report
from pedoop.conduct.trials import trial_views
from pedoop.design.trial import Design
from pedoop.reports.protocol import uses
from pedoop.site.values import label, worded
from pedoop.site.visit import Visit
from pedoop.store.paging import Window
from pedoop.web.reports import ReportResponse

_SECTIONS = {
    "drug": "Drug",
    "regimen": "Regimen",
    "exposure": "Exposure",
    "escalation": "Phase I escalation",
    "graduation": "Graduation",
    "randomization": "Phase II randomization",
    "selection": "Selection",
    "priors": "Priors",
}
_ALL_VERSIONS = Window(2000)


def _settings(design: Design, path: str) -> Iterator[tuple[str, str, str]]:
    """Those of one section that the design's method uses."""
    if (section := getattr(design, path)) is None:
        return
    fields = type(section).model_fields
    for name, value in section.plain().items():
        if uses(design, f"{path}.{name}"):
            if isinstance(value, dict) and path != "priors":
                value = {key: part for key, part in value.items() if uses(design, f"{path}.{name}.{key}")}
            if name in ("ratio", "strata") and value:
                value = "; ".join(f"{key}: {worded(part)}" for key, part in value.items())
            yield label(name), worded(value), (fields[name].description or "").replace("`", "")


def design(visit: Visit) -> Response:
    trial = trial_views.trial(*visit.asking)
    sections = {title: list(_settings(trial.design, name)) for name, title in _SECTIONS.items()}
    return visit.trial_page(
        "designs/design",
        trial=trial,
        sections={title: settings for title, settings in sections.items() if settings},
        versions=trial_views.list_designs(*visit.asking, _ALL_VERSIONS).items[::-1],
    )


def check(visit: Visit) -> Response:
    return ReportResponse(design_report(*visit.fitting))
