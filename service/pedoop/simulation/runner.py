"""Running a study: its trials in batches, on whatever pool there is."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np

from pedoop.common.errors import FitFailed
from pedoop.design.study import Study, StudyResult
from pedoop.methods import REGISTRY
from pedoop.simulation import pools, totals
from pedoop.simulation.notes import notes

_TICK_SECONDS = 0.25
_ATTEMPTS = 3


def software() -> dict[str, str]:
    return {package: version(package) for package in ("pedoop", "numpy", "scipy", "numba")}


@dataclass
class Progress:
    """All that is needed to carry on: the trials are run in order, scenario by scenario."""

    study: Study
    sums: totals.Sums
    position: int = 0
    """How many trials every method has finished, over all scenarios."""

    @property
    def done(self) -> int:
        """Out of the study's `total`."""
        return self.position * len(self.study.compared)

    def checkpoint(self) -> dict[str, Any]:
        return {"position": self.position, "sums": self.sums.tolist(), "software": software()}

    @classmethod
    def resume(cls, study: Study, checkpoint: dict[str, Any] | None) -> "Progress":
        """Other software starts again, so that a result never mixes two versions."""
        empty = totals.zeros(study)
        if not checkpoint or (checkpoint["software"], np.shape(checkpoint["sums"])) != (
            software(),
            empty.shape,
        ):
            return cls(study, empty)
        return cls(study, np.array(checkpoint["sums"], dtype=np.int64), checkpoint["position"])


def _batches(study: Study, position: int) -> Iterator[tuple[int, int, int]]:
    """(scenario, first trial, end) from `position` on, each a few tenths of a second of work."""
    size = 10 if any(REGISTRY[name].in_study(study).graduates for name in study.compared) else 250
    while position < study.trials * len(study.scenarios):
        scenario, first = divmod(position, study.trials)
        end = min(first + size, study.trials)
        yield scenario, first, end
        position += end - first


def _simulate(document: str, scenario: int, first: int, end: int) -> totals.Sums:
    from pedoop.simulation.batch import simulate  # a process that only hands out work need not load it

    return simulate(document, scenario, first, end)


def _work_through(progress: Progress, pool: pools.Pool, watch: Callable[[Progress], None]) -> None:
    document, waiting = progress.study.model_dump_json(), _batches(progress.study, progress.position)
    running: deque[tuple[tuple[int, int, int], Future[totals.Sums]]] = deque()
    while True:
        # Enough ahead that no worker idles behind a slow batch, and no more, so that memory stays flat.
        for batch in islice(waiting, max(1 + 6 * pool.width() - len(running), 0)):
            running.append((batch, pool.executor.submit(_simulate, document, *batch)))
        if not running:
            return
        (scenario, first, end), oldest = running[0]
        if wait([oldest], _TICK_SECONDS).done:
            progress.sums[scenario] += oldest.result()
            progress.position += end - first
            running.popleft()
        watch(progress)


def _pool(
    study: Study, workers: int, scheduler: str | None, background: bool
) -> AbstractContextManager[pools.Pool]:
    if scheduler is not None:
        from pedoop.simulation.cluster import cluster

        return cluster(scheduler)
    workers = len(list(islice(_batches(study, 0), workers)))
    return pools.processes(workers, background=background) if background or workers > 1 else pools.inline()


def run(
    study: Study,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    background: bool = False,
    checkpoint: dict[str, Any] | None = None,
    watch: Callable[[Progress], None] = lambda _: None,
) -> StudyResult:
    """Simulate a study. The result depends on the study alone, not on any other argument.

    One worker is this process, unless the work is to go on in the `background`. `watch` is called several
    times a second; an exception from it ends the run.
    """
    progress, losses = Progress.resume(study, checkpoint), 0
    while progress.done < study.total:
        before = progress.position
        try:
            with _pool(study, workers, scheduler, background) as pool:
                _work_through(progress, pool, watch)
        except BrokenProcessPool:
            losses = 1 if progress.position > before else losses + 1
            if losses == _ATTEMPTS:
                raise FitFailed("The simulation's worker processes keep dying; memory may be short") from None
    rows, differences = totals.results(study, progress.sums)
    return StudyResult(
        doses=study.design.doses,
        phases=study.phases,
        trials=study.trials,
        seed=study.seed,
        results=rows,
        differences=differences,
        notes=notes(study),
        software=software(),
    )
