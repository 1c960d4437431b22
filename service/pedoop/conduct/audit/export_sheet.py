"""An export as one sheet: a row for each record, to be filtered by its `record` column."""

import json
from collections.abc import Iterator
from typing import Any

from pedoop.common.spreadsheet import csv_text
from pedoop.conduct.audit.export import Export

Row = dict[str, Any]
_CELL = 30_000
"""Characters. Excel breaks a row at a cell of over 32,767, so longer text goes on in further columns."""


def _cells(name: str, value: Any) -> Row:
    if isinstance(value, dict | list):
        text = json.dumps(value, ensure_ascii=False)
        parts = [text[start : start + _CELL] for start in range(0, len(text), _CELL)]
        return {f"{name}.{number + 1}" if number else name: part for number, part in enumerate(parts)}
    return {name: value}


def _flat(data: Row, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in data.items():
        if isinstance(value, dict) and name not in ("before", "after", "design"):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _rows(record: str, data: Row, parent: str | None = None) -> Iterator[Row]:
    """A record's own row, then one for each item of its lists, such as a patient's concentrations."""
    row: Row = {"record": record, "parent": parent}
    children: list[Row] = []
    for name, value in _flat(data):
        if isinstance(value, list) and all(isinstance(item, dict) for item in value):
            children += [child for item in value for child in _rows(f"{record}.{name}", item, data.get("id"))]
        else:
            row |= _cells(name, value)
    yield row
    yield from children


def sheet(export: Export) -> str:
    """Decisions' inputs are left out: the audit rows hold the same data. The mark tells Excel it is UTF-8."""
    data = export.model_dump(mode="json", exclude={"inputs"})
    sections = {
        "trial": [data["trial"] | {name: data[name] for name in ("exported_at", "head", "seed")}],
        "patient": data["patients"],
        "design": data["designs"],
        "assignment": data["assignments"],
        "decision": data["decisions"],
        "ruling": data["rulings"],
        "audit": data["audit"],
    }
    rows = [row for record, items in sections.items() for item in items for row in _rows(record, item)]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return "\ufeff" + csv_text([columns, *([row.get(name) for name in columns] for row in rows)])
