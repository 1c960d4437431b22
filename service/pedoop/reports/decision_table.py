"""An interval design's decision table as a protocol prints it, for a page and a terminal alike."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from pedoop.design.planning import DecisionTable, PendingRow, TableRow
from pedoop.design.trial import Design
from pedoop.reports import protocol
from pedoop.wording import count

_COLUMNS = 10
"""What a phone and a terminal both have room for."""
_HEADINGS = {
    "patients": "Patients at the dose",
    "escalate_up_to": "Escalate if DLTs ≤",
    "de_escalate_from": "De-escalate if DLTs ≥",
    "eliminate_from": "Eliminate if DLTs ≥",
}
Cells = list[tuple[str, ...]]
"""Rows of cells, of which the first is the header."""


class Printed(NamedTuple):
    rule: str
    blocks: list[Cells]
    note: str
    pending_blocks: dict[int, Cells]
    """By the number of patients. Empty unless follow-up is weighed."""
    pending_note: str


def _block(rows: Sequence[TableRow]) -> Cells:
    return [
        (heading, *("–" if (value := getattr(row, name)) is None else str(value) for row in rows))
        for name, heading in _HEADINGS.items()
    ]


def _move(row: PendingRow) -> str:
    """The move away from the current dose comes first, as in the published table."""
    move, then = (str(action).replace("_", "-") for action in (row.move, row.then))
    if row.followed is None:
        return move.capitalize()
    if row.move == "stay":
        return f"{then.capitalize()} if STFT ≥ {row.followed:.2f}, else stay"
    return f"{move.capitalize()} if STFT ≤ {row.followed:.2f}, else {then}"


def _pending_block(patients: int, rows: Sequence[PendingRow]) -> Cells:
    """Neighbouring rows with one move are joined."""
    cells: Cells = [("DLTs", "Pending", "Move")]
    for (dlts, move), alike in groupby(rows, lambda row: (row.dlts, _move(row))):
        first, *rest = (row.pending for row in alike)
        cells.append((str(dlts), f"{first} to {rest[-1]}" if rest else str(first), move))
    if (more := rows[-1].dlts + 1) < patients:
        cells.append((f"≥ {more}", "any", "De-escalate"))
    return cells


def _notes(design: Design, table: DecisionTable) -> Iterator[str]:
    settings = design.escalation
    yield "Otherwise stay; a dash is never. Elimination comes first, and takes all higher doses with it."
    yield "If the lowest dose is eliminated, the trial stops. With no safe dose to move to, it stays."
    yield f"The dose does not rise before it has {count(settings.cohort_size, 'evaluable patient')}."
    if settings.coherent or settings.max_increase or design.exposure.limit:
        yield "The design's other guards may lower the dose further."
    if settings.speed_up != "never":
        yield "Before a DLT, the design's speed-up may escalate where the table stays."
    if settings.titration:
        yield "The moves apply once titration has ended and its last dose is filled."
    if protocol.pools_backfill(design):
        yield "DLTs at a backfilled dose can lower the move."
    if len(table.rows) < settings.max_patients:
        yield f"The same rule goes on beyond {len(table.rows)} patients."


def printed(design: Design, table: DecisionTable) -> Printed:
    by_size = groupby(table.pending, lambda row: row.patients)
    return Printed(
        rule=f"{table.rule} {protocol.safety(design)}",
        blocks=[_block(table.rows[at : at + _COLUMNS]) for at in range(0, len(table.rows), _COLUMNS)],
        note=" ".join(_notes(design, table)),
        pending_blocks={patients: _pending_block(patients, list(rows)) for patients, rows in by_size},
        pending_note="Patients include the pending ones. STFT is the sum of the pending patients' follow-up, "
        "each as a share of the DLT window; its thresholds are rounded here. Elimination is as above, with "
        "pending patients as DLT-free. The same rule decides for numbers of patients that are not listed.",
    )
