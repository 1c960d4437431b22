"""Patient data from files, and the mappings that say how to read them."""

from typing import Annotated

from fastapi import Depends, Form, Path, Query, Request, Response, UploadFile
from pydantic import BeforeValidator, Field
from starlette import datastructures

from pedoop.api.guard import created_if, guarded_router, needs, retried
from pedoop.api.services import Caller, Db, Paging, TrialId
from pedoop.common.base import Identifier, Model, Text
from pedoop.common.errors import Invalid
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import importing, mappings
from pedoop.conduct.patients.mappings import NewMapping, SavedMapping
from pedoop.imports.changes.summary import ImportResult
from pedoop.imports.mapping import Format, Mapping, parse_mapping
from pedoop.imports.reading import MAX_FILES, Upload
from pedoop.store.paging import Page
from pedoop.web.downloads import template_response
from pedoop.web.problems import documented

router = guarded_router("Imports")
_DOWNLOAD = "application/octet-stream"
"""A client generator knows no type for workbooks."""
MappingName = Annotated[str, Path(description="The name it was saved under.", examples=["weekly-lab"])]


def _from_json(part: object) -> object:
    """Clients send it as a text part or as a file."""
    if isinstance(part, datastructures.UploadFile):
        return parse_mapping(part.file.read())
    return parse_mapping(part) if isinstance(part, str) else part


class ImportForm(Model):
    """The files, and how to read them."""

    file: Annotated[list[UploadFile], Field(min_length=1, max_length=MAX_FILES)]
    """One part for each file. Files that belong together, such as PC and EX, go in one import."""
    mapping: Annotated[Mapping | None, BeforeValidator(_from_json)] = None
    """As JSON. Its options take precedence over those of the saved mapping."""
    mapping_name: Identifier | None = None
    """A mapping saved with the trial."""
    reason: Text | None = None
    """Why. Needed where the files contradict a value on record."""


async def _check_parts(request: Request) -> None:
    """A `dry_run` sent as a part must not become a real run, nor a second mapping be dropped."""
    form = await request.form()
    for name in form:
        if name in ("dry_run", "format"):
            raise Invalid(f"Give {name} in the query string, as in ?{name}=...", name)
        if name != "file" and len(form.getlist(name)) > 1:
            raise Invalid(f"The part '{name}' is given twice; give it once", name)


@router.post("/trials/{trial_id}/imports", dependencies=[Depends(_check_parts)], responses=documented(400))
@needs(Permission.RECORD)
def import_files(
    trial_id: TrialId,
    form: Annotated[ImportForm, Form(media_type="multipart/form-data")],
    database: Db,
    actor: Caller,
    format: Annotated[Format | None, Query(description="Detected where it is left out.")] = None,
    dry_run: Annotated[bool, Query(description="Show what would happen, and store nothing.")] = False,
) -> ImportResult:
    """Enrol patients and record their data from sheets, NONMEM data sets, SDTM domains or REDCap exports.

    All of it is stored, or none. A refusal lists every fault by file, row and column, with the option of
    the mapping that would settle it. The same files again change nothing.
    """
    return importing.import_files(
        database,
        actor,
        trial_id,
        [Upload(part.filename or "", part.file.read()) for part in form.file],
        format=format,
        mapping=form.mapping,
        mapping_name=form.mapping_name,
        reason=form.reason,
        dry_run=dry_run,
    )


@router.get(
    "/trials/{trial_id}/imports/template",
    response_class=Response,
    responses={200: {"content": {_DOWNLOAD: {"schema": {"type": "string", "format": "binary"}}}}},
)
@needs(Permission.RECORD)
def get_import_template(trial_id: TrialId, database: Db, actor: Caller) -> Response:
    """An Excel workbook with the trial's units, doses and strata. Filled in, it imports without a mapping."""
    response = template_response(database, actor, trial_id)
    response.headers["Content-Type"] = _DOWNLOAD
    return response


@router.post(
    "/trials/{trial_id}/mappings",
    status_code=201,
    responses=retried(SavedMapping),
    response_model_exclude_unset=True,
)
@needs(Permission.RECORD)
def save_mapping(
    trial_id: TrialId, new: NewMapping, response: Response, database: Db, actor: Caller
) -> SavedMapping:
    """Save a mapping for imports to name. Replacing one needs a reason."""
    with edit(database, actor, trial_id) as ledger:
        created_if(response, mappings.save(ledger, new))
    return mappings.load(database, actor, trial_id, new.name)


@router.get("/trials/{trial_id}/mappings", response_model_exclude_unset=True)
@needs(Permission.RECORD)
def list_mappings(trial_id: TrialId, database: Db, actor: Caller, window: Paging) -> Page[SavedMapping]:
    """The trial's saved mappings, in the order of their names."""
    return mappings.listing(database, actor, trial_id, window)


@router.get("/trials/{trial_id}/mappings/{mapping_name}", response_model_exclude_unset=True)
@needs(Permission.RECORD)
def get_mapping(trial_id: TrialId, mapping_name: MappingName, database: Db, actor: Caller) -> SavedMapping:
    """One saved mapping, with the options that it sets."""
    return mappings.load(database, actor, trial_id, mapping_name)
