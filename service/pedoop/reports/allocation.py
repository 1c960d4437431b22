"""How the randomization probabilities moved, replayed from a decision's own inputs."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from markupsafe import Markup

from pedoop.design.decisions import Inputs
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import arm_doses
from pedoop.reports import canvas, wording
from pedoop.rules.phase_two.arms import arms_of, is_scored
from pedoop.rules.phase_two.randomization import allocate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UPDATES = 40


class Update(NamedTuple):
    scored: int
    """Phase II patients with both outcomes."""
    probabilities: tuple[float, ...]


def _in_force(inputs: Inputs, patients: Sequence[Patient]) -> tuple[float, ...] | None:
    """None once phase II has ended."""
    ids = {patient.id for patient in patients}
    closures = [closure for closure in inputs.closures if ids.issuperset(closure.patients)]
    # The inputs do not say when a person closed an arm, so that shows from the last update on.
    closed = inputs.closed_arms if len(patients) == len(inputs.patients) else ()
    arms = arms_of(inputs.design, inputs.phase_two_doses, patients, closures, closed)
    allocation = allocate(inputs.design, arms)
    return None if allocation.status.complete else allocation.probabilities


def updates(inputs: Inputs) -> list[Update]:
    """The probabilities at the start, each time that a cohort's outcomes were complete, and at the decision.

    Each comes from the patients enrolled up to that point, so a later patient never alters an earlier one.
    """
    first = [patient for patient in inputs.patients if patient.phase == 1]
    second = [patient for patient in inputs.patients if patient.phase == 2]
    # How many had been enrolled when 0, 1, 2, … of them had both outcomes.
    enrolled = [0] + [number for number, patient in enumerate(second, start=1) if is_scored(patient)]
    total, size = len(enrolled) - 1, inputs.design.randomization.cohort_size
    stride = size * max(1, ceil(total / size / _MOST_UPDATES))
    stages = {scored: second[: enrolled[scored]] for scored in range(0, total, stride)} | {total: second}
    found = ((scored, _in_force(inputs, first + patients)) for scored, patients in stages.items())
    return [Update(scored, probabilities) for scored, probabilities in found if probabilities]


def plot(inputs: Inputs, history: Sequence[Update]) -> Markup:
    """One stacked bar for each update: the control in grey, and the doses from light to dark."""
    design = inputs.design
    arms = arm_doses(design, inputs.phase_two_doses)
    shares = 100 * np.array([update.probabilities for update in history]).T
    shades = dict(
        zip(inputs.phase_two_doses, np.linspace(0.22, 0.9, len(inputs.phase_two_doses)), strict=True)
    )

    def draw(axes: "Axes") -> None:
        from matplotlib import colormaps

        positions, room = range(len(history)), 2.5 * canvas.width_of(axes)
        for dose, share, below in zip(arms, shares, shares.cumsum(axis=0) - shares, strict=True):
            colour = "#d9d4cc" if dose is None else colormaps["Blues"](shades[dose])
            label = wording.arm(design, dose)
            bars = axes.bar(positions, share, 0.8, below, color=colour, ec="white", lw=0.8, label=label)
            if len(history) <= room:
                ink = "white" if dose is not None and shades[dose] > 0.65 else canvas.INK
                texts = [f"{value:.0f}" if value >= 6 else "" for value in share]
                axes.bar_label(bars, texts, label_type="center", color=ink, fontsize=7.5)
        every = 1 + int(len(history) // room)
        axes.set_xticks(positions[::-every], [str(update.scored) for update in history[::-every]])
        axes.set(xlim=(-0.6, max(len(history), 6) - 0.4), ylim=(0, 100))
        axes.set(xlabel="Phase II patients with both outcomes", ylabel="Randomization probability (%)")
        axes.grid(False)
        axes.figure.legend(loc="outside right upper", reverse=True, ncols=1 + len(arms) // 16)

    return canvas.wide_plot("Each arm's randomization probability over time", draw)
