"""The two settings that are typed as a line for each name: the ratio of the arms, and the strata."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from pedoop.common.base import whole_number
from pedoop.design.trial import CONTROL, arm_name
from pedoop.imports.import_log import quoted
from pedoop.site.forms.typed_numbers import number


def _by_name(text: str, example: str, key: Callable[[str], str] = str) -> dict[str, str]:
    found: dict[str, str] = {}
    for line in filter(str.strip, text.splitlines()):
        name, _, value = (part.strip() for part in line.partition(":"))
        if not (name and value):
            raise ValueError(f"{quoted(line)} is not a line such as “{example}”")
        if key(name) in found:
            raise ValueError(f"{quoted(name)} has two lines")
        found[key(name)] = value
    return found


def read_ratio(text: str, dose_unit: str) -> dict[str, object]:
    def arm(name: str) -> str:
        return CONTROL if name.casefold() == CONTROL else arm_name(number(name, dose_unit, "dose"))

    return {name: whole_number(number(part)) for name, part in _by_name(text, "60: 2", arm).items()}


def _levels(text: str) -> list[str]:
    if ";" not in text and (unclear := re.search(r"\S*\d,\d\S*", text)):
        raise ValueError(
            f"{quoted(unclear[0])} could be one level or several. Put a space after each comma, or "
            "semicolons between the levels"
        )
    return [level.strip() for level in text.split(";" if ";" in text else ",") if level.strip()]


def read_strata(text: str) -> dict[str, list[str]]:
    """Semicolons separate levels that have commas."""
    return {name: _levels(levels) for name, levels in _by_name(text, "ECOG: 0, 1").items()}


def write_lines(values: Mapping[str, Any]) -> str:
    def worded(value: Any) -> str:
        if not isinstance(value, list):
            return str(value)
        return ("; " if any("," in level for level in value) else ", ").join(value)

    return "\n".join(f"{name}: {worded(value)}" for name, value in values.items())
