"""`pedoop tune`: the settings that give a design the most right doses within its limits."""

import json
from typing import TYPE_CHECKING

import typer

from pedoop.cli import study_options as options
from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, replace_unprintable, write

if TYPE_CHECKING:
    from pedoop.design.studies.tuning import TuningResult


def tune(
    file: options.StudyFile,
    as_json: options.AsJson = False,
    report: options.Report = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Search for the settings that give a design the most right doses within its limits."""
    from pedoop.simulation import pools
    from pedoop.simulation.tuning import tuner

    with refusals_reported():
        options.check_options(workers, scheduler, report)
        study = options.stated_study(file, trials, seed)
        check_outputs(file, [report] if report else [])
        with options.progress_bar("Exploring", study.total, counted=False) as show:
            result = tuner.tune(
                study,
                workers=workers or pools.cores(),
                scheduler=scheduler,
                watch=lambda progress: show(progress.stage, progress.done),
            )
        try:  # The file first: a reader that closes the pipe early must not cost it.
            if report:
                from pedoop.reports.studies.tuning import tuning_report

                write(report, tuning_report(study, result))
        finally:
            if as_json:
                typer.echo(json.dumps(result.plain(), indent=2))
                if not result.limits_met:
                    typer.echo(result.conclusion, err=True)
            else:
                _show(result)


def _show(result: "TuningResult") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from pedoop.reports.studies.tuning import FIGURES, figure_text, limit_text, setting_text

    def table(first: str, *headers: str) -> Table:
        columns = (Column(header, justify="right", overflow="fold") for header in headers)
        return Table(Column(first, overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False)

    before, after = result.candidates[:2]
    settings = table("Setting", before.name, after.name)
    for path in after.settings:
        settings.add_row(path, *(Text(setting_text(each.settings[path])) for each in (before, after)))
    figures = table("Design", *FIGURES.values())
    for each in result.candidates:
        cells = (
            figure_text(each.figures, name) + ("*" if name in each.exceeded else " ") for name in FIGURES
        )
        figures.add_row(each.name, *cells)
    figures.add_row("Limit", *(f"{limit_text(result.limits, name)} " for name in FIGURES))
    key = "± is one Monte Carlo standard error, and * is over the limit. --json gives the whole design."
    replace_unprintable()
    console = Console()
    for part in (Text(result.conclusion, "bold"), settings, figures):
        console.print(part, "")
    for note in (key, *result.notes):
        console.print(Text(note))
