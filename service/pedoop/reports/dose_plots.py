"""Toxicity and efficacy by dose, and the course of the escalation."""

from collections.abc import Sequence
from itertools import pairwise
from math import nan
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from pedoop.common.base import number_text
from pedoop.design.decisions import DoseSummary
from pedoop.design.estimates import DoseEstimate, Interval
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports import canvas, protocol
from pedoop.reports.canvas import BLUE, GREEN, GREY, INK, VERMILION
from pedoop.reports.wording import under_dosing
from pedoop.wording import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Counts = Sequence[tuple[int, int]]
"""Events and patients at each dose."""
_OUTCOMES: dict[str, dict[str, Any]] = {
    "No DLT": {"marker": "o", "color": BLUE},
    "DLT": {"marker": "X", "color": VERMILION, "markeredgewidth": 0},
    "Pending": {"marker": "o", "color": INK, "markerfacecolor": "white"},
    "Not evaluable": {"marker": "_", "color": GREY, "markeredgewidth": 2},
}
_DASHED: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 3))}


def _threshold(axes: "Axes", name: str, probability: float) -> None:
    axes.axhline(100 * probability, label=f"{name} {percent(probability)}", **_DASHED)


def _curve(axes: "Axes", estimates: Sequence[Interval], colour: str) -> None:
    levels = range(len(estimates))
    lower, upper = [100 * e.lower for e in estimates], [100 * e.upper for e in estimates]
    axes.plot(levels, [100 * e.mean for e in estimates], "o-", color=colour, markersize=3.5, label="Estimate")
    canvas.band(axes, lower, upper, colour)


def _each_apart(axes: "Axes", estimates: Sequence[Interval | None], counts: Counts, colour: str) -> None:
    """Rates that no curve joins, at the doses where an outcome is known."""
    known = {level: rate for level, rate in enumerate(estimates) if rate and counts[level][1]}
    if known:
        rates = known.values()
        axes.plot(list(known), [100 * r.mean for r in rates], "o", color=colour, ms=3.5, label="Estimate")
        lower, upper = [100 * r.lower for r in rates], [100 * r.upper for r in rates]
        axes.vlines(list(known), lower, upper, color=colour, alpha=0.25, linewidth=7, label="95% interval")


def _target(axes: "Axes", design: Design) -> None:
    if not protocol.has_target_interval(design):
        _threshold(axes, "Target", design.escalation.target)
        return
    low, high = design.escalation.underdose_limit, design.overdose_limit
    axes.axhline(100 * low, label=f"Target {percent(low).removesuffix('%')} to {percent(high)}", **_DASHED)
    axes.axhline(100 * high, **_DASHED)


def _observed(axes: "Axes", counts: Counts) -> None:
    seen = [(level, events, patients) for level, (events, patients) in enumerate(counts) if patients]
    if not seen:
        return
    levels, rates = [level for level, _, _ in seen], [100 * events / patients for _, events, patients in seen]
    axes.plot(levels, rates, "D", color=INK, markerfacecolor="none", markersize=5.5, label="Observed")
    # In a row above the plot, where no curve can cross them.
    longest = max(len(f"{events}/{patients}") for _, events, patients in seen)
    crowded = len(counts) * longest > 12.5 * canvas.width_of(axes)
    for level, events, patients in seen:
        axes.text(
            level, 105, f"{events}/{patients}", ha="center", fontsize=7.5, rotation=90 if crowded else 0
        )


def highlight(axes: "Axes", design: Design, dose: float | None) -> None:
    if dose is not None:
        level = design.doses.index(dose)
        axes.axvspan(level - 0.45, level + 0.45, color=canvas.ORANGE, alpha=0.16, linewidth=0, zorder=0)


