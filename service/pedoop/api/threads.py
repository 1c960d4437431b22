"""Running a request's blocking work in a thread."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

Result = TypeVar("Result")

_TURN_SECONDS = 0.005


class Turns:
    """Lets requests work one at a time. Together, they would spend their time passing the GIL.

    The event loop stands still for a request's turn. Work that outlasts it goes on beside the next, so a
    request that waits for a fit, a lock or the database holds up the others for one turn only.
    """

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, "request")

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        future = self._pool.submit(copy_context().run, work, *arguments)
        if wait([future], _TURN_SECONDS).done:
            return future.result()
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
