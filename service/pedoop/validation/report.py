"""The evidence as one HTML page that runs no script and loads nothing."""

from importlib.resources import files

import numpy as np
from jinja2 import Environment, StrictUndefined
from scipy.stats import binom

from pedoop.common.base import number_text
from pedoop.reports.page import stylesheet
from pedoop.validation import calibration, exposure_calibration, pk_calibration, reference, toxicity_trial
from pedoop.validation.evidence import Evidence

_BINS = 10


def _shown(value: object, digits: int) -> str:
    if isinstance(value, list):
        return ", ".join(_shown(item, digits) for item in value) or "none"
    if isinstance(value, float | int):
        return number_text(float(f"{value:.{digits}g}"))
    return "none" if value is None else str(value)


def _histogram(ranks: np.ndarray) -> dict[str, list[float]]:
    """Heights as shares of the plot: of the bars, and of the band that holds 95% of a uniform's."""
    counts = np.histogram(np.clip(ranks, 0, 1), _BINS, (0, 1))[0]
    band = np.array(binom.interval(0.95, len(ranks), 1 / _BINS))
    top = 1.1 * max(counts.max(), band[1])
    return {"bars": (counts / top).round(3).tolist(), "band": (band / top).round(3).tolist()}


def report(evidence: Evidence) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(shown=_shown, histogram=_histogram)
    template = environment.from_string(
        (files("pedoop.validation") / "report.html").read_text(encoding="utf-8")
    )
    return template.render(
        evidence=evidence,
        stylesheet=stylesheet(),
        false_alarm=calibration.FALSE_ALARM,
        pk=pk_calibration,
        exposure=exposure_calibration,
        trial=toxicity_trial,
        reference=reference,
    )
