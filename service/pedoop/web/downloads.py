"""A trial's export and its Excel template, as files to save."""

from typing import Literal
from urllib.parse import quote

from fastapi import Response

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.export_sheet import sheet
from pedoop.conduct.patients import importing
from pedoop.imports.tables.template import MEDIA_TYPE
from pedoop.store.database import Database

ExportFormat = Literal["json", "csv"]


def _attachment(content: str | bytes, name: str, media_type: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
    return Response(content, headers=headers, media_type=media_type)


def export_response(whole: Export, format: ExportFormat) -> Response:
    if format == "csv":
        return _attachment(sheet(whole), f"{whole.trial.id}.csv", "text/csv")
    return _attachment(whole.model_dump_json(), f"{whole.trial.id}.json", "application/json")


def template_response(database: Database, actor: Actor, trial_id: str) -> Response:
    return _attachment(importing.blank_workbook(database, actor, trial_id), f"{trial_id}.xlsx", MEDIA_TYPE)
