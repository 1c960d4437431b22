"""Around every request: its id, the headers of its reply, its log line and its count."""

import asyncio
import logging
import re
import time
import uuid
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pedoop.api.metrics import Metrics
from pedoop.common.errors import Busy
from pedoop.web.logs import fields, log, request_id
from pedoop.web.problems import refused

_CALLERS_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
}
_ROUTINE = {("/healthz", 200), ("/readyz", 200), ("/readyz", 503), ("/metrics", 200)}
_CALLER_LEFT = 499  # as nginx logs it


class RequestTracking:
    """The outermost layer, so that it sees the reply to a crash too."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        identifier = given if _CALLERS_ID.fullmatch(given) else uuid.uuid4().hex
        token, began, status = request_id.set(identifier), time.perf_counter(), 0

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"] = identifier
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            with self.metrics.in_progress.track_inprogress():
                await self.app(scope, receive, stamped)
        except ClientDisconnect:
            status = _CALLER_LEFT
        except asyncio.CancelledError:
            if not status:
                stopping = Busy("The service is shutting down; send the same request again shortly")
                await refused(stopping)(scope, receive, stamped)
            raise
        except Exception:
            log.exception("A request failed")
        finally:
            self._report(scope, status, time.perf_counter() - began)
            request_id.reset(token)

    def _report(self, scope: Scope, status: int, seconds: float) -> None:
        """By the route's template, since a path or a query can name a patient."""
        route = getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "OTHER"
        self.metrics.count(method, route, status, seconds)
        if (route, status) in _ROUTINE:
            return
        actor = scope.get("state", {}).get("actor")
        line = fields(
            method=method,
            route=route,
            status=status,
            seconds=round(seconds, 4),
            client=(scope.get("client") or [None])[0],
            key_id=actor and actor.key_id,
            role=actor and actor.role,
        )
        log.log(logging.WARNING if status >= 500 else logging.INFO, "request", extra=line)
