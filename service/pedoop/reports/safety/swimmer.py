"""The swimmer plot: a lane for each patient, with their dosing, follow-up and events by study day."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, zip_longest
from math import inf
from textwrap import shorten
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.dosing import Dose, as_dosed, doses_of
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports import canvas
from pedoop.reports.canvas import BLUE, GREY, INK, ORANGE, SKY, VERMILION
from pedoop.reports.dosing_log import periods
from pedoop.reports.safety.dose_intensity import DosesTaken, is_reduced
from pedoop.reports.safety.events import on_treatment
from pedoop.reports.wording import arm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 36
"""What one printed page holds."""
_MOST_DAYS = 3_660
"""So that one mistyped time cannot take the axis beyond all use."""
_STEPS = 150
"""Across the plot. Marks of one kind that are closer than a step would hide each other."""
_BARS: dict[str, tuple[float, dict[str, Any]]] = {
    "Follow-up": (0.62, {"facecolor": "#bfe5d8", "linewidth": 0}),
    "Doses on record": (0.4, {"facecolor": BLUE, "linewidth": 0}),
    "Reduced dose": (0.22, {"facecolor": SKY, "linewidth": 0}),
    "Doses assumed": (0.4, {"facecolor": "white", "edgecolor": GREY, "linewidth": 0.6, "hatch": "////"}),
    "Interruption": (0.09, {"facecolor": ORANGE, "linewidth": 0}),
}
_ABOVE = -0.36
_MARKS: dict[str, tuple[float, dict[str, Any]]] = {
    "Log ends": (0, {"marker": "s", "ms": 3.6, "color": INK, "mfc": "white", "mew": 0.7}),
    "Dose not given": (0, {"marker": "|", "ms": 7, "color": ORANGE, "mew": 1.8}),
    "Grade 1 or 2": (_ABOVE, {"marker": "o", "ms": 3.4, "color": INK, "mfc": "white", "mew": 0.7}),
    "Grade 3 or more": (_ABOVE, {"marker": "v", "ms": 5, "color": INK, "mew": 0}),
    "DLT": (_ABOVE, {"marker": "X", "ms": 8, "color": VERMILION, "mec": "white", "mew": 0.5}),
}


class Swimmer(NamedTuple):
    plot: Markup
    shown: int
    patients: int


class _Lane(NamedTuple):
    patient: Patient
    doses: Sequence[Dose]
    taken: DosesTaken | None
    events: Sequence[AdverseEvent]
    """Those with an onset."""
    end: float
    """The time of the last thing on record."""


def _lane(design: Design, patient: Patient, taken: DosesTaken | None) -> _Lane:
    dosed = as_dosed(design, patient)
    doses = doses_of(dosed.given()) if patient.dose else []
    events = [event for event in on_treatment(patient) if event.time is not None]
    times = [
        *(dose.time for dose in doses[-1:]),
        *(sample.time for sample in dosed.concentrations if not sample.excluded),
        *(event.time or 0 for event in events),
        *(taken.not_given if taken else ()),
        patient.follow_up or 0,
        patient.dlt_time or 0,
    ]
    return _Lane(patient, doses, taken, events, max([0, *times]))


def _chosen(patients: Sequence[Patient], taken: Mapping[str, DosesTaken]) -> list[Patient]:
    """As many as the plot holds, in their order. Of equal concern, the higher doses and later patients."""

    def concern(patient: Patient) -> int:
        own = taken.get(patient.id)
        severe = any(event.grade >= 3 for event in on_treatment(patient))
        changed = bool(own and (own.interrupted or own.reductions))
        return 3 if patient.dlt else 2 if severe else int(changed or not patient.counts or patient.awaits_dlt)

    kept = {patient.id for patient in sorted(patients, key=concern)[-_MOST_LANES:]}
    return [patient for patient in patients if patient.id in kept]


def _bars(lane: _Lane, day: float, step: float) -> Iterator[tuple[str, float, float]]:
    """A dose fills a day, or the time until the next dose."""
    if lane.patient.follow_up:
        yield "Follow-up", 0, lane.patient.follow_up
    runs = periods(lane.doses, max(1.75 * day, step))
    for run, following in zip_longest(runs, runs[1:]):
        end = min(run.end + max(day, step / 2), following.start if following else inf)
        reduced = is_reduced(run.doses[0].amount, lane.patient.dose or 1)
        recorded = "Reduced dose" if reduced else "Doses on record"
        yield recorded if lane.taken else "Doses assumed", run.start, end
    for due, resumed in lane.taken.interruptions if lane.taken else ():
        yield "Interruption", due, resumed


def _marks(design: Design, lane: _Lane, step: float) -> Iterator[tuple[str, float]]:
    if lane.taken and lane.taken.not_given:
        yield from (("Dose not given", time + design.units.day / 2) for time in lane.taken.not_given)
    elif lane.taken and design.regimen:
        yield "Log ends", lane.taken.last_dose + design.units.day + 1.5 * step
    onset = lane.patient.dlt_time
    for event in lane.events:
        grade = "Grade 3 or more" if event.grade >= 3 else "Grade 1 or 2"
        yield "DLT" if event.dlt and lane.patient.dlt and onset is None else grade, event.time or 0
    if onset is not None:
        yield "DLT", onset


def _corners(left: float, right: float, top: float, bottom: float) -> list[tuple[float, float]]:
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]


def _draw_bars(axes: "Axes", lanes: Mapping[float, _Lane], day: float, end: float) -> None:
    """One path for each kind, which keeps the page small."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    bars = [(y, *bar) for y, lane in lanes.items() for bar in _bars(lane, day, end / _STEPS)]
    for name, (height, look) in _BARS.items():
        boxes = [
            Path(_corners(left, min(right, end), y - height / 2, y + height / 2), closed=True)
            for y, kind, left, right in bars
            if kind == name and left < end
        ]
        if boxes:
            axes.add_artist(PathPatch(Path.make_compound_path(*boxes), label=name, zorder=2, **look))


