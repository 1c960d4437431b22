"""`pedoop check`: what a design believes and would do before its first patient, without a server."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.cli.failure import refusals_reported
from pedoop.cli.outputs import check_outputs, write
from pedoop.common.errors import Invalid, invalid

if TYPE_CHECKING:
    from pedoop.design.planning import DesignCheckRequest


def check(
    file: Annotated[
        Path,
        typer.Argument(
            help="A design, or a trial or study that has one: JSON, TOML or YAML.", show_default=False
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    cohorts: Annotated[
        int | None, typer.Option(help="How many cohorts to follow, from 1 to 3.", show_default="2")
    ] = None,
) -> None:
    """Show a design's rules, its priors or its decision table, and the pathways of its first cohorts."""
    with refusals_reported():
        asked = _read(file, cohorts)
        if report == Path("-"):
            raise Invalid("Give --report a file's name")
        check_outputs(file, [report] if report else [])

        from pedoop.conduct.decisions.design_check import check_design
        from pedoop.inference.engine import Engine
        from pedoop.reports.check import check_report

        found = check_design(Engine(), asked.design, asked.cohorts)
        if report:
            write(report, check_report(found, [file.name]))
    if as_json:
        typer.echo(json.dumps(found.plain(), indent=2))
    else:
        from pedoop.cli.terminal.check import show

        show(found)


def _read(file: Path, cohorts: int | None) -> "DesignCheckRequest":
    from pydantic import ValidationError

    from pedoop.cli.study_file import read_document
    from pedoop.conduct.trials.designs import NewTrial
    from pedoop.design.planning import DesignCheckRequest
    from pedoop.design.studies.study import Study

    data = read_document(file)
    if not isinstance(data, dict):
        raise Invalid(f"{file} does not hold a design, which has at least its doses")
    if "design" in data:
        # A setting that has slipped out of the design must be refused, not passed over.
        beside = NewTrial.model_fields.keys() | Study.model_fields.keys()
        fields = {name: value for name, value in data.items() if name == "design" or name not in beside}
    else:
        fields = {"design": data}
    try:
        return DesignCheckRequest.model_validate(fields if cohorts is None else fields | {"cohorts": cohorts})
    except ValidationError as error:
        raise invalid(error) from None
