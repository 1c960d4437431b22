"""Calling a route's function, with one trip to a thread for the whole request."""

import inspect
from collections.abc import Callable, Coroutine
from typing import Any, get_args

from fastapi import Request

from pedoop.api.services import Given

_REQUEST = inspect.Parameter("request", inspect.Parameter.KEYWORD_ONLY, annotation=Request)


def in_one_thread(
    endpoint: Callable[..., Any], first: Callable[[Request], None]
) -> Callable[..., Coroutine[Any, Any, Any]]:
    """What FastAPI calls in place of `endpoint`. One thread runs `first`, and then the endpoint.

    Given a plain function, FastAPI would take a second thread to check the type of the reply.
    """
    signature = inspect.signature(endpoint)
    given = {
        name: mark.take
        for name, parameter in signature.parameters.items()
        for mark in get_args(parameter.annotation)
        if isinstance(mark, Given)
    }
    if _REQUEST.name in signature.parameters:
        given[_REQUEST.name] = lambda request: request

    def run(request: Request, values: dict[str, Any]) -> Any:
        first(request)
        return endpoint(**values, **{name: take(request) for name, take in given.items()})

    async def call(request: Request, **values: Any) -> Any:
        return await request.app.state.turns.run(run, request, values)

    asked = [parameter for name, parameter in signature.parameters.items() if name not in given]
    call.__name__ = endpoint.__name__
    call.__signature__ = signature.replace(parameters=[*asked, _REQUEST])  # type: ignore[attr-defined]
    return call
