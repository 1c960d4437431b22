"""A study's result as tables for a terminal. Names are `Text`, so brackets in them are not markup."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pedoop.cli.terminal.table import empty_table
from pedoop.common.base import number_text
from pedoop.design.studies.study import Scenario, Study
from pedoop.design.studies.study_results import Difference, StudyResult
from pedoop.methods import TITLES
from pedoop.reports.studies.study_parts import (
    POOLING,
    Choices,
    Part,
    choices_in,
    choices_overall,
    parts_of,
    right_doses,
)

_BY_DOSE = {
    "patients": "Patients",
    "dlts": "DLTs",
    "mtd": "MTD %",
    "graduated": "Graduated %",
    "admissible": "Admissible %",
    "obd": "OBD %",
}
_OVERALL = {
    "sample_size": "Patients",
    "control_patients": "On control",
    "backfill_patients": "Backfill",
    "above_target": "Above target",
    "stopped": "Stopped %",
    "duration": "Duration",
}
_CHOICES = {
    "right_dose": "Right dose %",
    "toxic_pick": "Toxic pick %",
    "false_go": "False go %",
    "sample_size": "Patients",
}
_LABEL_WIDTH, _CELL_WIDTH = 16, 12


def _table(first: str, headers: Iterable[str]) -> Table:
    return empty_table([Text(first), *headers])


def _cell(value: float | None, error: float | None) -> str:
    return "-" if value is None else f"{value:z.1f} ±{error:.1f}"


def _by_dose(study: Study, scenario: Scenario, part: Part, doses: slice) -> Table:
    table = _table(f"Dose ({study.design.units.dose})", map(number_text, study.design.doses[doses]))
    truths = {"True DLT": scenario.toxicity, "True response": scenario.efficacy}
    truths[f"True {study.design.exposure.name}"] = scenario.exposure.medians if scenario.exposure else None
    truths["True grade 2"] = scenario.grade_two
    for label, curve in truths.items():
        if curve:
            table.add_row(label, *(f"{value:.3g}" for value in curve[doses]))
    for row in part.rows:
        table.add_row(TITLES[row.method], style="bold")
        for name in part.among(_BY_DOSE):
            if values := getattr(row, name)[doses]:
                table.add_row(f"  {_BY_DOSE[name]}", *map(_cell, values, getattr(row.errors, name)[doses]))
    return table


def _overall(study: Study, part: Part) -> Table:
    names, labels = part.among(_OVERALL), dict(_OVERALL)
    labels["duration"] += f" ({study.design.units.time})"
    table = _table("Per trial", (labels[name] for name in names))
    for row in (*part.rows, *part.differences):
        label = TITLES[row.method]
        if isinstance(row, Difference):
            label += f" minus {TITLES[row.baseline]}"
        table.add_row(label, *(_cell(getattr(row, name), getattr(row.errors, name)) for name in names))
    return table


def _choices(choices: Choices) -> Table:
    table = _table("Choice of OBD", (_CHOICES[name] for name in choices.figures))
    for line in choices.lines:
        table.add_row(line.label, *(_cell(*cell) for cell in line.cells))
    return table


def show(console: Console, study: Study, result: StudyResult) -> None:
    across = max((console.width - _LABEL_WIDTH) // _CELL_WIDTH, 1)
    for scenario in study.scenarios:
        console.print(Text(scenario.name, "bold underline"), end="\n\n")
        for part in parts_of(result, scenario.name):
            if part.title:
                console.print(Text(part.title, "bold"), end="\n\n")
            for first in range(0, len(result.doses), across):
                console.print(_by_dose(study, scenario, part, slice(first, first + across)), "")
            console.print(_overall(study, part), "")
        if (choices := choices_in(result, scenario.name)).lines:
            right = ", ".join(map(study.design.label, right_doses(result, scenario.name) or ()))
            console.print(Text(f"Right dose: {right}" if right else "No dose is acceptable."), end="\n\n")
            console.print(_choices(choices), "")
    if result.summary and len(study.scenarios) > 1:
        console.print(Text("Over all scenarios", "bold underline"), end="\n\n")
        console.print(_choices(choices_overall(result)), "")
        console.print(Text(POOLING), end="\n\n")
    console.print(
        Text(f"Means over {result.trials:,} trials (seed {result.seed}), ± one Monte Carlo standard error.")
    )
    for note in result.notes:
        console.print(Text(note))
