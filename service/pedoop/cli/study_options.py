"""What `pedoop simulate` and `pedoop tune` have in common: their options."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.common.errors import Invalid

if TYPE_CHECKING:
    from pedoop.design.studies.study import Study

STDOUT = Path("-")

StudyFile = Annotated[Path, typer.Argument(help="The study, as JSON, TOML or YAML.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")]
Trials = Annotated[int | None, typer.Option(help="In place of the study's number of trials.")]
Seed = Annotated[int | None, typer.Option(help="In place of the study's seed.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=256, help="Processes to use.", show_default="all cores")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def check_options(workers: int | None, scheduler: str | None, report: Path | None) -> None:
    if workers and scheduler is not None:
        raise Invalid("A cluster has its own workers; give --workers or --scheduler, not both")
    if report == STDOUT:
        raise Invalid("Give --report a file's name")


def stated_study(file: Path, trials: int | None, seed: int | None) -> "Study":
    from pedoop.cli.study_file import read_study

    stated = {name: value for name, value in (("trials", trials), ("seed", seed)) if value is not None}
    return read_study(file, **stated)
