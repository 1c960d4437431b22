"""Uploading files: a preview first, and then the import of exactly what was previewed."""

from collections.abc import Sequence
from typing import Any, get_args

from fastapi import Response

from pedoop.common.errors import Conflict, Fault, Invalid, NotFound, Refusal, TooLarge
from pedoop.conduct.patients import mappings
from pedoop.conduct.patients.importing import import_files
from pedoop.design.canonical import digest
from pedoop.imports.changes.summary import ImportResult
from pedoop.imports.mapping import Format, parse_mapping
from pedoop.imports.reading import Upload
from pedoop.site.rendering import beside_fields
from pedoop.site.uploads import preview_files
from pedoop.site.visit import Visit
from pedoop.store.paging import Window
from pedoop.web.problems import status_of

_NAMES = {"xlsx": "Excel workbook", "redcap": "REDCap"}
_FORMATS = [(name, _NAMES.get(name, name.upper())) for name in get_args(Format)]
_FIELDS = ("format", "mapping_name", "mapping", "reason")


def _errors(faults: Sequence[Fault]) -> dict[str, list[str]]:
    """Faults within files get a table of their own, so the fields only say what would settle them."""
    errors = beside_fields((fault for fault in faults if not fault.file), ("file", *_FIELDS))
    options = {(fault.field or "").partition("mapping.")[2] for fault in faults if fault.file}
    if "" in options:
        errors.setdefault("file", []).append("Put right the listed faults, and choose the files again")
    if named := ", ".join(sorted(options - {""})):
        errors.setdefault("mapping", []).append(f"Options that can settle listed faults: {named}")
    return errors


def _page(
    visit: Visit,
    uploads: Sequence[Upload] = (),
    preview: ImportResult | None = None,
    refusal: Refusal | None = None,
) -> Response:
    saved = sorted(item.name for item in mappings.listing(*visit.asking, Window(mappings.MAX_MAPPINGS)).items)
    faults = refusal.faults if refusal else ()
    return visit.trial_page(
        "uploads/upload",
        status_of(refusal) if refusal else 200,
        typed={name: visit.typed(name) for name in _FIELDS},
        formats=_FORMATS,
        saved=[(name, name) for name in saved],
        kept_files=[(upload.name, preview_files.packed(upload)) for upload in uploads],
        most=preview_files.MAX_BYTES // 10**6,
        preview=preview,
        seal=_seal(visit, preview) if preview else "",
        refusal=refusal,
        faults=[fault for fault in faults if fault.file],
        errors=_errors(faults),
    )


def form(visit: Visit) -> Response:
    return _page(visit)


def _options(visit: Visit) -> dict[str, Any]:
    stated, mapping = visit.typed("format"), visit.typed("mapping").strip()
    if stated not in ("", *get_args(Format)):
        raise Invalid("Choose one of the formats shown", "format")
    return {
        "format": stated or None,
        "mapping": parse_mapping(mapping) if mapping else None,
        "mapping_name": visit.typed("mapping_name") or None,
        "reason": visit.typed("reason"),
    }


def _seal(visit: Visit, preview: ImportResult) -> str:
    """Differs if the files, the options or what they would change differ. The reason may be added later."""
    options = [visit.typed(name).strip() for name in _FIELDS if name != "reason"]
    return digest([options, preview.model_dump(mode="json", exclude={"reason_needed"})])


def submit(visit: Visit) -> Response:
    uploads: Sequence[Upload] = ()
    try:
        uploads = preview_files.uploads_of(visit.form)
        options = _options(visit)
        preview = import_files(*visit.asking, uploads, **options, dry_run=True)
        confirmed = visit.typed("confirm")
        # A second click on the button finds nothing left to do, which is no fault.
        if not confirmed or not preview.changes:
            return _page(visit, uploads, preview)
        if confirmed != _seal(visit, preview):
            message = (
                "The files, the options or the trial's data have changed since the preview. Check this one"
            )
            return _page(visit, uploads, preview, Conflict(message))
        if preview.reason_needed:
            message = "The files change values that are on record. Say why"
            return _page(visit, uploads, preview, Conflict(message, "reason"))
        return visit.trial_page("uploads/imported", result=import_files(*visit.asking, uploads, **options))
    except (Invalid, Conflict, NotFound, TooLarge) as refusal:
        return _page(visit, uploads, refusal=refusal)
