"""The page of an upload: what its files would change, or their faults, and the controls that read them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fastapi import Response

from pedoop.common.errors import Refusal
from pedoop.conduct.patients import importing, mappings
from pedoop.conduct.patients.importing import Files, NotAsPreviewed, Preview
from pedoop.conduct.trials import trial_views
from pedoop.imports.reading import Upload
from pedoop.imports.tables.headers import signed_key
from pedoop.imports.tables.outline import ColumnOutline, TableOutline
from pedoop.reports import canvas
from pedoop.reports.exposure import new_samples
from pedoop.site.forms.form import Texts
from pedoop.site.forms.plain_words import for_people
from pedoop.site.uploads import column_words, preview_files
from pedoop.site.uploads.advice import Advice, Adviser
from pedoop.site.uploads.mapping_form import MappingForm, Shown
from pedoop.site.visit import Visit
from pedoop.store.paging import Window
from pedoop.web.problems import status_of

_LABELS = {
    "file": "Files",
    "mapping_name": "Saved mapping",
    "name": "Save the mapping as",
    "reason": "Reason",
}


class _Listed(NamedTuple):
    """A column as the page lists it."""

    column: ColumnOutline
    at: int | None
    """The number of its controls; None if it can have none."""
    above: str | None
    """The table under which its controls stand, if one above has the same header."""


def saved_names(visit: Visit) -> list[str]:
    return sorted(item.name for item in mappings.listing(*visit.asking, Window(mappings.MAX_MAPPINGS)).items)


def _render(visit: Visit, template: str, refusal: Refusal | None, **values: Any) -> Response:
    return visit.trial_page(
        template,
        status_of(refusal) if refusal else 200,
        saved=[(name, name) for name in saved_names(visit)],
        most=preview_files.MAX_BYTES // 10**6,
        **values,
    )


def _own_errors(refusal: Refusal | None) -> dict[str, list[str]]:
    """Of the fields that are no part of the mapping."""
    errors: dict[str, list[str]] = {}
    for fault in refusal.faults if refusal else ():
        errors.setdefault(fault.field if fault.field in _LABELS else "", []).append(for_people(fault.message))
    return errors


def without_files(visit: Visit, refusal: Refusal | None = None) -> Response:
    typed = {"mapping_name": visit.typed("mapping_name")}
    return _render(visit, "uploads/upload", refusal, labels=_LABELS, typed=typed, errors=_own_errors(refusal))


def _listed(tables: Sequence[TableOutline], headers: Sequence[str]) -> tuple[list[list[_Listed]], list[int]]:
    """Each table's columns, and the numbers of the headers that are in no table."""
    numbers, first_in = {signed_key(header): at for at, header in enumerate(headers)}, dict[int, str]()
    listing = []
    for table in tables:
        rows = []
        for column in table.columns:
            at = numbers.get(signed_key(column.header))
            rows.append(_Listed(column, at, None if at is None else first_in.get(at)))
            if at is not None:
                first_in.setdefault(at, table.name)
        listing.append(rows)
    return listing, [at for at in range(len(headers)) if at not in first_in]


def _page(
    visit: Visit,
    uploads: Sequence[Upload],
    form: MappingForm,
    typed: Texts,
    preview: Preview,
    refusal: Refusal | None,
    errors: dict[str, list[str]],
    notice: str = "",
) -> Response:
    trial = trial_views.trial(*visit.asking)
    adviser = Adviser(form, list(trial.design.randomization.strata or ()))
    advice: list[Advice] = [adviser.on(fault) for fault in preview.refusal.faults] if preview.refusal else []
    announced = {name: label for name, label in (_LABELS | form.labels).items() if name in errors}
    for item in advice:
        for name in item.controls[:1]:
            errors.setdefault(name, [item.message])
    advised, samples = {name for item in advice for name in item.controls}, preview.samples
    unset = MappingForm(trial.design, Shown(files="")).opening_texts()
    files = preview.result.files if preview.result else ()
    not_read = {table.name: table.ignored_columns for file in files for table in file.tables}
    columns = [(table.name, column) for table in preview.tables for column in table.columns]
    listing, absent = _listed(preview.tables, form.shown.headers)
    return _render(
        visit,
        "uploads/preview",
        refusal or preview.refusal,
        trial=trial,
        form=form,
        labels=_LABELS,
        announced=announced,
        typed={name: visit.typed(name) for name in _LABELS}
        | dict(typed)
        | {"mapping_name": form.shown.saved},
        errors=errors,
        notice=notice,
        kept_files=[(upload.name, preview_files.packed(upload)) for upload in uploads],
        preview=preview,
        advice=advice,
        advised=advised,
        in_use=advised
        | set(errors)
        | {name for name in typed if typed[name] not in (unset.get(name), "", "no")},
        reworded=adviser.reworded,
        tables=list(zip(preview.tables, listing, strict=True)),
        absent=absent,
        not_read=not_read,
        left_unread=list(
            dict.fromkeys(
                c.header for name, c in columns if c.examples and c.header in not_read.get(name, ())
            )
        ),
        assumed=dict.fromkeys((column.header, column.unit) for _, column in columns if column.unit_assumed),
        words=column_words,
        profiles=samples and new_samples.profiles(trial.design, *samples),
        as_image=canvas.as_image,
        pressed_twice=bool(visit.typed("confirm")),
    )


def show(
    visit: Visit, uploads: Sequence[Upload], chosen: Shown, refusal: Refusal | None = None, notice: str = ""
) -> Response:
    """`refusal` is that of confirming or of saving."""
    preview = importing.preview(*visit.asking, Files(uploads, chosen.mapping, chosen.format))
    # A second press of the button finds nothing left to do, which is no fault.
    if isinstance(refusal, NotAsPreviewed) and not (preview.result and preview.result.changes):
        refusal = None
    shown = chosen.of(uploads, preview.tables, preview.refusal.faults if preview.refusal else ())
    form = MappingForm(trial_views.trial(*visit.asking).design, shown)
    return _page(visit, uploads, form, form.opening_texts(), preview, refusal, _own_errors(refusal), notice)


def show_unreadable(
    visit: Visit, uploads: Sequence[Upload], form: MappingForm, typed: Texts, refusal: Refusal
) -> Response:
    """The controls as they were sent, where they do not make a mapping."""
    form.shown = form.shown.model_copy(update={"files": preview_files.digest_of(uploads)})
    tables = importing.preview(*visit.asking, Files(uploads, form.shown.mapping, form.shown.format)).tables
    return _page(visit, uploads, form, typed, Preview(tables), refusal, form.errors(refusal.faults))
