"""Importing files: all of them or nothing, at once or after a preview."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, get_args

from pydantic import ValidationError

from pedoop.common.errors import Conflict, Invalid, NotFound, Refusal, invalid
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger, edit, read_page
from pedoop.conduct.patients import import_steps, mappings
from pedoop.conduct.patients.mappings import NewMapping
from pedoop.conduct.patients.sample_views import SamplePreview, sample_preview
from pedoop.conduct.randomization import arms
from pedoop.conduct.trials import trial_views
from pedoop.design.canonical import digest
from pedoop.design.patients.changes import Change
from pedoop.design.trial_history import Audience, AuditEntry
from pedoop.imports.changes.summary import ImportResult, Summary
from pedoop.imports.mapping import Format, Mapping
from pedoop.imports.reading import Reading, Upload, read_files
from pedoop.imports.tables import template
from pedoop.imports.tables.outline import TableOutline, outline
from pedoop.store import audit
from pedoop.store.database import Database
from pedoop.store.paging import Window

_IMPORTED = "files.imported"
_PREVIEW = "Preview"
"""A preview must show the corrections, for which nobody can have a reason until they have seen them."""


class Files(NamedTuple):
    """Files, and how to read them."""

    uploads: Sequence[Upload]
    mapping: Mapping
    format: Format | None = None


class Preview(NamedTuple):
    """It has either a refusal, or all that follows it here."""

    tables: list[TableOutline]
    refusal: Refusal | None = None
    result: ImportResult | None = None
    samples: SamplePreview | None = None
    seal: str = ""
    """Differs if the files, the options or what they would change differ."""


class NotAsPreviewed(Conflict):
    """An import that would do something else than its preview showed."""


@contextmanager
def _applied(
    database: Database, actor: Actor, trial_id: str, files: Files, reason: str | None
) -> Iterator[tuple[Ledger, Reading, Summary]]:
    """The trial with the files put on record. That is rolled back if they have a fault."""
    actor.require(Permission.RECORD, trial_id)
    design = trial_views.trial(database, actor, trial_id).design
    # Reading is the slow part, so it is done before the trial is locked.
    reading = read_files(files.uploads, files.format, files.mapping, design)
    with edit(database, actor, trial_id) as ledger:
        if ledger.design != design:
            reading = read_files(files.uploads, files.format, files.mapping, ledger.design)
        summary = import_steps.apply(ledger, reading, files.mapping, reason)
        if reading.log.faulty:
            ledger.discard()
        yield ledger, reading, summary


def import_files(
    database: Database,
    actor: Actor,
    trial_id: str,
    uploads: Sequence[Upload],
    *,
    format: Format | None = None,
    mapping: Mapping | None = None,
    mapping_name: str | None = None,
    reason: str | None = None,
    dry_run: bool = False,
) -> ImportResult:
    """Raises one refusal that lists every fault. A dry run takes every step, and is then rolled back."""
    actor.require(Permission.RECORD, trial_id)
    mapping, reason = mapping or Mapping(), _checked(reason)
    if mapping_name is not None:
        mapping = mapping.over(mappings.load(database, actor, trial_id, mapping_name).mapping)
    files, excuse = Files(uploads, mapping, format), reason or (_PREVIEW if dry_run else None)
    with _applied(database, actor, trial_id, files, excuse) as (ledger, reading, summary):
        result = summary.result(reading, dry_run=dry_run, reason_given=reason is not None)
        if dry_run:
            ledger.discard()
        elif summary.changes_anything and not reading.log.faulty:
            _record(ledger, result, mapping, reason)
    if summary.met_a_closure and reading.log.faulty and not dry_run:
        with edit(database, actor, trial_id) as ledger:
            arms.announce_closures(ledger)
    reading.log.refuse_if_faulty()
    return result


def preview(database: Database, actor: Actor, trial_id: str, files: Files) -> Preview:
    """A dry run that shows the files' columns, even if they are refused."""
    with _applied(database, actor, trial_id, files, _PREVIEW) as (ledger, reading, summary):
        ledger.discard()
        samples = None if reading.log.faulty else sample_preview(ledger, summary.samples)
    tables = [outline(raw, table, files.format, files.mapping) for raw, table in reading.tables]
    try:
        reading.log.refuse_if_faulty()
    except (Invalid, Conflict) as refusal:
        return Preview(tables, refusal)
    result = summary.result(reading, dry_run=True, reason_given=False)
    return Preview(tables, None, result, samples, _seal(files, result))


def confirm(
    database: Database,
    actor: Actor,
    trial_id: str,
    files: Files,
    seal: str,
    reason: str | None = None,
    to_save: NewMapping | None = None,
) -> int:
    """Import exactly what the preview with this `seal` showed. Returns the number of its audit entry."""
    reason = _checked(reason)
    with _applied(database, actor, trial_id, files, reason or _PREVIEW) as (ledger, reading, summary):
        result = summary.result(reading, dry_run=False, reason_given=reason is not None)
        if reading.log.faulty or not summary.changes_anything or _seal(files, result) != seal:
            raise NotAsPreviewed(
                "The files, the options or the trial's data have changed since the preview. Check this one"
            )
        if result.reason_needed:
            raise Conflict("The files change values on record, or enter patients late. Say why", "reason")
        if to_save:
            mappings.save(ledger, to_save)
        _record(ledger, result, files.mapping, reason)
        return ledger.trail.head.sequence


def imported(database: Database, actor: Actor, trial_id: str, number: int) -> AuditEntry:
    """The audit entry of an import, which has its files and its totals."""
    actor.require(Permission.RECORD, trial_id)
    # Among the entries of every audience, an entry's number is its place.
    everyone, window = get_args(Audience), Window(1, max(number - 1, 0))
    page = read_page(database, actor, trial_id, lambda store: audit.page(store, trial_id, everyone, window))
    for entry in page.items:
        if (entry.sequence, entry.action) == (number, _IMPORTED) and entry.audience in actor.audiences:
            return entry
    raise NotFound("There is no such import in this trial")


def blank_workbook(database: Database, actor: Actor, trial_id: str) -> bytes:
    """The trial's Excel template."""
    actor.require(Permission.RECORD, trial_id)
    trial = trial_views.trial(database, actor, trial_id)
    return template.workbook(trial.id, trial.title, trial.design)


def _seal(files: Files, result: ImportResult) -> str:
    """The reason is no part of it, and may be given after the preview."""
    shown = result.model_dump(mode="json", exclude={"dry_run", "reason_needed"})
    return digest([files.format, files.mapping.stated(), shown])


def _record(ledger: Ledger, result: ImportResult, mapping: Mapping, reason: str | None) -> None:
    after = result.model_dump(mode="json", include={"added", "changed"}) | {
        "files": [{"name": file.name, "sha256": file.sha256} for file in result.files],
        "mapping": mapping.stated(),
    }
    blinded = any(patient.phase == 2 for patient in ledger.roster.values())
    ledger.record(_IMPORTED, after=after, reason=reason, audience="phase_two" if blinded else "phase_one")


def _checked(reason: str | None) -> str | None:
    """A form's empty field is no reason."""
    try:
        return Change(reason=(reason or "").strip() or None).reason
    except ValidationError as error:
        raise invalid(error) from None
