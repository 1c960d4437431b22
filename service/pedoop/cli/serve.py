"""`pedoop serve`."""

import os
from typing import Annotated

import typer

from pedoop.cli.failure import refusals_reported


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
) -> None:
    """Migrate the database, then serve. Settings come from PEDOOP_* environment variables."""
    from pedoop.api import startup
    from pedoop.api.settings import from_environment
    from pedoop.web import logs

    os.umask(0o077)  # A new SQLite file will hold patient data.
    with refusals_reported():
        settings = from_environment()
        logs.configure(settings.log_level)
        listener = startup.listen(host, port)
        made = startup.prepare_database(settings)
    if made:
        typer.echo(f"Admin key, shown only this once: {made}")
    startup.run(settings, listener)
