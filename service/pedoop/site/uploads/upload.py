"""Uploading files: a preview first, and then the import of exactly what was previewed."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from fastapi import Response
from pydantic import ValidationError

from pedoop.common.errors import Conflict, Invalid, NotFound, Refusal, TooLarge, invalid
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import importing, mappings
from pedoop.conduct.patients.importing import Files, NotAsPreviewed
from pedoop.conduct.patients.mappings import NewMapping
from pedoop.conduct.trials import trial_views
from pedoop.imports.mapping import Mapping
from pedoop.imports.reading import Upload
from pedoop.site.forms.page import sent
from pedoop.site.uploads import preview_files, preview_page
from pedoop.site.uploads.mapping_form import MappingForm, Shown
from pedoop.site.visit import Visit
from pedoop.web.downloads import template_response


def start(visit: Visit) -> Response:
    return preview_page.without_files(visit)


def template(visit: Visit) -> Response:
    return template_response(*visit.asking)


def done(visit: Visit) -> Response:
    number = visit.request.query_params.get("entry", "")
    entry = importing.imported(*visit.asking, int(number) if re.fullmatch("[0-9]{1,9}", number) else 0)
    saved = visit.request.query_params.get("saved")
    return visit.trial_page(
        "uploads/imported", entry=entry, saved=saved if saved in preview_page.saved_names(visit) else None
    )


def _shown_before(visit: Visit) -> Shown | None:
    try:
        return Shown.model_validate_json(text) if (text := visit.typed("shown")) else None
    except ValidationError:
        raise Invalid("The page did not come back whole; choose the files again", "file") from None


def _to_save(visit: Visit, mapping: Mapping, needed: bool) -> NewMapping | None:
    if not (name := visit.typed("name").strip()):
        if needed:
            raise Invalid("Give the mapping a name", "name")
        return None
    try:
        return NewMapping(name=name, mapping=mapping.lasting(), reason=visit.typed("reason").strip() or None)
    except ValidationError as error:
        raise invalid(error) from None


def _act(visit: Visit, uploads: Sequence[Upload], chosen: Shown) -> Response:
    """On the button that was pressed."""
    files, notice = Files(uploads, chosen.mapping, chosen.format), ""
    try:
        if seal := visit.typed("confirm"):
            new = _to_save(visit, chosen.mapping, needed=False)
            number = importing.confirm(*visit.asking, files, seal, visit.typed("reason"), new)
            saved = f"&saved={quote(new.name, safe='')}" if new else ""
            return visit.redirect(f"{visit.link('upload', 'done')}?entry={number}{saved}")
        if visit.typed("save") and (new := _to_save(visit, chosen.mapping, needed=True)):
            with edit(*visit.asking) as ledger:
                mappings.save(ledger, new)
            notice = f"The mapping “{new.name}” is saved. Pick it when you next choose files."
    except (Invalid, Conflict) as refusal:
        return preview_page.show(visit, uploads, chosen, refusal)
    return preview_page.show(visit, uploads, chosen, notice=notice)


def _afresh(visit: Visit, uploads: Sequence[Upload], before: Shown | None) -> Response:
    """For other files or another saved mapping. Nothing that was chosen before applies."""
    name, notice = visit.typed("mapping_name"), ""
    refusal: Refusal | None = None
    try:
        mapping = mappings.load(*visit.asking, name).mapping if name else Mapping()
    except NotFound as missing:
        mapping, name, refusal = Mapping(), "", missing
    if before and name == before.saved and (before.mapping, before.format) != (mapping, None):
        notice = "These are other files, so your choices for the earlier ones were dropped."
    if visit.typed("confirm") or visit.typed("save"):
        refusal = refusal or NotAsPreviewed("The files or the saved mapping have changed. Check this preview")
    return preview_page.show(visit, uploads, Shown(files="", saved=name, mapping=mapping), refusal, notice)


def submit(visit: Visit) -> Response:
    try:
        uploads, before = preview_files.uploads_of(visit.form), _shown_before(visit)
        if (
            before is None
            or before.saved != visit.typed("mapping_name")
            or not (before.files == preview_files.digest_of(uploads) or visit.typed("keep_choices"))
        ):
            return _afresh(visit, uploads, before)
        form = MappingForm(trial_views.trial(*visit.asking).design, before)
        typed = sent(visit, form).typed
        try:
            chosen = form.choices(typed)
        except Invalid as refusal:
            return preview_page.show_unreadable(visit, uploads, form, typed, refusal)
        return _act(visit, uploads, chosen)
    except (Invalid, TooLarge) as refusal:
        return preview_page.without_files(visit, refusal)
