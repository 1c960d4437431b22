"""Worker processes that sample, so that a crash in native code costs one request and not the server.

Neither pebble nor loky will do. In both, the death of an idle or starting worker breaks the pool for good,
and a busy worker outlives a killed server. Neither says when a worker is ready, nor bounds its queue.
"""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from concurrent.futures import Future
from typing import NamedTuple

from pedoop.common.errors import Busy, FitFailed
from pedoop.design.patients.patient import PatientData, Sample
from pedoop.design.trial import Design
from pedoop.inference.pk.profiles import profiles_of
from pedoop.inference.pk.task import Draws, ModelVariant, PkPriors, Problem, Task, TaskKey

logger = logging.getLogger(__name__)

_POLL = 0.2  # seconds between looks at an idle worker
_START_LIMIT = 1800  # seconds for a worker to compile its first model
_DIED = "The sampler stopped before it finished, and is being restarted; ask again"
_CLOSED = "The service is shutting down; ask again"


def _first_task() -> Task:
    """A small fit, after which a new worker has loaded or compiled all that a bolus needs."""
    design = Design(doses=(10,))
    samples = tuple(
        Sample(time=hour, value=value) for hour, value in ((0.1, 2), (0.3, 0.5), (0.5, 0.4), (1, 0.03))
    )
    _, profiles = profiles_of(design, [PatientData(id="first", dose=10, concentrations=samples)])
    return Task(Problem(profiles, PkPriors.of(design)), seed=0, round=0)


class _Worker:
    """One process. Only its own thread talks to it; any thread may kill it."""

    def __init__(self) -> None:
        # Everything is compiled by numba, so no C++ compiler or BLAS need be installed.
        # A function compiled afresh inherits its caller's fastmath, and one read from the cache does
        # not. The rounding would differ between the two, and with it every draw from the same seed.
        flags = "cxx=,blas__ldflags=,numba__fastmath=False," + os.environ.get("PYTENSOR_FLAGS", "")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pedoop.inference.pk.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | {"PYTENSOR_FLAGS": flags, "OPENBLAS_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"},
        )
        self.ready = False
        self.variants: set[ModelVariant] = set()

    def tell(self, request: ModelVariant | Task) -> None:
        assert self.process.stdin
        pickle.dump(request, self.process.stdin)
        self.process.stdin.flush()

    def ask(self, task: Task, seconds: float) -> Draws | FitFailed:
        assert self.process.stdout
        timer = threading.Timer(seconds, self.process.kill)
        timer.daemon = True
        timer.start()
        try:
            self.tell(task)
            return pickle.load(self.process.stdout)
        finally:
            timer.cancel()

    def end(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self.process:
            pass


class _Job(NamedTuple):
    task: Task
    deadline: float
    future: Future[Draws]


class Pool:
    """`workers` processes, each tended by a thread, and room for `queue` more callers to wait."""

    def __init__(self, workers: int, queue: int, timeout: float) -> None:
        self._size, self._max_pending, self._timeout = workers, workers + queue, timeout
        self._changed = threading.Condition()
        self._waiting: deque[_Job] = deque()
        self._unfinished: dict[TaskKey, _Job] = {}
        self._variants: list[ModelVariant] = []
        self._workers: set[_Worker] = set()
        self._threads: list[threading.Thread] = []
        self._closed = threading.Event()
        self.pending = 0
        """Callers that are waiting for draws, each of which holds a thread."""

    def start(self) -> None:
        with self._changed:
            while len(self._threads) < self._size:
                self._threads.append(
                    threading.Thread(target=self._keep_a_worker_alive, name="pk-worker", daemon=True)
                )
                self._threads[-1].start()

    @property
    def ready(self) -> bool:
        with self._changed:
            return any(worker.ready and worker.process.poll() is None for worker in self._workers)

    @property
    def pids(self) -> list[int]:
        with self._changed:
            return [worker.process.pid for worker in self._workers]

    def prepare(self, variant: ModelVariant) -> None:
        with self._changed:
            if variant not in self._variants:
                self._variants.append(variant)

    def run(self, task: Task) -> Draws:
        """Wait for the draws. Callers with the same task share one run of it."""
        self.start()
        with self._changed:
            if self._closed.is_set():
                raise Busy(_CLOSED)
            if self.pending >= self._max_pending:
                raise Busy("The queue of fits is full; ask again shortly")
            self.pending += 1
            job = self._unfinished.get(task.key)
            if job is None:
                job = self._unfinished[task.key] = _Job(task, time.monotonic() + self._timeout, Future())
                self._waiting.append(job)
                self._changed.notify()
        try:
            return job.future.result(job.deadline - time.monotonic())
        except TimeoutError:
            self._finish(job, self._too_slow())
            return job.future.result()
        finally:
            with self._changed:
                self.pending -= 1

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            for job in list(self._unfinished.values()):
                self._finish(job, Busy(_CLOSED))
            for worker in self._workers:
                worker.process.kill()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _too_slow(self) -> Busy:
        return Busy(f"The PK fit did not finish within {self._timeout:g} seconds; ask again")

    def _finish(self, job: _Job, answer: Draws | Exception) -> None:
        with self._changed:
            if job.future.done():
                return
            del self._unfinished[job.task.key]
            self._waiting = deque(other for other in self._waiting if other is not job)
            if isinstance(answer, Exception):
                job.future.set_exception(answer)
            else:
                job.future.set_result(answer)

    def _keep_a_worker_alive(self) -> None:
        failed_starts = 0
        while not self._closed.wait(min(2**failed_starts - 1, 60)):
            worker = None
            try:
                worker = _Worker()
                self._hand_out_jobs(worker)
            except Exception as error:
                if not self._closed.is_set():
                    logger.error(
                        "A sampling worker was lost (%s), and will be replaced", type(error).__name__
                    )
            with self._changed:
                self._workers.discard(worker)
                failed_starts = 0 if worker and worker.ready else failed_starts + 1
                if failed_starts and not self.ready:
                    for job in list(self._waiting):
                        self._finish(job, Busy(_DIED))
            if worker:
                worker.end()

    def _hand_out_jobs(self, worker: _Worker) -> None:
        with self._changed:
            if self._closed.is_set():
                return
            self._workers.add(worker)
        worker.ask(_first_task(), _START_LIMIT)
        worker.ready = True
        while not self._closed.is_set():
            with self._changed:
                if not self._waiting:
                    self._changed.wait(_POLL)
                if worker.process.poll() is not None:
                    raise ChildProcessError
                job = self._waiting.popleft() if self._waiting else None
                variants = [item for item in self._variants if item not in worker.variants]
            if job:
                self._run_job(worker, job)
                continue
            for variant in variants:
                worker.tell(variant)
                worker.variants.add(variant)

    def _run_job(self, worker: _Worker, job: _Job) -> None:
        try:
            self._finish(job, worker.ask(job.task, job.deadline - time.monotonic()))
        except Exception:
            self._finish(job, self._too_slow() if time.monotonic() >= job.deadline else Busy(_DIED))
            raise
