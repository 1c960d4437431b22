"""Stored values in words: a design's settings, and what an audit entry changed."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pedoop.common.base import number_text
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import CONTROL, Design
from pedoop.imports.mapping import STRATA

_OUTCOMES = ("dlt", "response")
_NAMES = {"dlt": "DLT", "ed50": "ED50", "doop_ed50": "doop ED50", "sha256": "SHA-256"}
_NAMES |= {"dlt_time": "DLT time", "follow_up": "follow-up", "blrm": "BLRM", "crm": "CRM"}


class Difference(NamedTuple):
    field: str
    old: list[str]
    new: list[str]


def label(name: str) -> str:
    if name.startswith(STRATA):
        return name.replace(".", " › ", 1)
    return _NAMES.get(name, name.replace("_", " "))


def action(name: str) -> str:
    """`patient.outcome_recorded` is "Patient outcome recorded"."""
    return name.replace(".", " ").replace("_", " ").capitalize().replace("phase two", "phase II")


def arm_label(design: Design, arm: str) -> str:
    return arm if arm == CONTROL else f"{arm} {design.units.dose}"


def strata_of(design: Design, patient: Patient) -> dict[str, str | None]:
    """The levels on record, and None for each that a phase II patient lacks."""
    needed = design.randomization.strata if patient.phase == 2 else None
    return dict.fromkeys(needed or ()) | (patient.strata or {})


def worded(value: Any) -> str:
    """JSON-ready data on one line."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, dict):
        parts = (
            label(name) if part is True else f"{label(name)} {worded(part)}"
            for name, part in value.items()
            if part is not None and part is not False
        )
        return ", ".join(parts) or "none"
    if isinstance(value, list):
        return ", ".join(map(worded, value)) or "none"
    return "none" if value is None else str(value)


def _lines(values: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, list[str]]]:
    for name, value in values.items():
        # A mapping's keys can be a file's own headers and ids, and those of strata are a user's factors.
        typed = within.startswith("mapping") or within.endswith("strata")
        part = name if typed else label(name)
        field = f"{within} › {part}" if within else part
        if isinstance(value, dict) and value:
            yield from _lines(value, field)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield field, [worded(item) for item in value]
        else:
            yield field, ["pending" if value is None and name in _OUTCOMES else worded(value)]


def differences(before: Mapping[str, Any] | None, after: Mapping[str, Any] | None) -> list[Difference]:
    """The fields that differ, by their path. A list of records, such as samples, has a line for each."""
    old, new = dict(_lines(before or {})), dict(_lines(after or {}))
    return [
        Difference(field, old.get(field, []), new.get(field, []))
        for field in new | old
        if old.get(field, ["none"]) != new.get(field, ["none"])
    ]
