"""Request bodies: bounded in size, and read as JSON with nothing guessed."""

from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.common.documents import parse_json
from pedoop.common.errors import TooLarge

_MAX_VALUES = 100_000
_SHORT_BYTES = 4_000
"""Parsed in less time than a trip to a thread takes."""


def _check(size: int) -> None:
    if size > MAX_REQUEST_BYTES:
        # FastAPI would turn any other exception of a body's reader into a 400.
        raise HTTPException(
            413, f"A request is at most {MAX_REQUEST_BYTES // 10**6} MB; send the data in parts"
        )


class SizeLimit:
    """Refuses a body by its declared length, or as soon as it has grown past the limit."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def counted() -> Message:
            nonlocal size
            _check(int(Headers(scope=scope).get("content-length", 0)))
            message = await receive()
            size += len(message.get("body", b""))
            _check(size)
            return message

        await self.app(scope, counted if scope["type"] == "http" else receive, send)


def _parsed(body: bytes) -> Any:
    """Parsed, 20 MB of `[{},{},…]` would take 500 MB. A value follows a comma, or opens a list or object."""
    if sum(map(body.count, (b",", b"[", b"{"))) > _MAX_VALUES:
        raise TooLarge(f"A JSON body holds at most {_MAX_VALUES:,} values; send the data in parts")
    return parse_json(body, "The body")


async def parse_body(body: bytes) -> Any:
    return _parsed(body) if len(body) <= _SHORT_BYTES else await run_in_threadpool(_parsed, body)


class JsonRequest(Request):
    """A request whose body has been read. It is JSON whatever its Content-Type, so `curl -d` works."""

    def __init__(self, request: Request, body: bytes, data: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._content, self._data = body, data

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._data
