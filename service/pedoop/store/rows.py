"""From a query's result to plain data."""

import json
from typing import Any

from pydantic_core import from_json
from sqlalchemy import CursorResult


def as_dicts(result: CursorResult[Any]) -> list[dict[str, Any]]:
    """Its rows by column name. pydantic reads these several times faster than `result.mappings()`."""
    names = tuple(result.keys())
    return [dict(zip(names, row, strict=True)) for row in result.all()]


def read_document(text: str | bytes) -> Any:
    """The value of a JSON column."""
    try:
        return from_json(text)
    except ValueError:  # the faster parser refuses half a surrogate pair, and very deep nesting
        return json.loads(text)
