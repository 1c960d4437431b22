"""Where batches run: in this process, in worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

BACKGROUND_NICENESS = 15
"""A thirtieth of a request's share of a core. Any lower, and a busy service would never finish a job."""


class Pool(NamedTuple):
    executor: Executor
    width: Callable[[], int]
    """How many batches can run at once, as of now."""


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


@contextmanager
def inline() -> Iterator[Pool]:
    yield Pool(_Inline(), lambda: 0)


def _exit_at_end_of(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(0)


def _start_worker(lifeline: Connection, background: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if background:
        with suppress(AttributeError):  # Windows has no nice
            os.nice(BACKGROUND_NICENESS)
    threading.Thread(target=_exit_at_end_of, args=(lifeline,), daemon=True).start()


@contextmanager
def processes(workers: int, *, background: bool = False) -> Iterator[Pool]:
    """Workers that exit, even in mid-batch, when the block ends or this process dies.

    In the `background` they give way to other processes.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, parent_end = context.Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, context, _start_worker, (lifeline, background))
    try:
        yield Pool(executor, lambda: workers)
    finally:
        parent_end.close()
        executor.shutdown(cancel_futures=True)
        lifeline.close()
