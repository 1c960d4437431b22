"""`pedoop verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pedoop.cli.failure import fail, refusals_reported

if TYPE_CHECKING:
    from pedoop.conduct.audit.export import Export


def verify(
    file: Annotated[Path, typer.Argument(help="A trial's JSON export.", exists=True, dir_okay=False)],
    head: Annotated[
        str | None, typer.Option(help="An audit hash noted down earlier, which the trail must still hold.")
    ] = None,
) -> None:
    """Check an export's audit chain, and recompute every decision and assignment in it."""
    from pedoop.conduct.audit.verify import record_faults
    from pedoop.design.patients.patient import reused_ids
    from pedoop.wording import count

    with refusals_reported():
        export = _read(file)
    if faults := record_faults(export, head and head.strip().lower()) or _recompute(export):
        fail(*faults)
    typer.echo(f"Trial {export.trial.id} is verified.")
    typer.echo(f"  Audit trail: {len(export.audit)} entries, intact, with head {export.head}")
    typer.echo(f"  Records: {count(len(export.patients), 'patient')}, as the trail leads to")
    typer.echo(f"  Recomputed: {count(len(export.decisions), 'decision')}")
    typer.echo(f"  Replayed: {count(len(export.assignments), 'assignment')}")
    if export.rulings:
        typer.echo(f"  Rulings: {len(export.rulings)}, as the trail leads to")
    if voided := [record.patient for record in export.assignments if record.void]:
        typer.echo(f"  To review: voided after being randomized: {', '.join(voided)}")
    if reused := reused_ids(export.patients):
        typer.echo(f"  To review: ids that more than one phase II patient has had: {', '.join(reused)}")
    if export.assignments and export.seed is None:
        typer.echo("  Not checked: that the random numbers came from the seed. That needs an admin's export.")


def _read(file: Path) -> "Export":
    from pydantic import ValidationError

    from pedoop.common.documents import parse_json
    from pedoop.common.errors import Invalid, invalid
    from pedoop.conduct.audit.export import Export

    data = parse_json(file.read_bytes(), "The export")
    if not isinstance(data, dict) or "audit" not in data:
        raise Invalid(f"{file.name} is not a trial's export; save the reply of GET /trials/ID/export")
    if data.get("format") != 1:
        raise Invalid("The export is of a format that this release does not know; upgrade pedoop", "format")
    try:
        return Export.model_validate(data)
    except ValidationError as error:
        raise invalid(error) from None


def _recompute(export: "Export") -> list[str]:
    from contextlib import closing

    from pedoop.cli.terminal.progress import tracked
    from pedoop.conduct.audit.verify import decision_faults
    from pedoop.inference.engine import Engine

    decisions = tracked(export.decisions, "Recomputing")
    with closing(Engine()) as engine:
        return [
            fault for made in decisions for fault in decision_faults(engine, made, export.inputs[made.id])
        ]
