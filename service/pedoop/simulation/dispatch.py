"""Handing batches to a pool, and carrying on when its workers die."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from itertools import islice
from typing import Any, TypeVar

from pedoop.common.errors import FitFailed
from pedoop.simulation import pools

_TICK_SECONDS = 0.25
_ATTEMPTS = 3
_Task = TypeVar("_Task", bound=tuple[Any, ...])
_Result = TypeVar("_Result")


def in_order(
    pool: pools.Pool, function: Callable[..., _Result], tasks: Iterator[_Task], tick: Callable[[], None]
) -> Iterator[tuple[_Task, _Result]]:
    """Each task with `function(*task)`. `tick` is called after each, and several times a second between."""
    running: deque[tuple[_Task, Future[_Result]]] = deque()
    while True:
        # Enough ahead that no worker idles behind a slow batch, and no more, so that memory stays flat.
        for task in islice(tasks, max(1 + 6 * pool.width() - len(running), 0)):
            running.append((task, pool.executor.submit(function, *task)))
        if not running:
            return
        if wait([running[0][1]], _TICK_SECONDS).done:
            task, oldest = running.popleft()
            yield task, oldest.result()
        tick()


def _pool(workers: int, scheduler: str | None, background: bool) -> AbstractContextManager[pools.Pool]:
    if scheduler is not None:
        from pedoop.simulation.cluster import cluster

        return cluster(scheduler)
    return pools.processes(workers, background=background) if background or workers > 1 else pools.inline()


def on_pool(
    work: Callable[[pools.Pool], _Result],
    position: Callable[[], float],
    *,
    workers: int,
    scheduler: str | None,
    background: bool,
) -> _Result:
    """If workers die, `work` is called again with new ones, for as long as its `position` keeps rising."""
    losses = 0
    while True:
        before = position()
        try:
            with _pool(workers, scheduler, background) as pool:
                return work(pool)
        except BrokenProcessPool:
            losses = 1 if position() > before else losses + 1
            if losses == _ATTEMPTS:
                raise FitFailed("The simulation's worker processes keep dying; memory may be short") from None
