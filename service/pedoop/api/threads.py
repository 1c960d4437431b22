"""Running a request's blocking work in a thread."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi.concurrency import run_in_threadpool

Result = TypeVar("Result")

_TURN_SECONDS = 0.01


class Turns:
    """Lets a few requests work at once, in order of arrival. Many would spend their time passing the GIL.

    Work that outlasts its turn goes on, and the next request starts beside it. So a request that waits
    for a fit, a lock or the database holds up the others for one turn only.
    """

    def __init__(self, at_once: int) -> None:
        self._free = asyncio.Semaphore(at_once)

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        await self._free.acquire()
        ended = False

        def end_turn() -> None:
            nonlocal ended
            if not ended:
                ended = True
                self._free.release()

        timer = asyncio.get_running_loop().call_later(_TURN_SECONDS, end_turn)
        try:
            return await run_in_threadpool(work, *arguments)
        finally:
            timer.cancel()
            end_turn()
