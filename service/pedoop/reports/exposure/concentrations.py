"""Concentrations, with their fitted curves if there are any: a panel for each dose and sampled day."""

from collections.abc import Mapping, Sequence
from math import ceil, floor, log, log10
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from pedoop.design.estimates import PatientPk
from pedoop.design.patients.dosing import follows_regimen
from pedoop.design.patients.patient import Patient, Sample
from pedoop.design.trial import Design
from pedoop.inference.curves import log_concentration
from pedoop.inference.pk.profiles import usable
from pedoop.inference.scales import Array
from pedoop.reports import canvas, wording
from pedoop.reports.exposure import log_axis
from pedoop.reports.exposure.occasions import Occasion, Trace, traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PATIENTS, _MOST_SAMPLES = 30, 1_500
"""At one dose. More would be a blot, and megabytes of it."""
_MOST_PANELS, _MOST_DAYS = 24, 3
_POINTS = 200
_LONGEST_IN_OWN_UNIT = 2
"""In days. A longer profile is shown in days."""

_Line = tuple[Array, Array]


class Panel(NamedTuple):
    """One plot, and what its caption must say."""

    title: str
    plot: Markup | None
    """None keeps the place of a day on which nobody at this dose was sampled."""
    patients: int = 0
    with_dlt: Sequence[str] = ()
    other_amount: Sequence[str] = ()
    censored: bool = False
    unused: bool = False
    """Whether an excluded or pre-dose sample is drawn."""
    hidden: int = 0
    """Samples that are left out and have no place on the axes, such as a 0."""


class DosePanels(NamedTuple):
    dose: float
    patients: int
    shown: int
    assumed: list[str]
    """The patients whose doses are the regimen's, for want of any on record."""
    panels: list[Panel]


class _Frame(NamedTuple):
    """All panels share the heights, and those of one day the times, so that they can be compared."""

    occasion: Occasion | None
    start: float
    end: float
    low: float
    high: float
    """Logarithms to base 10."""

    def origin(self, trace: Trace) -> float:
        return trace.start if self.occasion else 0

    def holds(self, trace: Trace, sample: Sample) -> bool:
        in_time = self.start <= sample.time - self.origin(trace) <= self.end
        return in_time and sample.value != 0 and self.low <= _height(sample) <= self.high


def _height(sample: Sample) -> float:
    return log10(sample.value or sample.below or 1)


def _curve(patient: Patient, pk: PatientPk, start: float, end: float) -> _Line:
    """With the corners where a dose begins and an infusion ends."""
    given = patient.given()
    starts = np.array([item.time for item in given if start <= item.time < end])
    # Closely after each dose, where an oral or infused drug rises fastest.
    rises = starts[:, None] + (end - start) / _POINTS * np.array([0, 1e-4, 0.1, 0.3, 0.6])
    corners = [*rises.ravel(), *(item.time + item.duration for item in given if item.duration)]
    times = np.union1d(np.linspace(start, end, _POINTS), corners if len(starts) <= _POINTS else starts)
    times = times[(times > start) & (times <= end)]
    return times, log_concentration(patient, pk, times) / log(10)


def _line(trace: Trace, pk: PatientPk | None) -> _Line:
    """The fitted curve, or else the samples joined."""
    if pk:
        return _curve(trace.patient, pk, trace.start, trace.end)
    measured = [sample for sample in trace.used if sample.value]
    return np.array([sample.time for sample in measured]), np.array([_height(s) for s in measured])


def _heights(every: Sequence[Trace], lines: Sequence[_Line]) -> tuple[float, float]:
    """Around the samples in use and the curves' peaks. An excluded outlier must not flatten the rest."""
    heights = [_height(sample) for trace in every for sample in trace.used]
    peak = max((line.max() for _, line in lines if len(line)), default=heights[0])
    top = min(max(peak, *heights), max(heights) + 1)
    return floor(2 * min(heights) - 0.2) / 2, ceil(2 * top + 0.1) / 2


def _frame(occasion: Occasion | None, column: Sequence[Trace], heights: tuple[float, float]) -> _Frame:
    times = [
        time - (trace.start if occasion else 0)
        for trace in column
        for time in (trace.start, trace.used[0].time, trace.used[-1].time)
    ]
    return _Frame(occasion, min(times), max(times), *heights)


def _time_axis(axes: "Axes", design: Design, frame: _Frame) -> None:
    span, day = frame.end - frame.start, design.units.day
    if frame.occasion is None and span > _LONGEST_IN_OWN_UNIT * day:
        canvas.day_axis(axes, design, frame.start, frame.end)
    elif frame.occasion and span > 2 * _LONGEST_IN_OWN_UNIT * day:
        days = range(0, floor(frame.end / day) + 1, 1 if span <= 8 * day else 7 * ceil(span / day / 42))
        axes.set_xticks([number * day for number in days], [str(number) for number in days])
        axes.set_xlabel("Days after the dose")
    else:
        axes.set_xlabel(f"Time{' after the dose' if frame.occasion else ''} ({design.units.time})")
        axes.locator_params("x", nbins=6, steps=[1, 2, 3, 6, 10] if day == 24 else None)
    axes.set_xlim(frame.start - 0.04 * span, frame.end + 0.04 * span)


def _points(axes: "Axes", frame: _Frame, samples: Sequence[tuple[Trace, Sample]], **look: Any) -> None:
    if samples:
        times = [sample.time - frame.origin(trace) for trace, sample in samples]
        axes.plot(times, [_height(sample) for _, sample in samples], linestyle="", zorder=3, **look)


