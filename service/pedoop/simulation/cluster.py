"""An existing Dask cluster as a pool. Dask itself reruns the batches of a worker that is lost."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from importlib.metadata import version
from time import monotonic
from typing import Any

from pedoop import __version__
from pedoop.common.errors import FitFailed, Invalid
from pedoop.simulation.pools import Pool

CONNECT_SECONDS = 5
WORKER_SECONDS = 30


def _release(client: Any) -> None:
    log = logging.getLogger("distributed.client")
    before, log.disabled = log.disabled, True  # a reconnection that is cut short logs its traceback
    try:
        client.close()
        client._loop_runner.stop()  # close() skips this if the client has given up by itself
    finally:
        log.disabled = before


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise Invalid("A scheduler needs Dask: install pedoop[dask]", "scheduler") from None

    class Client(distributed.Client):
        def start(self, **options: Any) -> None:
            # Dask leaves a client that failed to start to the garbage collector. Closing it there takes
            # the lock that a starting client or cluster holds, and can make that one time out.
            try:
                super().start(**options)
            except BaseException:
                _release(self)
                raise

    try:
        if not address.strip():
            raise ValueError("it is empty")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError):
        message = f"The Dask scheduler at {address} did not answer within {CONNECT_SECONDS} seconds"
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        message = f"'{address}' is not a usable scheduler address, such as tcp://HOST:8786 ({error})"
    raise Invalid(message, "scheduler")


def _check_workers(client: Any) -> None:
    try:
        # A task, not a wait for workers, since an adaptive cluster starts them only when there is work.
        client.submit(str, pure=False).result(timeout=WORKER_SECONDS)
    except TimeoutError:
        raise Invalid(
            f"No worker of the cluster answered within {WORKER_SECONDS} seconds", "scheduler"
        ) from None
    for worker, found in client.run(version, "pedoop", on_error="return").items():
        if found != __version__:
            has = f"has pedoop {found}" if isinstance(found, str) else "does not have pedoop"
            raise Invalid(f"The worker at {worker} {has}; install {__version__} on every worker", "scheduler")


class _Workers(Executor):
    """Not Dask's own executor, which fails a batch if its worker is lost just after the result is fetched."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._asked = client, 0, -float("inf")

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        task = self._client.submit(function, *args, pure=False, **kwargs)

        async def result() -> Any:
            return await task

        return asyncio.run_coroutine_threadsafe(result(), self._client.loop.asyncio_loop)

    def width(self) -> int:
        if monotonic() - self._asked > 2:
            self._threads, self._asked = sum(self._client.nthreads().values()), monotonic()
        return max(self._threads, 1)


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    """Refuses, before any work, a cluster that does not answer or runs another version."""
    client = _connect(address)
    from distributed import KilledWorker

    try:
        _check_workers(client)
        workers = _Workers(client)
        yield Pool(workers, workers.width)
    except Exception as error:
        # Without its scheduler a client raises almost anything, depending on when it is asked.
        if client.status != "running" or isinstance(error, CancelledError | KilledWorker | OSError):
            raise FitFailed(f"The cluster at {address} was lost before the study finished") from error
        raise
    finally:
        _release(client)
