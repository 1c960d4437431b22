"""`pedoop check`: what a design believes and would do before its first patient, without a server."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, replace_unprintable, write
from pedoop.common.errors import Invalid, invalid

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.tree import Tree

    from pedoop.design.planning import Branch, DesignCheck, DesignCheckRequest, Pathways
    from pedoop.design.trial import Design
    from pedoop.reports.decision_table import Cells, Printed


def check(
    file: Annotated[
        Path,
        typer.Argument(
            help="A design, or a trial or study that has one: JSON, TOML or YAML.", show_default=False
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    cohorts: Annotated[
        int | None, typer.Option(help="How many cohorts to follow, from 1 to 3.", show_default="2")
    ] = None,
) -> None:
    """Show a design's rules, its priors or its decision table, and the pathways of its first cohorts."""
    with refusals_reported():
        asked = _read(file, cohorts)
        if report == Path("-"):
            raise Invalid("Give --report a file's name")
        check_outputs(file, [report] if report else [])

        from pedoop.conduct.decisions.design_check import check_design
        from pedoop.inference.engine import Engine
        from pedoop.reports.check import check_report

        found = check_design(Engine(), asked.design, asked.cohorts)
        if report:
            write(report, check_report(found, [file.name]))
    if as_json:
        typer.echo(json.dumps(found.plain(), indent=2))
    else:
        _show(found)


def _read(file: Path, cohorts: int | None) -> "DesignCheckRequest":
    from pydantic import ValidationError

    from pedoop.cli.study_file import read_document
    from pedoop.conduct.trials.designs import NewTrial
    from pedoop.design.planning import DesignCheckRequest
    from pedoop.design.studies.study import Study

    data = read_document(file)
    if not isinstance(data, dict):
        raise Invalid(f"{file} does not hold a design, which has at least its doses")
    if "design" in data:
        # A setting that has slipped out of the design must be refused, not passed over.
        beside = NewTrial.model_fields.keys() | Study.model_fields.keys()
        fields = {name: value for name, value in data.items() if name == "design" or name not in beside}
    else:
        fields = {"design": data}
    try:
        return DesignCheckRequest.model_validate(fields if cohorts is None else fields | {"cohorts": cohorts})
    except ValidationError as error:
        raise invalid(error) from None


def _table(rows: "Cells", *, words: int | None = None) -> "Table":
    """`words` is the column that is set to the left."""
    from rich import box
    from rich.table import Column, Table

    columns = (
        Column(header, justify="left" if at == words else "right", overflow="fold")
        for at, header in enumerate(rows[0])
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, collapse_padding=True, show_edge=False)
    for row in rows[1:]:
        table.add_row(*row)
    return table


def _priors(found: "DesignCheck") -> "Cells":
    from pedoop.reports.protocol import has_target_interval
    from pedoop.reports.wording import interval, short_percent, under_dosing

    has_curve, ranged = found.design.models_efficacy, has_target_interval(found.design)
    headers = ["Dose", "DLT rate", "95% interval"]
    headers += ["Under-dosing", "On target", "Overdosing"] if ranged else ["Chance of overdose"]
    headers += ["Response rate", "95% interval"] if has_curve else []
    rows = [tuple(headers)]
    for dose in found.doses:
        chances = (under_dosing(dose), dose.prob_target or 0) if ranged else ()
        cells = [found.design.label(dose.dose), short_percent(dose.toxicity.mean), interval(dose.toxicity)]
        cells += map(short_percent, (*chances, dose.prob_overdose))
        if has_curve and dose.efficacy:
            cells += short_percent(dose.efficacy.mean), interval(dose.efficacy)
        rows.append(tuple(cells))
    return rows


def _show_moves(console: "Console", table: "Printed") -> None:
    console.print("The decision table", style="bold")
    for block in table.blocks:
        console.print(_table(block, words=0), "")
    console.print(f"{table.note}\n")
    if table.pending_blocks:
        console.print("With outcomes pending: TITE-BOIN", style="bold")
        for patients, block in table.pending_blocks.items():
            console.print(f"Patients at the dose: {patients}", _table(block, words=2), "")
        console.print(f"{table.pending_note}\n")


def _grow(tree: "Tree", design: "Design", node: "Pathways | Branch") -> "Tree":
    from pedoop.reports.wording import marks, move, outcomes

    for branch in node.branches:
        label = f"{outcomes(design, branch.outcomes)}: {move(design, branch)}{marks(branch)}"
        _grow(tree.add(label), design, branch)
    return tree


def _show(found: "DesignCheck") -> None:
    from rich.console import Console
    from rich.tree import Tree

    from pedoop.methods import method_of
    from pedoop.reports import protocol
    from pedoop.reports.decision_table import printed
    from pedoop.reports.wording import assumptions, exposure, exposure_limit, footnotes, move, regimen

    replace_unprintable()
    console = Console(markup=False, highlight=False, emoji=False)
    method = method_of(found.design)
    console.print(f"Method: {method.title}; {method.description}.\n")
    for heading, rule in protocol.escalation(found.design).items():
        console.print(f"{heading}: {rule}\n")
    console.print(f"Priors: {protocol.priors(found.design).removesuffix('.')}.\n")
    console.print(f"Regimen: {regimen(found.design)}.\n")
    if method.needs_exposures:
        console.print(f"Exposure: {exposure(found.design)}. {exposure_limit(found.design)}".strip() + "\n")
    if found.design.graduation.efficacy == "per_dose":
        console.print("Efficacy: each dose is judged by its own responses alone.\n")
    console.print(f"Phase II: {protocol.randomization(found.design)}\n")
    for factor, levels in (found.design.randomization.strata or {}).items():
        console.print(f"Levels of {factor}: {'; '.join(levels)}\n")
    if found.decision_table:
        _show_moves(console, printed(found.design, found.decision_table))
    else:
        console.print("By the priors alone", style="bold")
        console.print(_table(_priors(found)), "")
    console.print("The first cohorts", style="bold")
    console.print(_grow(Tree(move(found.design, found.pathways)), found.design, found.pathways))
    for footnote in filter(None, (*footnotes(found.pathways), assumptions(found.design))):
        console.print(footnote)
    for warning in found.warnings:
        console.print(f"\nWarning: {warning.message}")
