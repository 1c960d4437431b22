"""One request to the site: who asks, what they sent, and the ways to answer."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import FormData

from pedoop.common.errors import NotFound, Unauthenticated
from pedoop.conduct.access import sessions
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.trials import trial_views
from pedoop.inference.engine import Engine
from pedoop.site import cookie
from pedoop.site.forms.plain_words import for_people
from pedoop.site.rendering import TEMPLATES, trial_link
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window

Item = TypeVar("Item")
PAGE_SIZE = 50
_HEADINGS = {
    403: "Not allowed",
    404: "Not found",
    409: "Not possible now",
    413: "Too large",
    500: "The service failed",
    503: "The service is busy",
}


class Sheet(NamedTuple):
    """One page of a list."""

    items: tuple[Any, ...]
    number: int
    last: int
    total: int


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.holder: Actor | None = None
        self.form = FormData()
        self.database: Database = request.app.state.database

    @property
    def actor(self) -> Actor:
        if self.holder is None:
            raise Unauthenticated("Sign in first")
        return self.holder

    @property
    def trial_id(self) -> str:
        return self.request.path_params["trial_id"]

    @property
    def asking(self) -> tuple[Database, Actor, str]:
        """The arguments that most of `conduct` begins with."""
        return self.database, self.actor, self.trial_id

    @property
    def engine(self) -> Engine:
        return self.request.app.state.engine

    @property
    def fitting(self) -> tuple[Database, Engine, Actor, str]:
        """The same, for the use cases that fit the model."""
        return self.database, self.engine, self.actor, self.trial_id

    def typed(self, name: str) -> str:
        """A form's text field, with a browser's line ends made plain."""
        value = self.form.get(name)
        return value.replace("\r\n", "\n") if isinstance(value, str) else ""

    def link(self, *parts: str) -> str:
        return trial_link(self.trial_id, *parts)

    def sheet(self, fetch: Callable[[Window], Page[Item]], *, newest_first: bool = False) -> Sheet:
        """The page that `?page=` names, of a list that `fetch` gives oldest first."""
        asked = self.request.query_params.get("page", "1")
        number = int(asked) if re.fullmatch("[0-9]{1,9}", asked) else 0
        total = fetch(Window(limit=0)).total
        last = max(1, -(-total // PAGE_SIZE))
        if not 1 <= number <= last:
            raise NotFound(f"There is no such page; this list has {last}")
        passed = (number - 1) * PAGE_SIZE
        size = min(PAGE_SIZE, total - passed)
        items = fetch(Window(size, total - passed - size if newest_first else passed)).items
        return Sheet(items[::-1] if newest_first else items, number, last, total)

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        known = cookie.token_of(self.request)
        token = known or sessions.new_token()
        html = TEMPLATES.get_template(f"{template}.html").render(
            {"errors": {}, "actor": self.holder, "csrf": cookie.csrf_token(token)} | values
        )
        response = HTMLResponse(html, status)
        # Another site's POST arrives without the cookie, and a new one would sign the visitor out.
        if not known and self.request.method == "GET":
            cookie.give(self.request, response, token)
        return response

    def trial_page(self, template: str, status: int = 200, **values: Any) -> Response:
        """A role that may not read the trial gets the page without its heading and its tabs."""
        trial = values.pop("trial", None) or (
            self.actor.may(Permission.READ) and trial_views.trial(*self.asking)
        )
        design = trial.design if trial else None
        return self.page(
            template, status, trial_id=self.trial_id, trial=trial, design=design, link=self.link, **values
        )

    def redirect(self, path: str) -> Response:
        return RedirectResponse(path, 303)

    def error(self, status: int, message: str) -> Response:
        reads = self.holder is not None and self.holder.may(Permission.READ)
        within = reads and "trial_id" in self.request.path_params and status not in (403, 404)
        heading, back = _HEADINGS.get(status, "That did not work"), self.link() if within else "/"
        elsewhere = self.request.method == "POST" or back != self.request.scope["path"]
        return self.page(
            "error", status, heading=heading, message=for_people(message), back=elsewhere and back
        )
