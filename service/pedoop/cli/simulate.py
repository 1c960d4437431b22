"""`pedoop simulate`: a design's operating characteristics, without a server."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.cli import study_options as options
from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, replace_unprintable, write
from pedoop.cli.study_options import STDOUT
from pedoop.common.errors import Invalid

if TYPE_CHECKING:
    from pedoop.design.studies.study import Study
    from pedoop.design.studies.study_results import StudyResult


def simulate(
    file: options.StudyFile,
    as_json: options.AsJson = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write CSV; - prints it alone.")
    ] = None,
    report: options.Report = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Simulate a design under true dose-response curves, beside its rivals."""
    from pedoop.cli.terminal.progress import progress_bar
    from pedoop.simulation import pools, runner

    with refusals_reported():
        options.check_options(workers, scheduler, report)
        if as_json and csv == STDOUT:
            raise Invalid("Give --csv a file's name")
        study = options.stated_study(file, trials, seed)
        check_outputs(file, [path for path in (csv, report) if path and path != STDOUT])
        if study.tune:
            typer.echo(
                "This simulates the design as it is written. `pedoop tune` runs the study's search.", err=True
            )
        with progress_bar("Simulating", study.total, counted=True) as advance:
            result = runner.run(
                study,
                workers=workers or pools.cores(),
                scheduler=scheduler,
                watch=lambda progress: advance("Simulating", progress.done),
            )
        _put_out(study, result, as_json, csv, report)


def _put_out(
    study: "Study", result: "StudyResult", as_json: bool, csv: Path | None, report: Path | None
) -> None:
    from rich.console import Console

    from pedoop.cli.terminal.study import show
    from pedoop.simulation.results.export import result_csv

    # Files first: a reader that closes the pipe early must not cost them.
    try:
        if csv and csv != STDOUT:
            write(csv, result_csv(result))
        if report:
            from pedoop.reports.studies.study import study_report

            write(report, study_report(study, result))
    finally:
        if as_json:
            typer.echo(json.dumps(result.plain(), indent=2))
        elif csv == STDOUT:
            typer.echo(result_csv(result).encode(), nl=False)
            typer.echo("\n".join(result.notes), err=True)
        else:
            replace_unprintable()
            show(Console(), study, result)
