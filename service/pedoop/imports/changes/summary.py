"""What an import did, or would do."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from pydantic import ConfigDict

from pedoop.common.base import Model, number_text
from pedoop.design.patient import Administration, Sample
from pedoop.imports.changes.differences import Action, Difference, Item
from pedoop.imports.import_log import MAX_LISTED, Skipped
from pedoop.imports.reading import FileRead, Reading

_COUNTED_AS = dict.fromkeys(("patient", "dose", "arm", "cohort"), "patients") | {
    "administration": "administrations",
    "sample": "samples",
}


class ImportCounts(Model):
    patients: int = 0
    """Enrolled; or, among changes, those whose dose, arm or cohort is corrected."""
    outcomes: int = 0
    """DLTs, responses and whether evaluable."""
    administrations: int = 0
    samples: int = 0


class ImportChange(Model):
    """One thing added or corrected. Values are in words, in the trial's units."""

    action: Literal["add", "change"]
    patient: str
    item: Item
    old: str | None
    new: str
    file: str | None
    row: int | None


class ImportResult(Model):
    """What an import did or, in a dry run, would do."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    dry_run: bool
    reason_needed: bool
    """A dry run found corrections or late entries, so the import itself will need a `reason`."""
    added: ImportCounts
    changed: ImportCounts
    unchanged: ImportCounts
    """What was on record already."""
    changes: tuple[ImportChange, ...]
    """Corrections first, then additions; the first 1,000 of each."""
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    files: tuple[FileRead, ...]


def described(value: object) -> str:
    """A stored or imported value in a few words."""
    if isinstance(value, Sample | Administration):
        if isinstance(value, Sample):
            size = f"below {number_text(value.below)}" if value.below else number_text(value.value or 0)
        else:
            size = number_text(value.amount) + (
                f" over {number_text(value.duration)}" if value.duration else ""
            )
        return f"{size} at time {number_text(value.time)}" + (", excluded" if value.excluded else "")
    if isinstance(value, dict):
        return ", ".join(f"{name} {described(part)}" for name, part in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number_text(value) if isinstance(value, float) else str(value)


class Summary:
    def __init__(self) -> None:
        self._counts: dict[Action, Counter[str]] = {"add": Counter(), "change": Counter(), "keep": Counter()}
        self._listed: dict[Action, list[ImportChange]] = {"change": [], "add": []}
        self.has_late_entries = False
        self.met_a_closure = False

    @property
    def changes_anything(self) -> bool:
        return any(self._listed.values())

    def add(self, patient: str, differences: Iterable[Difference]) -> None:
        placement: Action = "keep"
        for action, item, old, new, place in differences:
            if (name := _COUNTED_AS.get(item, "outcomes")) != "patients":
                self._counts[action][name] += 1
            elif action != "keep":
                placement = action
            if action != "keep" and len(self._listed[action]) < MAX_LISTED:
                change = ImportChange(
                    action=action,
                    patient=patient,
                    item=item,
                    old=None if old is None else described(old),
                    new=described(new),
                    file=place.file,
                    row=place.row,
                )
                self._listed[action].append(change)
        self._counts[placement]["patients"] += 1

    def result(self, reading: Reading, dry_run: bool, reason_given: bool) -> ImportResult:
        return ImportResult(
            dry_run=dry_run,
            reason_needed=(bool(self._listed["change"]) or self.has_late_entries) and not reason_given,
            added=ImportCounts(**self._counts["add"]),
            changed=ImportCounts(**self._counts["change"]),
            unchanged=ImportCounts(**self._counts["keep"]),
            changes=(*self._listed["change"], *self._listed["add"]),
            skipped=tuple(reading.log.skipped()),
            warnings=tuple(reading.log.warnings()),
            files=tuple(reading.files),
        )
