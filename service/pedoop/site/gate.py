"""The gate of every page: session, role, trial and CSRF token, in that order, before the page's own code."""

import json
from collections.abc import Awaitable, Callable
from enum import Enum
from typing import Literal, NamedTuple
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.common.errors import Forbidden
from pedoop.conduct.access import sessions
from pedoop.conduct.access.roles import Permission
from pedoop.site import cookie, once
from pedoop.site.uploads import preview_files
from pedoop.site.visit import Visit
from pedoop.web.logs import log
from pedoop.web.paths import check_path

TRIAL = "/site/trials/{trial_id}"
_POLICY = (
    "default-src 'none'; style-src 'self'; img-src data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


class Open(Enum):
    TO_ALL = "no session is needed"


class Page(NamedTuple):
    method: Literal["GET", "POST"]
    path: str
    needs: Permission | Open
    """With a `trial_id` in the path, a key confined to other trials is refused too."""
    answer: Callable[[Visit], Response]
    if_stale: Callable[[Visit], Response | None] | None = None
    """For a form that replaces the cookie, so that its repeat has a stale token. It must change nothing."""


def form_pages(path: str, needs: Permission, answer: Callable[[Visit], Response]) -> tuple[Page, Page]:
    """A form that is sent to its own address."""
    return Page("GET", path, needs, answer), Page("POST", path, needs, answer)


def _to_sign_in(visit: Visit) -> Response:
    request = visit.request
    if request.method == "POST":
        back = visit.link() if "trial_id" in request.path_params else "/"
        return visit.redirect("/?" + urlencode({"next": back, "unsent": 1}))
    # Not `request.url`, which takes a decoded "?" or "#" in an id for the end of the path.
    path, query = quote(request.scope["path"]), request.scope["query_string"].decode("latin-1")
    return visit.redirect("/?" + urlencode({"next": f"{path}?{query}" if query else path}))


async def _answer_form(page: Page, visit: Visit) -> Response:
    try:
        cookie.check_csrf(visit.request, visit.typed("csrf"))
    except Forbidden:
        if page.if_stale and (response := await run_in_threadpool(page.if_stale, visit)):
            return response
        raise
    if page.needs is Open.TO_ALL:  # a repeat of signing in needs the cookie, which a claim does not keep
        return await run_in_threadpool(page.answer, visit)
    return await once.answer_once(visit, page.answer)


async def _admit(page: Page, visit: Visit) -> Response:
    request = visit.request
    if token := cookie.token_of(request):
        visit.holder = await run_in_threadpool(sessions.holder, visit.database, token)
        request.state.actor = visit.holder  # for the request's log line
    if isinstance(page.needs, Permission):
        if visit.holder is None:
            return _to_sign_in(visit)
        visit.holder.require(page.needs, request.path_params.get("trial_id"))
    check_path(request)
    if page.method == "GET":
        return await run_in_threadpool(page.answer, visit)
    async with request.form(max_part_size=MAX_REQUEST_BYTES) as visit.form:
        return await _answer_form(page, visit)


async def _failed(visit: Visit, error: Exception) -> Response:
    """The status and the words that the API has for this error, as a page."""
    handlers = visit.request.app.exception_handlers
    kind = next(kind for kind in type(error).__mro__ if kind in handlers)
    if kind is Exception:
        log.error("A page failed", exc_info=error)
    problem = await handlers[kind](visit.request, error)
    status = problem.status_code
    # The site's size limit is below the API's.
    return visit.error(
        status, preview_files.TOO_LARGE if status == 413 else json.loads(problem.body)["detail"]
    )


def _endpoint(page: Page) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        visit = Visit(request)
        try:
            response = await _admit(page, visit)
        except ClientDisconnect:
            raise
        except Exception as error:
            response = await _failed(visit, error)
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        return response

    return endpoint


def site_router(*pages: Page) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    for page in pages:
        name = f"site_{page.answer.__module__.rpartition('.')[2]}_{page.answer.__name__}"
        router.add_api_route(page.path, _endpoint(page), methods=[page.method], name=name)
    return router
