"""The plots of a simulation study. A method keeps its colour and its marker throughout."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from pedoop.design.studies.study import Scenario, Study
from pedoop.design.studies.study_results import MethodResult
from pedoop.design.trial import Design
from pedoop.methods import TITLES
from pedoop.reports import canvas
from pedoop.wording import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS = (
    (canvas.BLUE, "o"),
    (canvas.VERMILION, "s"),
    (canvas.GREEN, "^"),
    (canvas.PURPLE, "D"),
    (canvas.ORANGE, "v"),
    (canvas.SKY, "P"),
    (canvas.INK, "X"),
    (canvas.GREY, "<"),
    ("#882255", ">"),
    ("#44AA99", "*"),
    ("#999933", "h"),
    ("#332288", "p"),
)
Z = 1.96
"""Error bars are 95% Monte Carlo intervals."""


class Point(NamedTuple):
    """One method's figure under one scenario."""

    scenario: str
    method: str
    value: float
    error: float


def _look(study: Study, method: str) -> dict[str, Any]:
    colour, marker = _LOOKS[study.compared.index(method)]
    return {
        "color": colour,
        "marker": marker,
        "markersize": 4,
        "elinewidth": 0.9,
        "label": TITLES[method],
    }


def _offsets(methods: int, width: float) -> list[float]:
    """Side by side, so that equal values do not hide each other."""
    return ((np.arange(methods) - (methods - 1) / 2) * min(width / methods, 0.16)).tolist()


def _ceiling(label: str) -> float:
    return 100 if "%" in label else np.inf


def _reach(needed: float, label: str) -> float:
    """Percentages share one scale, so that plots can be compared."""
    return 100 if "%" in label else max(needed, 1)


def _bars(values: Sequence[float], errors: Sequence[float], label: str) -> list[np.ndarray]:
    """How far each interval reaches down and up, within what the figure can be."""
    centre, reach = np.array(values), Z * np.array(errors)
    return [np.minimum(reach, centre), np.clip(_ceiling(label) - centre, 0, reach)]


def truth(design: Design, scenario: Scenario, number: int) -> Markup:
    def draw(axes: "Axes") -> None:
        axes.plot(100 * np.array(scenario.toxicity), "o-", color=canvas.INK, ms=4, label="DLT")
        if scenario.efficacy:
            look: dict[str, Any] = {"color": canvas.GREY, "ms": 4, "markerfacecolor": "white"}
            axes.plot(100 * np.array(scenario.efficacy), "s-", label="Response", **look)
        target = design.escalation.target
        axes.axhline(
            100 * target, color=canvas.INK, lw=0.9, ls=(0, (4, 3)), label=f"Target {percent(target)}"
        )
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "True rate")
        canvas.legend(axes, 3)

    return canvas.plot(f"Scenario {number}: the true rates", draw, canvas.width_for(design.doses), 2.7)


def by_dose(study: Study, rows: Sequence[MethodResult], figure: str, label: str, number: int) -> Markup:
    """One of the `Figures` that has an entry for each dose."""
    design = study.design

    def draw(axes: "Axes") -> None:
        for row, offset in zip(rows, _offsets(len(rows), 0.7), strict=True):
            values = getattr(row, figure)
            errors = _bars(values, getattr(row.errors, figure), label)
            levels, look = np.arange(len(values)) + offset, _look(study, row.method)
            axes.vlines(levels, 0, values, color=look["color"], linewidth=2.5, alpha=0.25)
            axes.errorbar(levels, values, errors, linestyle="", clip_on=False, **look)
        canvas.dose_axis(axes, design)
        axes.set(ylabel=label, ylim=(0, _reach(axes.get_ylim()[1], label)))
        canvas.legend(axes, 4 if len(rows) != 9 else 5)

    return canvas.plot(f"Scenario {number}: {label}, by dose", draw, canvas.width_for(design.doses), 2.7)


def across_scenarios(study: Study, points: Sequence[Point], label: str) -> Markup:
    """A row for each scenario, by the number that it has in the report."""
    names = [scenario.name for scenario in study.scenarios]
    methods = [method for method in study.compared if any(point.method == method for point in points)]

    def draw(axes: "Axes") -> None:
        for method, offset in zip(methods, _offsets(len(methods), 0.8), strict=True):
            own = [point for point in points if point.method == method]
            rows = [names.index(point.scenario) + offset for point in own]
            values = [point.value for point in own]
            errors = _bars(values, [point.error for point in own], label)
            axes.errorbar(values, rows, xerr=errors, linestyle="", **_look(study, method))
        for row in range(0, len(names), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f4f6f8", linewidth=0, zorder=0)
        axes.set_yticks(
            range(len(names)), [_short(number, name) for number, name in enumerate(names, start=1)]
        )
        right = _reach(axes.get_xlim()[1], label)
        axes.set(xlabel=label, xlim=(-0.03 * right, 1.02 * right), ylim=(len(names) - 0.5, -0.5))
        axes.grid(False, axis="y")
        axes.grid(True, axis="x")
        axes.tick_params(axis="y", length=0)
        canvas.legend(axes, 4 if len(methods) < 9 else 5)

    height = min(1.1 + len(names) * max(0.3, 0.085 * len(methods)), 10)
    return canvas.plot(f"{label}, by scenario", draw, canvas.HALF, height)


def _short(number: int, name: str) -> str:
    return f"{number}. {name if len(name) <= 16 else name[:15] + '…'}"
