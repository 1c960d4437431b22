"""`pedoop validate`."""

from pathlib import Path
from typing import Annotated

import typer

from pedoop.cli.failure import fail, refusals_reported


def validate(
    report: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the HTML report.")] = Path(
        "pedoop-validation.html"
    ),
    replications: Annotated[
        int, typer.Option(min=20, max=10_000, help="Simulated trials in each calibration.")
    ] = 500,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulated trials.")] = 1,
) -> None:
    """Check this installation against known answers and simulated trials, and write a report to file."""
    from contextlib import closing

    from rich.console import Console

    from pedoop.cli.outputs import check_outputs, write
    from pedoop.cli.terminal.progress import tracked

    with refusals_reported():
        check_outputs(Path(__file__), [report])

        from pedoop.inference.engine import Engine
        from pedoop.validation.evidence import gather
        from pedoop.validation.report import report as page

        Console(stderr=True).print("Compiling the models and fitting; this takes several minutes.")
        with closing(Engine()) as engine:
            evidence = gather(engine, replications, seed, tracked)
        write(report, page(evidence))
    for name, (passed, summary) in evidence.parts.items():
        # A terminal's code page may have no Greek.
        typer.echo(f"{'pass' if passed else 'FAIL'}  {name.replace('η', 'eta')}: {summary}")
    typer.echo(f"The report is in {report}")
    if not evidence.passed:
        fail("This installation failed validation")
