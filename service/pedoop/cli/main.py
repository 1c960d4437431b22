"""The `pedoop` command. Each subcommand imports what it needs when it runs, so `--help` is instant."""

from typing import Annotated

import typer

from pedoop import __version__
from pedoop.cli.check import check
from pedoop.cli.importing import import_files
from pedoop.cli.serve import serve
from pedoop.cli.simulate import simulate
from pedoop.cli.tune import tune
from pedoop.cli.validate import validate
from pedoop.cli.verify import verify

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Run and simulate phase I-II oncology trials on a Bayesian PK/PD model."""


app.command()(serve)
app.command("import")(import_files)
app.command()(check)
app.command()(simulate)
app.command()(tune)
app.command()(verify)
app.command()(validate)
