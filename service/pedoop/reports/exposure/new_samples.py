"""The profiles that an import would give, drawn so that a wrong unit or time stands out.

They show no outcome.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from math import ceil, floor, log10, nan
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from pedoop.design.patients.dosing import aligned, as_dosed
from pedoop.design.patients.patient import Patient, Sample
from pedoop.design.trial import Design
from pedoop.reports import canvas, wording
from pedoop.reports.exposure import log_axis
from pedoop.reports.exposure.occasions import Occasion, Trace, traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (canvas.BLUE, canvas.VERMILION, canvas.GREEN, canvas.PURPLE, canvas.ORANGE, canvas.SKY)
_MARKERS = ("o", "s", "D")
_MOST_NAMED, _MOST_DAYS, _LONGEST_NAME = 9, 3, 14


class Panel(NamedTuple):
    title: str
    plot: Markup


class Span(NamedTuple):
    """A patient's new samples in numbers, which stand in for the plot."""

    patient: Patient
    samples: int
    below: int
    first: float
    last: float
    highest: float | None
    highest_on_record: float | None


class Profiles(NamedTuple):
    panels: list[Panel]
    spans: list[Span]
    others_peaks: list[float]
    """The highest concentration of each of the other patients who are drawn."""
    not_drawn: int
    """New samples that no fit would use: excluded, 0, or from before the first dose."""
    named: bool


def _height(sample: Sample) -> float:
    return log10(sample.value or sample.below or 1)


def _peak(samples: Collection[Sample]) -> float | None:
    return max((sample.value for sample in samples if sample.value and not sample.excluded), default=None)


def _span(patient: Patient, new: Sequence[Sample]) -> Span:
    times, below = [sample.time for sample in new], sum(sample.value is None for sample in new)
    earlier = set(patient.concentrations) - set(new)
    return Span(patient, len(new), below, min(times), max(times), _peak(new), _peak(earlier))


def _as_drawn(design: Design, patient: Patient, new: Sequence[Sample]) -> set[Sample]:
    """A sample that is timed from its own dose is drawn after that dose."""
    starts = [dose.time for dose in as_dosed(design, patient).given()]
    return {aligned(sample, starts, design.dose_reach) for sample in new}


def _name(patient_id: str) -> str:
    """By its end, where long ids differ. A legend leaves out a label that begins with an underscore."""
    return " " + (patient_id if len(patient_id) <= _LONGEST_NAME else "…" + patient_id[1 - _LONGEST_NAME :])


class _Painter(NamedTuple):
    design: Design
    new: Mapping[str, set[Sample]]
    looks: Mapping[str, tuple[str, str]]
    """Each patient's colour and marker, if they are few enough to be told apart."""
    heights: tuple[float, float]

    def _trace(self, axes: "Axes", trace: Trace, origin: float, joined: bool) -> None:
        new, look = self.new.get(trace.patient.id), self.looks.get(trace.patient.id)
        colour, marker = look or (canvas.BLUE if new else canvas.GREY, "o")
        style: dict[str, Any] = {"color": colour, "zorder": 3 if new else 2, "alpha": 1 if new else 0.5}
        if joined:
            heights = [_height(sample) if sample.value else nan for sample in trace.used]
            axes.plot([sample.time - origin for sample in trace.used], heights, linewidth=0.9, **style)
        groups: dict[tuple[bool, bool], list[Sample]] = {}
        for sample in trace.used:
            groups.setdefault((sample in (new or ()), sample.value is None), []).append(sample)
        for (is_new, below), samples in groups.items():
            axes.plot(
                [sample.time - origin for sample in samples],
                [_height(sample) for sample in samples],
                linestyle="",
                marker="v" if below else marker,
                ms=(6 if below else 4.5) if new else (4 if below else 2),
                mfc="white" if new and not is_new else colour,
                **style,
            )
        if look:
            axes.plot([], [], marker=marker, ms=4.5, color=colour, label=_name(trace.patient.id))

    def draw(self, axes: "Axes", occasion: Occasion | None, column: Sequence[Trace], joined: bool) -> None:
        for trace in column:
            self._trace(axes, trace, trace.start if occasion else 0, joined)
        low, high = self.heights
        log_axis.set_ticks(axes.yaxis, low, high)
        axes.set(ylim=self.heights, ylabel=f"Concentration ({self.design.units.concentration})")
        origin = "the dose" if occasion else "the first dose"
        axes.set_xlabel(f"Time after {origin} ({self.design.units.time})")
        axes.update_datalim([(0, low)])
        axes.autoscale_view(scaley=False)
        if self.looks:
            canvas.legend(axes, 3 if max(map(len, self.looks)) <= 8 else 2)


def profiles(
    design: Design,
    patients: Sequence[Patient],
    new: Mapping[str, Sequence[Sample]],
    others: Sequence[Patient],
) -> Profiles:
    """`new` has the samples of `patients` that are not on record yet. `others` are drawn behind them."""
    fresh = {patient.id: _as_drawn(design, patient, new[patient.id]) for patient in patients}
    every = traces(design, [*patients, *others], _MOST_DAYS)

    def new_in(column: Sequence[Trace]) -> set[tuple[str, Sample]]:
        return {(t.patient.id, s) for t in column for s in t.used if s in fresh.get(t.patient.id, ())}

    columns = {occasion: column for occasion, column in every.items() if new_in(column)}
    drawn = [trace for column in columns.values() for trace in column]
    heights = [_height(sample) for trace in drawn for sample in trace.used] or [0]
    looks = zip(
        fresh, zip(cycle(_COLOURS), (m for m in _MARKERS for _ in range(3)), strict=False), strict=False
    )
    painter = _Painter(
        design,
        fresh,
        dict(looks) if len(patients) <= _MOST_NAMED else {},
        (floor(2 * min(heights) - 0.2) / 2, ceil(2 * max(heights) + 0.2) / 2),
    )

    def panel(occasion: Occasion | None) -> Panel:
        whole = list(every) == [None]
        title = wording.occasion(design, *occasion) if occasion else "All samples" if whole else "Other days"
        joined = bool(occasion) or whole
        return Panel(
            title, canvas.plot(title, lambda axes: painter.draw(axes, occasion, columns[occasion], joined))
        )

    behind = {trace.patient.id for trace in drawn} - set(fresh)
    return Profiles(
        panels=[panel(occasion) for occasion in columns],
        spans=[_span(patient, new[patient.id]) for patient in patients],
        others_peaks=[peak for p in others if p.id in behind and (peak := _peak(p.concentrations))],
        not_drawn=sum(map(len, fresh.values())) - len(new_in(drawn)),
        named=bool(painter.looks),
    )
