"""`pedoop tune`: the settings that give a design the most right doses within its limits."""

import json

import typer

from pedoop.cli import study_options as options
from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, write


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
    from pedoop.cli.terminal.progress import progress_bar
    from pedoop.simulation import pools
    from pedoop.simulation.tuning import tuner

    with refusals_reported():
        options.check_options(workers, scheduler, report)
        study = options.stated_study(file, trials, seed)
        check_outputs(file, [report] if report else [])
        with progress_bar("Exploring", study.total, counted=False) as advance:
            result = tuner.tune(
                study,
                workers=workers or pools.cores(),
                scheduler=scheduler,
                watch=lambda progress: advance(progress.stage, progress.done),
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
                from pedoop.cli.terminal.tuning import show

                show(result)
