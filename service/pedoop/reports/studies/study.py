"""The report of a simulation study, to attach to a protocol."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from pedoop.design.canonical import digest
from pedoop.design.studies.study import Scenario, Study
from pedoop.design.studies.study_results import MethodResult, StudyResult
from pedoop.methods import TITLES
from pedoop.methods.method import studied_design
from pedoop.reports.page import render
from pedoop.reports.studies import study_plots
from pedoop.reports.studies.study_parts import (
    POOLING,
    Choices,
    Part,
    choices_in,
    choices_overall,
    parts_of,
    right_doses,
)
from pedoop.reports.studies.study_plots import Point

PLOTTED_SCENARIOS = 24
"""A larger study has its tables in full, but plots of these first scenarios only."""
_TOO_TOXIC = 0.1
"""Where even the lowest dose is more than this above the target, no dose is the right MTD."""
_BY_DOSE = {
    "mtd": "Named as MTD (% of trials)",
    "graduated": "Graduates (% of trials)",
    "admissible": "Admissible (% of trials)",
    "obd": "Chosen as OBD (% of trials)",
    "patients": "Patients (mean)",
    "dlts": "DLTs (mean)",
}
_CHOICES = ("mtd", "obd", "graduated", "admissible")
"""Of these, the two that the most methods make are plotted."""
_OVERALL = {
    "above_target": "Patients above the target (mean)",
    "stopped": "Stopped early (% of trials)",
    "stopped_for_toxicity": "Stopped for toxicity (% of trials)",
    "sample_size": "Patients in all (mean)",
    "control_patients": "Patients on control (mean)",
    "backfill_patients": "Backfill patients (mean)",
    "duration": "Duration (mean, {unit})",
}
_PICKS = {
    "right_dose": "Right dose (% of trials)",
    "toxic_pick": "Toxic pick (% of trials)",
    "false_go": "False go (% of trials)",
}


class _Section(NamedTuple):
    scenario: Scenario
    true_mtd: int | None
    parts: list[Part]
    plots: list[Markup]
    right_doses: tuple[float, ...] | None
    choices: Choices


def true_mtd(study: Study, scenario: Scenario) -> int | None:
    """The level whose true DLT rate is nearest the target.

    Of two equally near, it is the one below the target; on a plateau below the target, the highest.
    """
    excess = [round(rate - study.design.escalation.target, 12) for rate in scenario.toxicity]
    if min(excess) > _TOO_TOXIC:
        return None
    ranks = [(abs(over), over > 0, level if over > 0 else -level) for level, over in enumerate(excess)]
    return ranks.index(min(ranks))


def _overall(study: Study) -> dict[str, str]:
    return {figure: label.format(unit=study.design.units.time) for figure, label in _OVERALL.items()}


def _within(part: Part, label: str) -> str:
    return f"{part.title}: {label[0].lower()}{label[1:]}" if part.title else label


def _dose_plots(study: Study, part: Part, number: int) -> Iterator[Markup]:
    having = {figure: [row for row in part.rows if getattr(row, figure)] for figure in part.among(_BY_DOSE)}
    choices = sorted(part.among(_CHOICES), key=lambda figure: -len(having[figure]))[:2]
    for figure in choices:
        label = _within(part, _BY_DOSE[figure]) if figure == "obd" else _BY_DOSE[figure]  # in both parts
        yield study_plots.by_dose(study, having[figure], figure, label, number)
    if part.has("patients"):
        label = _within(part, _BY_DOSE["patients"])
        yield study_plots.by_dose(study, having["patients"], "patients", label, number)


def _section(study: Study, result: StudyResult, number: int, scenario: Scenario) -> _Section:
    parts, plots = parts_of(result, scenario.name), []
    if number <= PLOTTED_SCENARIOS:
        plots.append(study_plots.truth(study.design, scenario, number))
        plots += [plot for part in parts for plot in _dose_plots(study, part, number)]
    right, choices = right_doses(result, scenario.name), choices_in(result, scenario.name)
    return _Section(scenario, true_mtd(study, scenario), parts, plots, right, choices)


def _points(rows: Iterable[MethodResult], figure: str) -> list[Point]:
    return [
        Point(row.scenario, row.method, getattr(row, figure), getattr(row.errors, figure))
        for row in rows
        if getattr(row, figure) is not None
    ]


def _overview(study: Study, result: StudyResult, sections: Sequence[_Section]) -> Iterator[Markup]:
    plotted = study.model_copy(update={"scenarios": study.scenarios[:PLOTTED_SCENARIOS]})
    sections, labels = sections[:PLOTTED_SCENARIOS], _overall(study)
    if right := [
        Point(row.scenario, row.method, row.mtd[level], row.errors.mtd[level])
        for section in sections
        for row in section.parts[0].rows
        if row.mtd and (level := section.true_mtd) is not None
    ]:
        yield study_plots.across_scenarios(plotted, right, "True MTD named (% of trials)")
    names = {scenario.name for scenario in plotted.scenarios}
    for figure, label in _PICKS.items():
        rows = (row for row in result.results if row.scenario in names)
        if points := _points(rows, figure):
            yield study_plots.across_scenarios(plotted, points, label)
    for alike in zip(*(section.parts for section in sections), strict=True):
        for figure in ("above_target", "stopped", "sample_size", "duration"):
            if points := _points((row for part in alike for row in part.rows), figure):
                yield study_plots.across_scenarios(plotted, points, _within(alike[0], labels[figure]))


def study_report(study: Study, result: StudyResult) -> str:
    """One self-contained page of HTML. The same study and result always give the same page."""
    sections = [_section(study, result, *numbered) for numbered in enumerate(study.scenarios, start=1)]
    return render(
        "study.html",
        study=study,
        design=studied_design(study),
        result=result,
        names=TITLES,
        sections=sections,
        overview=list(_overview(study, result, sections)),
        summary=choices_overall(result),
        pooling=POOLING,
        picks=_PICKS | _OVERALL,
        by_dose=_BY_DOSE,
        overall=_overall(study),
        plotted=PLOTTED_SCENARIOS,
        too_toxic=_TOO_TOXIC,
        z=study_plots.Z,
        study_hash=digest(study),
    )