def toxicity(
    design: Design, doses: Sequence[DoseEstimate], observed: Counts = (), chosen: float | None = None
) -> Markup:
    """The dose-toxicity curve, or each tried dose apart, with the target and the observed rates."""

    def draw(axes: "Axes") -> None:
        highlight(axes, design, chosen)
        if protocol.by_table(design):
            _each_apart(axes, [dose.toxicity for dose in doses], observed, BLUE)
        else:
            _curve(axes, [dose.toxicity for dose in doses], BLUE)
        _observed(axes, observed)
        _target(axes, design)
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "DLT rate")
        canvas.legend(axes, 4)

    return canvas.plot("The estimated DLT rate at each dose", draw, canvas.width_for(design.doses))


def efficacy(
    design: Design, doses: Sequence[DoseEstimate], observed: Counts = (), chosen: float | None = None
) -> Markup:
    def draw(axes: "Axes") -> None:
        highlight(axes, design, chosen)
        if design.models_efficacy:
            _curve(axes, [dose.efficacy for dose in doses if dose.efficacy], GREEN)
        else:
            _each_apart(axes, [dose.efficacy for dose in doses], observed, GREEN)
        _observed(axes, observed)
        _threshold(axes, "Floor", design.graduation.efficacy_floor)
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "Response rate")
        canvas.legend(axes, 4)

    return canvas.plot("The estimated response rate at each dose", draw, canvas.width_for(design.doses))


def overdose(design: Design, doses: Sequence[DoseSummary]) -> Markup:
    risks = [dose.prob_overdose for dose in doses]
    safe = sum(dose.safe for dose in doses)
    groups: tuple[tuple[range, dict[str, Any]], ...] = (
        (range(safe), {"color": canvas.SKY, "label": "Not ruled out"}),
        (range(safe, len(risks)), {"color": VERMILION, "hatch": "//", "label": "Not safe"}),
    )

    def draw(axes: "Axes") -> None:
        for levels, look in groups:
            if levels:
                heights = [100 * risks[level] for level in levels]
                axes.bar(levels, heights, 0.62, edgecolor="white", linewidth=0, **look)
        _threshold(axes, "Cutoff", design.escalation.overdose_cutoff)
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "Chance of overdose")
        axes.set_ylim(bottom=0)
        canvas.legend(axes, 3)

    return canvas.plot("The chance of overdose at each dose", draw, canvas.width_for(design.doses))


def intervals(design: Design, doses: Sequence[DoseEstimate]) -> Markup:
    """Each dose's three chances in one bar. Overdosing is at the bottom, where the cutoff can be read."""
    layers: dict[str, tuple[list[float], dict[str, Any]]] = {
        "Overdosing": ([dose.prob_overdose for dose in doses], {"color": VERMILION, "hatch": "//"}),
        "Target": ([dose.prob_target or 0 for dose in doses], {"color": GREEN}),
        "Under-dosing": ([under_dosing(dose) for dose in doses], {"color": "#cfe6f5"}),
    }

    def draw(axes: "Axes") -> None:
        below = [0.0] * len(doses)
        for name, (chances, look) in layers.items():
            heights = [100 * chance for chance in chances]
            axes.bar(range(len(doses)), heights, 0.62, below, ec="white", lw=0.6, label=name, **look)
            below = [base + height for base, height in zip(below, heights, strict=True)]
        _threshold(axes, "Cutoff", design.escalation.overdose_cutoff)
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "Chance")
        axes.set_ylim(bottom=0)
        canvas.legend(axes, 4)

    description = "Each dose's chances of under-dosing, of being on target and of overdosing"
    return canvas.plot(description, draw, canvas.width_for(design.doses))


