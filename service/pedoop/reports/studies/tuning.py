"""The report of a search: the settings it chose, and what trades against what."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from markupsafe import Markup

from pedoop.common.base import number_text
from pedoop.design.canonical import digest
from pedoop.design.studies.study import Study
from pedoop.design.studies.tuning import ConfirmedFigures, SearchRange, TuningLimits, TuningResult, Value
from pedoop.reports import canvas
from pedoop.reports.page import render
from pedoop.reports.studies.study_plots import Z

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURES = {
    "right_dose": "Right dose (%)",
    "false_go": "False go (%)",
    "toxic_pick": "Toxic pick (%)",
    "sample_size": "Patients",
}
_LOOKS = (
    (canvas.INK, "s"),
    (canvas.BLUE, "o"),
    (canvas.GREEN, "^"),
    (canvas.ORANGE, "v"),
    (canvas.PURPLE, "D"),
)


def figure_text(figures: ConfirmedFigures, name: str, sign: str = "") -> str:
    """A figure with its error. The small percentages have two decimals."""
    value, digits = getattr(figures, name), 2 if name in ("false_go", "toxic_pick") else 1
    return "-" if value is None else f"{value:{sign}z.{digits}f} ±{getattr(figures.errors, name):.{digits}f}"


def limit_text(limits: TuningLimits, name: str) -> str:
    limit = getattr(limits, name, None)
    return "-" if limit is None else number_text(limit)


def setting_text(value: Value) -> str:
    """As a study would state it."""
    if isinstance(value, float):
        return number_text(value)
    return value if isinstance(value, str) else json.dumps(value)


def _searched(stated: SearchRange | Sequence[Value]) -> str:
    if isinstance(stated, SearchRange):
        return f"{number_text(stated.low)} to {number_text(stated.high)}"
    return ", ".join(map(setting_text, stated))


def _trade_off(result: TuningResult, cost: str) -> Markup:
    def draw(axes: "Axes") -> None:
        for each, (colour, marker) in zip(result.candidates, _LOOKS, strict=False):
            figures, errors = each.figures, each.figures.errors
            axes.errorbar(
                getattr(figures, cost),
                figures.right_dose,
                xerr=Z * getattr(errors, cost),
                yerr=Z * errors.right_dose,
                color=colour,
                marker=marker,
                linestyle="none",
                elinewidth=0.9,
                label=each.name,
            )
        if (limit := getattr(result.limits, cost)) is not None:
            axes.axvline(limit, color=canvas.VERMILION, linestyle="--", linewidth=0.9, label="Limit")
        axes.set(xlabel=FIGURES[cost], ylabel=FIGURES["right_dose"])
        axes.set_xlim(left=max(axes.get_xlim()[0], 0))
        canvas.legend(axes, 2)

    return canvas.plot(f"Right dose against {FIGURES[cost].lower()}, for each design", draw, height=3.5)


def tuning_report(study: Study, result: TuningResult) -> str:
    """One self-contained page of HTML. The same study and result always give the same page."""
    costs = [cost for cost in ("false_go", "sample_size") if getattr(result.after, cost) is not None]
    search = study.tune.search if study.tune else {}
    return render(
        "tuning.html",
        study=study,
        result=result,
        labels=FIGURES,
        plots=[_trade_off(result, cost) for cost in costs],
        searched={path: _searched(stated) for path, stated in sorted(search.items())},
        figure_text=figure_text,
        limit_text=limit_text,
        setting_text=setting_text,
        study_hash=digest(study),
    )
