"""Drawing a plot as inline SVG, from any thread.

matplotlib keeps its settings and its fonts in globals, so one plot is drawn at a time, and pyplot is never
used. It is imported with the first plot. Text stays text: never a formula, and escaped in the SVG.
"""

import io
import re
import threading
import warnings
from base64 import b64encode
from collections.abc import Callable, Sequence
from math import ceil, floor
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from pedoop.common.base import number_text
from pedoop.design.trial import Design

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart in each common colour blindness. Shape or a label backs each up.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7"
INK, GREY, PALE = "#1d2733", "#7b8694", "#e6eaee"
THIRD, HALF, FULL = 2.75, 4.1, 8.4
"""Widths in inches. The page sets them three, two or one to a row, so that their text is of one size."""

_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "figure.facecolor": "none",
    "figure.edgecolor": "none",
    "axes.facecolor": "none",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.handlelength": 1.6,
    "legend.borderaxespad": 0.2,
}
_DRAWING = threading.Lock()
# The reader's browser sets the text, in its own fonts; matplotlib's only measure it.
warnings.filterwarnings("ignore", message=r"Glyph \d+ .* missing from")


def plot(
    description: str, draw: Callable[["Axes"], None], width: float = HALF, height: float = 3.0
) -> Markup:
    """What `draw` puts on a pair of axes. `description` is read out in its place, and is unique on a page."""
    svg = io.StringIO()
    with _DRAWING:
        from matplotlib import style
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        # The salt keeps the ids of one page's plots apart, and the same from one day to the next.
        with style.context(["default", _STYLE | {"svg.hashsalt": description}]):
            figure = Figure(figsize=(width, height), layout="constrained")
            draw(figure.add_subplot())
            # `savefig` would draw everything twice.
            FigureCanvasSVG(figure).print_svg(svg)
    return _inline(svg.getvalue(), description, width)


def wide_plot(description: str, draw: Callable[["Axes"], None], height: float = 3.0) -> Markup:
    """A plot across the page, and the same drawn again for a narrow screen, which shows that one instead."""
    wide, narrow = plot(description, draw, FULL, height), plot(f"{description}.", draw, HALF, height)
    return Markup('<div class="wide">{}</div><div class="narrow">{}</div>').format(wide, narrow)


def width_of(axes: "Axes") -> float:
    """The width of the whole plot, in inches."""
    return round(axes.figure.bbox.width / axes.figure.dpi, 2)


def _inline(document: str, description: str, width: float) -> Markup:
    """Without what belongs to a file of its own: its prologue, metadata, stylesheet and numbered groups."""
    box = re.findall(r'viewBox="([^"]+)"', document)[0]
    body = re.sub(r'<g id="[^"]*"', "<g", document[document.index("</style>") :].partition("</defs>")[2])
    size = "full" if width == FULL else "part"
    opening = Markup('<svg class="plot {}" viewBox="{}" role="img" aria-label="{}">')
    return opening.format(size, box, description) + Markup(re.sub(r"\s*\n\s*", " ", body))


def as_image(svg: Markup) -> str:
    """A plot as the address of an image, for a page that allows no inline style."""
    namespaces = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return "data:image/svg+xml;base64," + b64encode(str(svg).replace("<svg", namespaces, 1).encode()).decode()


def band(axes: "Axes", lower: list[float], upper: list[float], colour: str) -> None:
    """The 95% interval at each level. A single dose has no neighbour for a band to reach."""
    span, repeat = (range(len(lower)), 1) if len(lower) > 1 else ((-0.1, 0.1), 2)
    axes.fill_between(
        span, lower * repeat, upper * repeat, color=colour, alpha=0.15, linewidth=0, label="95% interval"
    )


def legend(axes: "Axes", columns: int) -> None:
    """Above the plot, where it hides nothing."""
    axes.figure.legend(loc="outside upper center", ncols=columns)


def percent_axis(axes: "Axes", label: str) -> None:
    """For values from 0 to 100, with room for a marker at either end."""
    axes.set(ylim=(-3, 103), ylabel=f"{label} (%)", yticks=range(0, 101, 20))


def day_axis(axes: "Axes", design: Design, start: float, end: float) -> None:
    """For times in the design's unit. A tick is where its day begins: 1, 8, 15."""
    day = design.units.day
    first, last = max(ceil(start / day), 0), floor(end / day)
    wanted = (last - first) / (1.6 * width_of(axes))
    step = next((step for step in (1, 2, 7, 14) if step >= wanted), 28 * ceil(wanted / 28))
    days = range(step * ceil(first / step), last + 1, step)
    axes.set_xticks([number * day for number in days], [str(number + 1) for number in days])
    if 1 < step <= 7:
        axes.set_xticks([number * day for number in range(first, last + 1)], minor=True)
    axes.set_xlabel("Study day")


def width_for(doses: Sequence[float]) -> float:
    return HALF if len(doses) <= 12 else FULL


def dose_axis(axes: "Axes", design: Design) -> None:
    """One step for each level, from 0, however far apart the doses are."""
    labels = [number_text(dose) for dose in design.doses]
    crowded = len(labels) * (max(map(len, labels)) + 1) > 11 * width_of(axes)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(labels)), labels, **slant)
    axes.set(xlim=(-0.5, len(labels) - 0.5), xlabel=f"Dose ({design.units.dose})")
