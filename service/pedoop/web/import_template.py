"""A trial's Excel template as a download, for the API and the site."""

from urllib.parse import quote

from fastapi import Response

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.patients import importing
from pedoop.imports.tables.template import MEDIA_TYPE
from pedoop.store.database import Database


def template_response(database: Database, actor: Actor, trial_id: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(trial_id, safe='')}.xlsx"}
    return Response(importing.blank_workbook(database, actor, trial_id), 200, headers, MEDIA_TYPE)