def conditions(design: Design, doses: Sequence[DoseSummary]) -> Markup:
    """Each dose's chances of being tolerable and effective, against the two cutoffs of graduation."""
    settings = design.graduation
    joined = settings.efficacy == "model"
    effective = [(d.prob_effective or 0) if joined or d.assessed else nan for d in doses]
    apart = protocol.by_table(design)
    tolerable = [d.prob_tolerable if d.patients or not apart else nan for d in doses]
    series = (
        ("Tolerable", tolerable, settings.toxicity_cutoff, BLUE, "o" if apart else "o-", (0, (4, 4))),
        ("Effective", effective, settings.efficacy_cutoff, GREEN, "s-" if joined else "s", (4, (4, 4))),
    )

    def draw(axes: "Axes") -> None:
        for name, chances, cutoff, colour, marker, dashes in series:
            axes.plot([100 * chance for chance in chances], marker, color=colour, ms=4.5, label=name)
            axes.axhline(
                100 * cutoff, color=colour, lw=0.9, linestyle=dashes, label=f"needs {percent(cutoff)}"
            )
        canvas.dose_axis(axes, design)
        canvas.percent_axis(axes, "Chance")
        canvas.legend(axes, 4)

    description = "Each dose's chances of being tolerable and of being effective"
    return canvas.plot(description, draw, canvas.width_for(design.doses))


def outcome_of(patient: Patient) -> str:
    if not patient.counts:
        return "Not evaluable"
    return "Pending" if patient.dlt is None else "DLT" if patient.dlt else "No DLT"


def in_cohorts(patients: Sequence[Patient]) -> list[list[Patient]]:
    """Phase I's cohorts, each followed by the backfill patients who were enrolled before the next."""
    groups: dict[tuple[int, bool], list[Patient]] = {}
    latest = 0
    for patient in (patient for patient in patients if patient.phase == 1):
        latest = max(latest, patient.escalation_cohort)
        key = latest if patient.backfill else patient.escalation_cohort, patient.backfill
        groups.setdefault(key, []).append(patient)
    return [groups[key] for key in sorted(groups)]


def course(design: Design, cohorts: Sequence[Sequence[Patient]], following: float | None) -> Markup:
    """Phase I's patients from left to right, each at their dose, and then the dose that follows."""
    edges = [0]
    for cohort in cohorts:
        edges.append(edges[-1] + len(cohort) + 1)
    placed = [
        (edge + number, design.doses.index(patient.dose), outcome_of(patient))
        for edge, cohort in zip(edges, cohorts, strict=False)
        for number, patient in enumerate(cohort, start=1)
    ]
    everyone = (patient for cohort in cohorts for patient in cohort)
    backfill = [place[:2] for place, patient in zip(placed, everyone, strict=True) if patient.backfill]
    names = ["B" if cohort[0].backfill else str(cohort[0].cohort) for cohort in cohorts]
    centres = [(start + end) / 2 for start, end in pairwise(edges)]
    highest = max(level for _, level, _ in placed)
    shown = design.doses[: max(highest, design.doses.index(following) if following else 0) + 2]

    def draw(axes: "Axes") -> None:
        width = canvas.width_of(axes)
        size, every = min(7.0, max(2.5, 50 * width / edges[-1])), 1 + int(len(cohorts) / (3.5 * width))
        for name, look in _OUTCOMES.items():
            if points := [(x, level) for x, level, outcome in placed if outcome == name]:
                scale = 1.3 if name == "DLT" else 1
                axes.plot(*zip(*points, strict=True), linestyle="", ms=size * scale, label=name, **look)
        if backfill:
            box: dict[str, Any] = {"color": INK, "mfc": "none", "mew": 0.7, "ms": 1.55 * size}
            axes.plot(*zip(*backfill, strict=True), "s", label="Backfill (B)", **box)
        if following is not None:
            level = design.doses.index(following)
            axes.plot(edges[-1] + 1.5, level, ">", color=canvas.ORANGE, mec=INK, ms=8, label="Next dose")
        axes.set_xticks(centres[::every], names[::every])
        axes.set_yticks(range(len(shown)), [number_text(dose) for dose in shown])
        axes.set(xlim=(0, max(edges[-1] + 3, 20)), ylim=(-0.5, len(shown) - 0.5))
        axes.set(xlabel="Cohort", ylabel=f"Dose ({design.units.dose})")
        canvas.legend(axes, 6 if width == canvas.FULL else 3)

    return canvas.wide_plot("Each patient's dose and outcome, by cohort", draw, 1.4 + 0.17 * len(shown))
