"""Sending a trial's export."""

from typing import Literal
from urllib.parse import quote

from fastapi import Response

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.export_sheet import sheet

ExportFormat = Literal["json", "csv"]


def export_response(whole: Export, format: ExportFormat) -> Response:
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(whole.trial.id, safe='')}.{format}"
    }
    if format == "csv":
        return Response(sheet(whole), headers=headers, media_type="text/csv")
    return Response(whole.model_dump_json(), headers=headers, media_type="application/json")
