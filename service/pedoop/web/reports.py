"""Sending a report."""

from fastapi.responses import HTMLResponse

from pedoop.reports.page import HEADERS


class ReportResponse(HTMLResponse):
    """A report, with the headers that keep it inert."""

    def __init__(self, content: str, status_code: int = 200) -> None:
        super().__init__(content, status_code, HEADERS)
