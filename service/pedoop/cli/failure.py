"""How a command reports that it could not do its work."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer

from pedoop.common.errors import Refusal


def fail(*lines: object) -> NoReturn:
    for line in lines:
        typer.echo(f"Error: {line}", err=True)
    raise typer.Exit(1)


@contextmanager
def refusals_reported() -> Iterator[None]:
    """Print a refusal's faults, with no traceback, and exit with status 1."""
    try:
        yield
    except Refusal as refusal:
        fail(*refusal.faults)
