"""Every error, as an RFC 9457 problem."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from pedoop.common import errors
from pedoop.common.base import Model
from pedoop.common.errors import Fault, Refusal

MEDIA_TYPE = "application/problem+json"
_log = logging.getLogger("pedoop")
_KINDS: dict[type[Refusal], tuple[int, str]] = {
    errors.Unauthenticated: (401, "unauthenticated"),
    errors.Forbidden: (403, "forbidden"),
    errors.NotFound: (404, "not-found"),
    errors.Conflict: (409, "conflict"),
    errors.TooLarge: (413, "too-large"),
    errors.Invalid: (422, "invalid"),
    errors.FitFailed: (422, "fit-failed"),
    errors.Busy: (503, "busy"),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}
_MEANINGS = {
    400: "The body cannot be read.",
    401: "The key is missing, unknown, revoked or expired.",
    403: "The key's role or trials do not allow this.",
    404: "There is no such record.",
    409: "The request contradicts what is stored, or the step is out of order. Nothing was changed.",
    413: "The request is over a size limit.",
    422: "The input is wrong, or the model could not be fitted to it. Nothing was changed.",
    503: "The service is busy or its database is away. Send the same request again after `Retry-After`.",
}


class Problem(Model):
    """Why a request was not carried out (RFC 9457)."""

    type: str
    """Stable, for programs: `urn:pedoop:invalid`, `urn:pedoop:conflict` and so on."""
    title: str
    status: int
    detail: str
    errors: tuple[Fault, ...]
    """Each fault, with its field."""


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can fail in these ways."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def status_of(refusal: Refusal) -> int:
    return _kind(refusal)[0]


def _kind(refusal: Refusal) -> tuple[int, str]:
    return next(kind for cls, kind in _KINDS.items() if isinstance(refusal, cls))


def _problem(
    status: int,
    kind: str,
    detail: str,
    faults: Sequence[Fault] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    problem = Problem(
        type=f"urn:pedoop:{kind}",
        title=kind.replace("-", " ").capitalize(),
        status=status,
        detail=detail,
        errors=tuple(faults) or (Fault(message=detail),),
    )
    headers = {**_HEADERS.get(status, {}), **(headers or {})}
    # json.dumps escapes whatever a caller sent, even half a surrogate pair.
    return Response(json.dumps(problem.model_dump()), status, headers, MEDIA_TYPE)


def refused(refusal: Refusal) -> Response:
    return _problem(*_kind(refusal), str(refusal), refusal.faults)


async def _on_refusal(request: Request, error: Refusal) -> Response:
    return refused(error)


async def _on_invalid(request: Request, error: RequestValidationError) -> Response:
    # The first part of each location only says whether it is the body, the path or the query.
    return refused(
        errors.invalid_fields(item | {"loc": item["loc"][1:] or item["loc"]} for item in error.errors())
    )


async def _on_http(request: Request, error: HTTPException) -> Response:
    if error.status_code == 413:
        return refused(errors.TooLarge(error.detail))
    detail = "There is no such route; /docs lists them" if error.status_code == 404 else error.detail
    kind = HTTPStatus(error.status_code).phrase.lower().replace(" ", "-")
    headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
    return _problem(error.status_code, kind, detail, headers=headers)


def _allowed(request: Request) -> str:
    """Each method of a path has a route of its own, and Starlette would name only the first one's."""
    path, routes = request.scope["path"], iter_route_contexts(request.app.routes)
    matching = (route for route in routes if route.path and compile_path(route.path)[0].match(path))
    return ", ".join(sorted({method for route in matching for method in route.methods or ()}))


async def _on_database_away(request: Request, error: Exception) -> Response:
    _log.error("The database did not answer: %s", type(getattr(error, "orig", error)).__name__)
    return refused(errors.Busy("The database did not answer; send the same request again shortly"))


async def _on_bug(request: Request, error: Exception) -> Response:
    return _problem(500, "internal-error", "The service failed; its log has the cause")


def install(app: FastAPI) -> None:
    app.exception_handler(Refusal)(_on_refusal)
    app.exception_handler(RequestValidationError)(_on_invalid)
    app.exception_handler(HTTPException)(_on_http)
    for away in (exc.OperationalError, exc.InterfaceError, exc.TimeoutError):
        app.exception_handler(away)(_on_database_away)
    app.exception_handler(Exception)(_on_bug)