def _draw_marks(axes: "Axes", design: Design, lanes: Mapping[float, _Lane], end: float) -> None:
    step = end / _STEPS
    marks = {
        (name, y, time // step): time
        for y, lane in lanes.items()
        for name, time in _marks(design, lane, step)
        if time <= end
    }
    for name, (offset, look) in _MARKS.items():
        if points := [(time, y + offset) for (kind, y, _), time in marks.items() if kind == name]:
            axes.plot(*zip(*points, strict=True), linestyle="", label=name, zorder=3, clip_on=False, **look)


def _outcomes(patient: Patient) -> list[str]:
    dlt = "DLT" if patient.dlt else "DLT pending" if patient.awaits_dlt else None
    words: tuple[str | None, ...] = dlt, patient.why_not_counted, "response" if patient.response else None
    words += ("backfill" if patient.backfill else None,)
    return [word for word in words if word]


def _short(name: str) -> str:
    return name if len(name) <= 14 else f"{name[:4]}…{name[-9:]}"


def _label(axes: "Axes", design: Design, lanes: Mapping[float, _Lane]) -> None:
    """Patients under their dose on the left, and on the right the outcomes, which have no date."""
    axes.set_yticks(list(lanes), [_short(lane.patient.id) for lane in lanes.values()], fontsize=7.5)
    axes.tick_params(axis="y", length=0, pad=5)
    beside = axes.get_yaxis_transform()
    for dose, ys in groupby(lanes, lambda y: lanes[y].patient.dose):
        axes.text(0, next(ys) - 0.95, arm(design, dose), transform=beside, va="center", fontweight="bold")
    between = ", " if canvas.width_of(axes) == canvas.FULL else ",\n"
    for y, lane in lanes.items():
        if words := between.join(_outcomes(lane.patient)):
            colour, text = VERMILION if lane.patient.dlt else INK, words[0].upper() + words[1:]
            axes.text(1.01, y, text, transform=beside, va="center", size=7.5, color=colour, linespacing=0.9)


def _draw_reasons(axes: "Axes", lanes: Mapping[float, _Lane], day: float, end: float) -> None:
    """Why a patient is not evaluable, where the rest of their lane has room to say it."""
    for y, lane in lanes.items():
        left = lane.end + day + 0.025 * end
        room = int(14 * (canvas.width_of(axes) - 2.2) * (1 - left / end))
        if lane.patient.why_not_evaluable and room >= 20:
            words = shorten(lane.patient.why_not_evaluable, room, placeholder=" …")
            axes.text(left, y, words, va="center", size=7.5, style="italic", in_layout=False)


def swimmer(design: Design, patients: Sequence[Patient], taken: Mapping[str, DosesTaken]) -> Swimmer:
    """`patients` are in order of dose, and `taken` is by id."""
    lanes: dict[float, _Lane] = {}
    y = 0.0
    for _, group in groupby(_chosen(patients, taken), lambda patient: patient.dose):
        y += 1
        for patient in group:
            y += 1
            lanes[y] = _lane(design, patient, taken.get(patient.id))
    day, window = design.units.day, design.escalation.window or 0
    end = 1.03 * (min(max(6 * day, window, *(lane.end for lane in lanes.values())), _MOST_DAYS * day) + day)

    def draw(axes: "Axes") -> None:
        axes.hlines(list(lanes), 0, [min(lane.end, end) for lane in lanes.values()], GREY, lw=0.6, zorder=1)
        _draw_bars(axes, lanes, day, end)
        _draw_marks(axes, design, lanes, end)
        if 0 < window < end:
            axes.axvline(window, color=INK, lw=0.9, linestyle=(0, (4, 3)), label="DLT window ends")
        _draw_reasons(axes, lanes, day, end)
        _label(axes, design, lanes)
        canvas.day_axis(axes, design, 0, end)
        axes.set(xlim=(0, end), ylim=(y + 0.7, 0.5))
        axes.grid(visible=False, axis="y")
        axes.grid(visible=True, axis="x")
        axes.spines["left"].set_visible(False)
        canvas.legend(axes, 5 if canvas.width_of(axes) == canvas.FULL else 3)

    plot = canvas.wide_plot("Each patient's dosing and events, by study day", draw, 1.1 + 0.22 * y)
    return Swimmer(plot, len(lanes), len(patients))
