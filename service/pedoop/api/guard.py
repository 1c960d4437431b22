"""The gate of every API route: the key is checked before the body is read."""

import inspect
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response, params
from fastapi.dependencies.models import Dependant
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from pedoop.api.bodies import JsonRequest, parse_body
from pedoop.api.endpoints import in_one_thread
from pedoop.api.schema import operation_id
from pedoop.common.errors import Invalid, Refusal, Unauthenticated
from pedoop.conduct.access import keys
from pedoop.conduct.access.roles import Permission, roles_with
from pedoop.web import problems
from pedoop.web.paths import check_path

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
_PERMISSIONS: dict[Callable[..., Any], Permission | None] = {}
_KEY_SEEN = "pedoop.key_seen"


def needs(permission: Permission | None) -> Callable[[Endpoint], Endpoint]:
    """Declare what a route's caller must be allowed; None is any valid key. No route can omit this.

    The use case checks it too. Here it documents the route, and refuses a caller before the body is read.
    """

    def declare(endpoint: Endpoint) -> Endpoint:
        _PERMISSIONS[endpoint] = permission
        return endpoint

    return declare


def _query_names(dependant: Dependant) -> Iterator[str]:
    yield from (field.alias for field in dependant.query_params)
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)


def _check_query(request: Request, known: set[str]) -> None:
    """A misspelt `dry_run` must not become a real run."""
    for name in request.query_params:
        if name not in known:
            raise Invalid(
                f"Unknown parameter '{name}'; this route takes {', '.join(sorted(known)) or 'none'}", name
            )
        if len(request.query_params.getlist(name)) > 1:
            raise Invalid(f"The parameter '{name}' is given twice; give it once", name)


def _is_bare_read(request: Request) -> bool:
    headers = request.headers
    return request.method == "GET" and "content-length" not in headers and "transfer-encoding" not in headers


class GuardedRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        self.permission = _PERMISSIONS[endpoint]
        roles = ", ".join(roles_with(self.permission)) if self.permission else "any"
        statuses = [401, 403, 413, 422, 503]
        statuses += [404] if "{" in path else []
        statuses += [409] if set(options["methods"]) != {"GET"} else []
        options["description"] = f"{inspect.getdoc(endpoint)}\n\nRoles: {roles}."
        options["responses"] = problems.documented(*sorted(statuses)) | (options["responses"] or {})
        options["openapi_extra"] = {"security": [{"key": []}]} | (options["openapi_extra"] or {})
        super().__init__(path, in_one_thread(endpoint, self._admit_if_due), **options)

    def _admit(self, request: Request) -> None:
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            raise Unauthenticated("Send a key in the header 'Authorization: Bearer KEY'")
        actor = keys.authenticate(request.app.state.database, secret.strip())
        request.state.actor = actor
        if self.permission:
            actor.require(self.permission, request.path_params.get("trial_id"))

    def _admit_if_due(self, request: Request) -> None:
        if not request.scope.get(_KEY_SEEN):
            request.scope[_KEY_SEEN] = True
            self._admit(request)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), set(_query_names(self.dependant))
        is_form = self.body_field is not None and isinstance(self.body_field.field_info, params.Form)

        async def read(request: Request) -> Response:
            """With no body to hold back, the key is checked in the endpoint's own thread, just before it."""
            try:
                check_path(request)
                _check_query(request, known)
                return await handle(request)
            except (Refusal, RequestValidationError):
                # A refusal of the key comes before any other.
                await request.app.state.turns.run(self._admit_if_due, request)
                raise

        async def guarded(request: Request) -> Response:
            if _is_bare_read(request):
                return await read(request)
            await request.app.state.turns.run(self._admit_if_due, request)
            check_path(request)
            _check_query(request, known)
            if is_form:
                return await handle(request)
            body = await request.body()
            data = await parse_body(body) if body.strip() else None
            if self.body_field is None and data not in (None, {}):
                field = next(iter(data)) if isinstance(data, dict) else None
                raise Invalid("This route takes no body; settings belong in the trial's design", field)
            return await handle(JsonRequest(request, body, data))

        return guarded


def guarded_router(tag: str) -> APIRouter:
    return APIRouter(route_class=GuardedRoute, tags=[tag], generate_unique_id_function=operation_id)


def retried(model: Any) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that answers 201 the first time and 200 to a retry."""
    return {200: {"model": model, "description": "The same content was on record already; nothing changed."}}


def created_if(response: Response, changed: bool) -> None:
    response.status_code = 201 if changed else 200
