"""JSON, read with nothing guessed."""

import json
from typing import Any

from pedoop.common.errors import Invalid

_MAX_FIELDS = 50_000


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > _MAX_FIELDS:
        raise Invalid(f"A JSON object has at most {_MAX_FIELDS:,} fields")
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise Invalid(f"The field {name!r} is given twice; give it once", name)
        fields[name] = value
    return fields


def parse_json(content: bytes | str, what: str) -> Any:
    """Bytes may be UTF-8 or UTF-16, with or without a byte-order mark. `what` begins an error's sentence."""
    try:
        return json.loads(content, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise Invalid(
            f"{what} is not JSON: {error.msg} at line {error.lineno}, column {error.colno}"
        ) from None
    except UnicodeDecodeError:
        raise Invalid(f"{what} is not UTF-8 text; save it as UTF-8") from None
    except (RecursionError, ValueError):
        raise Invalid(f"{what} is nested too deeply, or holds a number of too many digits") from None
