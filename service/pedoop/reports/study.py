"""The report of a simulation study, to attach to a protocol."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from pedoop.design.canonical import digest
from pedoop.design.study import Difference, MethodResult, Scenario, Study, StudyResult
from pedoop.methods import TITLES
from pedoop.reports import study_plots
from pedoop.reports.page import render
from pedoop.reports.study_plots import Point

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
_CHOICES = {1: ("mtd", "obd", "graduated"), 2: ("obd", "admissible", "mtd")}
"""By the number of phases. Of these, the two that the most methods make are plotted."""
_OVERALL = {
    "above_target": "Patients above the target (mean)",
    "stopped": "Stopped early (% of trials)",
    "stopped_for_toxicity": "Stopped for toxicity (% of trials)",
    "sample_size": "Patients in all (mean)",
    "control_patients": "Patients on control (mean)",
}


class _Section(NamedTuple):
    scenario: Scenario
    true_mtd: int | None
    rows: list[MethodResult]
    differences: list[Difference]
    plots: list[Markup]


def true_mtd(study: Study, scenario: Scenario) -> int | None:
    """The level whose true DLT rate is nearest the target.

    Of two equally near, it is the one below the target; on a plateau below the target, the highest.
    """
    excess = [round(rate - study.design.escalation.target, 12) for rate in scenario.toxicity]
    if min(excess) > _TOO_TOXIC:
        return None
    ranks = [(abs(over), over > 0, level if over > 0 else -level) for level, over in enumerate(excess)]
    return ranks.index(min(ranks))


def _section(study: Study, result: StudyResult, number: int, scenario: Scenario) -> _Section:
    rows = [row for row in result.results if row.scenario == scenario.name]
    plots = []
    if number <= PLOTTED_SCENARIOS:
        plots.append(study_plots.truth(study.design, scenario, number))
        having = {figure: [row for row in rows if getattr(row, figure)] for figure in _BY_DOSE}
        choices = sorted(_CHOICES[study.phases], key=lambda figure: -len(having[figure]))[:2]
        plots += [
            study_plots.by_dose(study, having[figure], figure, _BY_DOSE[figure], number)
            for figure in (*choices, "patients")
            if having[figure]
        ]
    differences = [row for row in result.differences if row.scenario == scenario.name]
    return _Section(scenario, true_mtd(study, scenario), rows, differences, plots)


def _overview(study: Study, sections: Sequence[_Section]) -> Iterator[Markup]:
    plotted = study.model_copy(update={"scenarios": study.scenarios[:PLOTTED_SCENARIOS]})
    rows = [(row, section.true_mtd) for section in sections[:PLOTTED_SCENARIOS] for row in section.rows]
    if right := [
        Point(row.scenario, row.method, row.mtd[level], row.errors.mtd[level])
        for row, level in rows
        if row.mtd and level is not None
    ]:
        yield study_plots.across_scenarios(plotted, right, "True MTD named (% of trials)")
    for figure in ("above_target", "stopped", "sample_size"):
        points = [Point(r.scenario, r.method, getattr(r, figure), getattr(r.errors, figure)) for r, _ in rows]
        yield study_plots.across_scenarios(plotted, points, _OVERALL[figure])


def study_report(study: Study, result: StudyResult) -> str:
    """One self-contained page of HTML. The same study and result always give the same page."""
    sections = [_section(study, result, *numbered) for numbered in enumerate(study.scenarios, start=1)]
    # With one phase, being admissible is graduating, and a trial stops only for toxicity.
    redundant = {"admissible", "stopped_for_toxicity"} if study.phases == 1 else set()
    if not any(row.control_patients for row in result.results):
        redundant.add("control_patients")
    return render(
        "study.html",
        study=study,
        design=study.design,
        result=result,
        names=TITLES,
        sections=sections,
        overview=list(_overview(study, sections)),
        by_dose={figure: label for figure, label in _BY_DOSE.items() if figure not in redundant},
        overall={figure: label for figure, label in _OVERALL.items() if figure not in redundant},
        plotted=PLOTTED_SCENARIOS,
        too_toxic=_TOO_TOXIC,
        z=study_plots.Z,
        study_hash=digest(study),
    )