def _draw(axes: "Axes", drawn: Sequence[Trace], lines: Mapping[int, _Line], frame: _Frame) -> None:
    reach = frame.high - frame.low
    for had_dlt, colour, marker, dashes in (
        (False, canvas.BLUE, "o", "-"),
        (True, canvas.VERMILION, "X", "--"),
    ):
        group = [trace for trace in drawn if bool(trace.patient.dlt) == had_dlt]
        if joined := [trace for trace in group if id(trace) in lines]:
            # One path, broken between patients, is drawn much faster than one for each.
            times = np.hstack([np.append(lines[id(t)][0] - frame.origin(t), np.nan) for t in joined])
            heights = np.hstack([np.append(lines[id(t)][1], np.nan) for t in joined])
            heights = np.clip(heights, frame.low - reach, frame.high + reach)
            axes.plot(times, heights, dashes, color=colour, linewidth=0.9, alpha=0.9 if had_dlt else 0.55)
        samples = [(trace, sample) for trace in group for sample in trace.used]
        measured = [(trace, sample) for trace, sample in samples if sample.value is not None]
        _points(axes, frame, measured, marker=marker, color=colour, ms=5 if had_dlt else 3.2, mew=0)
        below = [(trace, sample) for trace, sample in samples if sample.value is None]
        _points(axes, frame, below, marker="v", color=colour, ms=4.5, mfc="white", mew=0.8)
    log_axis.set_ticks(axes.yaxis, frame.low, frame.high)
    axes.set_ylim(frame.low - 0.02 * reach, frame.high + 0.02 * reach)


def _panel(
    design: Design, title: str, drawn: Sequence[Trace], lines: Mapping[int, _Line], frame: _Frame, small: bool
) -> Panel:
    if not drawn:
        return Panel(title, None)
    left_out = [(trace, sample) for trace in drawn for sample in trace.unused]
    unused = [(trace, sample) for trace, sample in left_out if frame.holds(trace, sample)]

    def draw(axes: "Axes") -> None:
        _draw(axes, drawn, lines, frame)
        _points(axes, frame, unused, marker="+", color=canvas.GREY, ms=5)
        _time_axis(axes, design, frame)
        axes.set_ylabel(f"Concentration ({design.units.concentration})")

    return Panel(
        title=title,
        plot=canvas.plot(f"Concentrations at {title}", draw, canvas.THIRD if small else canvas.HALF, 2.2),
        patients=len(drawn),
        with_dlt=[trace.patient.id for trace in reversed(drawn) if trace.patient.dlt],
        other_amount=[trace.patient.id for trace in reversed(drawn) if trace.other_amount],
        censored=any(sample.value is None for trace in drawn for sample in trace.used),
        unused=bool(unused),
        hidden=sum(
            sample.time > trace.start or not frame.occasion
            for trace, sample in left_out
            if not frame.holds(trace, sample)
        ),
    )


def _chosen(patients: Sequence[Patient]) -> list[Patient]:
    """As many as a panel holds: those with a DLT first, in up to half of the places, then the latest."""
    toxic, others = [p for p in patients if p.dlt], [p for p in patients if not p.dlt]
    toxic = toxic[-max(_MOST_PATIENTS // 2, _MOST_PATIENTS - len(others)) :]
    kept: list[Patient] = []
    samples = 0
    for patient in reversed([*others, *toxic][-_MOST_PATIENTS:]):
        samples += len(patient.concentrations)
        if samples > _MOST_SAMPLES:
            break
        kept.append(patient)
    return kept


def in_thirds(doses: int, panels: int) -> bool:
    """Whether three panels go in a row, rather than two. A dose has `panels` of them."""
    return panels == 3 or (panels == 1 and doses not in (1, 2, 4))


def by_dose(design: Design, patients: Sequence[Patient], fitted: Mapping[str, PatientPk]) -> list[DosePanels]:
    """For each dose that has a sample to draw. `fitted` is by patient id, and empty without a PK model."""
    sampled = [patient for patient in patients if usable(patient)]
    groups = {dose: group for dose in design.doses if (group := [p for p in sampled if p.dose == dose])}
    chosen = {dose: _chosen(group) for dose, group in groups.items()}
    days = max(2, min(_MOST_DAYS, _MOST_PANELS // max(len(groups), 1) - 1))
    columns = traces(design, [patient for group in chosen.values() for patient in group], days)
    if not columns:
        return []
    by_day = list(columns) != [None]
    # Beside the profiles, the other samples are only points: a curve through every dose would hide them.
    lines = {
        id(trace): _line(trace, fitted.get(trace.patient.id))
        for occasion, column in columns.items()
        for trace in column
        if occasion or not by_day
    }
    heights = _heights([trace for column in columns.values() for trace in column], list(lines.values()))
    frames = {occasion: _frame(occasion, column, heights) for occasion, column in columns.items()}

    def panel(dose: float, occasion: Occasion | None) -> Panel:
        day = f", {wording.occasion(design, *occasion).lower()}" if occasion else ", other days" * by_day
        drawn = [trace for trace in columns[occasion] if trace.patient.dose == dose]
        small = in_thirds(len(groups), len(columns))
        return _panel(design, design.label(dose) + day, drawn, lines, frames[occasion], small)

    return [
        DosePanels(
            dose=dose,
            patients=len(group),
            shown=len(chosen[dose]),
            assumed=[patient.id for patient in group if follows_regimen(design, patient)],
            panels=[panel(dose, occasion) for occasion in columns],
        )
        for dose, group in groups.items()
    ]
