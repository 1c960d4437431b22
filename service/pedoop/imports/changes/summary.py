"""What an import did, or would do."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, get_args

from pydantic import ConfigDict

from pedoop.common.base import Model, number_text, sent_unless
from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.patient import Administration, Sample
from pedoop.design.trial import Design
from pedoop.imports.changes.differences import Action, Difference
from pedoop.imports.import_log import MAX_LISTED, Skipped
from pedoop.imports.reading import FileRead, Reading
from pedoop.wording import study_day, study_time

Item = Literal["patient", "dose", "arm", "cohort", "dlt", "response", "evaluable", "administration", "sample"]
_COUNTED_AS = dict.fromkeys(("patient", "dose", "arm", "cohort", "backfill"), "patients") | {
    **dict.fromkeys(("dlt", "response", "evaluable", "follow_up", "dlt_time"), "outcomes"),
    "adverse_event": "adverse_events",
    "exposure": "exposures",
    "strata": "levels",
    "administration": "administrations",
    "sample": "samples",
}


class ImportCounts(Model):
    patients: int = 0
    """Enrolled; or, among changes, those whose dose, arm, cohort, backfill or first dose is corrected."""
    outcomes: int = 0
    """DLTs and their times, follow-up, responses and whether evaluable."""
    administrations: int = 0
    samples: int = 0
    adverse_events: int = sent_unless(0)
    exposures: int = sent_unless(0)
    levels: int = sent_unless(0)
    """Of the factors of the strata: one for each patient and factor."""


class ImportChange(Model):
    """One thing added or corrected. Values are in words, in the trial's units."""

    action: Literal["add", "change"]
    patient: str
    item: Item
    field: str | None = sent_unless(None)
    """Of the item `patient`, unless it is an enrolment: a field such as `first_dose_at`, `exposure`,
    `adverse_events` or `strata.ecog`."""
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
    """New patients first, then corrections, then other additions; the first 1,000 of each."""
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    files: tuple[FileRead, ...]


def _when(design: Design, time: float) -> str:
    """The time on record, by which a route addresses the entry, and after the first day its study day too."""
    late = f" ({study_time(design, time)})" if time > design.units.day else ""
    return f"at time {number_text(time)}{late}"


def described(design: Design, value: object) -> str:
    """A stored or imported value in a few words."""
    if isinstance(value, Sample):
        size = f"below {number_text(value.below)}" if value.below else number_text(value.value or 0)
        notes = {"after the dose": value.post_dose, "excluded": value.excluded}
        return ", ".join([f"{size} {_when(design, value.time)}", *(note for note in notes if notes[note])])
    if isinstance(value, Administration):
        over = f" over {number_text(value.duration)}" if value.duration else ""
        return (
            f"{number_text(value.amount)}{over} {_when(design, value.time)}" + ", excluded" * value.excluded
        )
    if isinstance(value, AdverseEvent):
        onset = [] if value.time is None else [f"day {study_day(design, value.time)[0]}"]
        flags = {"related": value.related, "serious": value.serious, "the DLT": value.dlt or None}
        judged = (name if flag else f"not {name}" for name, flag in flags.items() if flag is not None)
        return ", ".join([value.term, f"grade {value.grade}", *onset, *judged])
    if isinstance(value, dict):
        return ", ".join(f"{name} {described(design, part)}" for name, part in value.items())
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    return number_text(value) if isinstance(value, float) else str(value)


class Summary:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._counts: dict[Action, Counter[str]] = {"add": Counter(), "change": Counter(), "keep": Counter()}
        self._listed: dict[str, list[ImportChange]] = {"patient": [], "change": [], "add": []}
        self.samples: dict[str, list[Sample]] = {}
        """By patient, those that are added or corrected."""
        self.has_late_entries = False
        self.met_a_closure = False

    @property
    def changes_anything(self) -> bool:
        return any(self._listed.values())

    def add(self, patient: str, differences: Iterable[Difference]) -> None:
        placement: Action = "keep"
        for action, item, old, new, place in differences:
            if (name := _COUNTED_AS.get(item.partition(".")[0])) not in (None, "patients"):
                self._counts[action][name or ""] += 1
            elif action == "change" or (name and action == "add"):
                placement = action
            if item == "sample" and action != "keep":
                self.samples.setdefault(patient, []).append(new)
            if (
                action != "keep"
                and len(listed := self._listed["patient" if item == "patient" else action]) < MAX_LISTED
            ):
                # Generated clients know only the released items.
                released = item in get_args(Item)
                change = ImportChange(
                    action=action,
                    patient=patient,
                    item=item if released else "patient",
                    field=None if released else {"adverse_event": "adverse_events"}.get(item, item),
                    old=None if old is None else described(self._design, old),
                    new=described(self._design, new),
                    file=place.file,
                    row=place.row,
                )
                listed.append(change)
        self._counts[placement]["patients"] += 1

    def result(self, reading: Reading, dry_run: bool, reason_given: bool) -> ImportResult:
        return ImportResult(
            dry_run=dry_run,
            reason_needed=(bool(self._listed["change"]) or self.has_late_entries) and not reason_given,
            added=ImportCounts(**self._counts["add"]),
            changed=ImportCounts(**self._counts["change"]),
            unchanged=ImportCounts(**self._counts["keep"]),
            changes=tuple(change for listed in self._listed.values() for change in listed),
            skipped=tuple(reading.log.skipped()),
            warnings=tuple(reading.log.warnings()),
            files=tuple(reading.files),
        )
