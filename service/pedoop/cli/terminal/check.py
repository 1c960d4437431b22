"""A design's check for a terminal: its rules, its priors or its decision table, and its pathways."""

from rich.console import Console
from rich.table import Table
from rich.tree import Tree

from pedoop.cli.outputs import replace_unprintable
from pedoop.cli.terminal.table import empty_table
from pedoop.design.planning import Branch, DesignCheck, Pathways
from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.reports import protocol
from pedoop.reports.decision_table import Cells, Printed, printed
from pedoop.reports.wording import (
    assumptions,
    exposure,
    exposure_limit,
    footnotes,
    interval,
    marks,
    move,
    outcomes,
    regimen,
    short_percent,
    under_dosing,
)


def _table(rows: Cells, *, left: int | None = None) -> Table:
    table = empty_table(rows[0], left=left)
    for row in rows[1:]:
        table.add_row(*row)
    return table


def _priors(found: DesignCheck) -> Cells:
    has_curve, ranged = found.design.models_efficacy, protocol.has_target_interval(found.design)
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


def _show_moves(console: Console, table: Printed) -> None:
    console.print("The decision table", style="bold")
    for block in table.blocks:
        console.print(_table(block, left=0), "")
    console.print(f"{table.note}\n")
    if table.pending_blocks:
        console.print("With outcomes pending: TITE-BOIN", style="bold")
        for patients, block in table.pending_blocks.items():
            console.print(f"Patients at the dose: {patients}", _table(block, left=2), "")
        console.print(f"{table.pending_note}\n")


def _grow(tree: Tree, design: Design, node: Pathways | Branch) -> Tree:
    for branch in node.branches:
        label = f"{outcomes(design, branch.outcomes)}: {move(design, branch)}{marks(branch)}"
        _grow(tree.add(label), design, branch)
    return tree


def show(found: DesignCheck) -> None:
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
