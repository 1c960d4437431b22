"""A search's result for a terminal."""

from rich.console import Console
from rich.text import Text

from pedoop.cli.outputs import replace_unprintable
from pedoop.cli.terminal.table import empty_table
from pedoop.design.studies.tuning import TuningResult
from pedoop.reports.studies.tuning import FIGURES, figure_text, limit_text, setting_text


def show(result: TuningResult) -> None:
    before, after = result.candidates[:2]
    settings = empty_table(("Setting", before.name, after.name), compact=False)
    for path in after.settings:
        settings.add_row(path, *(Text(setting_text(each.settings[path])) for each in (before, after)))
    figures = empty_table(("Design", *FIGURES.values()), compact=False)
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
