"""`pedoop simulate`: a design's operating characteristics, without a server."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, replace_unprintable, write
from pedoop.common.errors import Invalid

if TYPE_CHECKING:
    from pedoop.design.study import Study, StudyResult

_STDOUT = Path("-")


def simulate(
    file: Annotated[Path, typer.Argument(help="The study, as JSON, TOML or YAML.", show_default=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write CSV; - prints it alone.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    trials: Annotated[int | None, typer.Option(help="In place of the study's number of trials.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the study's seed.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes to use.", show_default="all cores")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Simulate a design under true dose-response curves, beside its rivals."""
    from pedoop.cli.study_file import read_study

    stated = {name: value for name, value in (("trials", trials), ("seed", seed)) if value is not None}
    with refusals_reported():
        if workers and scheduler is not None:
            raise Invalid("A cluster has its own workers; give --workers or --scheduler, not both")
        if report == _STDOUT or (as_json and csv == _STDOUT):
            raise Invalid(f"Give {'--report' if report == _STDOUT else '--csv'} a file's name")
        study = read_study(file, **stated)
        check_outputs(file, [path for path in (csv, report) if path and path != _STDOUT])
        result = _run(study, workers, scheduler)
        _put_out(study, result, as_json, csv, report)


def _run(study: "Study", workers: int | None, scheduler: str | None) -> "StudyResult":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from pedoop.simulation import pools, runner

    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Simulating", total=study.total)
        return runner.run(
            study,
            workers=workers or pools.cores(),
            scheduler=scheduler,
            watch=lambda progress: bar.update(task, completed=progress.done),
        )


def _put_out(
    study: "Study", result: "StudyResult", as_json: bool, csv: Path | None, report: Path | None
) -> None:
    from rich.console import Console

    from pedoop.cli.study_tables import show
    from pedoop.simulation.export import result_csv

    # Files first: a reader that closes the pipe early must not cost them.
    try:
        if csv and csv != _STDOUT:
            write(csv, result_csv(result))
        if report:
            from pedoop.reports.study import study_report

            write(report, study_report(study, result))
    finally:
        if as_json:
            typer.echo(json.dumps(result.plain(), indent=2))
        elif csv == _STDOUT:
            typer.echo(result_csv(result).encode(), nl=False)
            typer.echo("\n".join(result.notes), err=True)
        else:
            replace_unprintable()
            show(Console(), study, result)
