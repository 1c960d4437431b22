"""Running a study: its trials in batches, on whatever pool there is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np

from pedoop.design.studies.study import Study
from pedoop.design.studies.study_results import StudyResult
from pedoop.methods import REGISTRY
from pedoop.simulation import dispatch, pools
from pedoop.simulation.results import totals
from pedoop.simulation.results.notes import notes
from pedoop.simulation.results.summary import with_summary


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


def _work_through(progress: Progress, watch: Callable[[Progress], None], pool: pools.Pool) -> None:
    document = progress.study.model_dump_json()
    tasks = ((document, *batch) for batch in _batches(progress.study, progress.position))
    for (_, scenario, first, end), sums in dispatch.in_order(pool, _simulate, tasks, lambda: watch(progress)):
        progress.sums[scenario] += sums
        progress.position += end - first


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
    progress = Progress.resume(study, checkpoint)
    if progress.done < study.total:
        dispatch.on_pool(
            partial(_work_through, progress, watch),
            lambda: progress.position,
            workers=len(list(islice(_batches(study, 0), workers))),
            scheduler=scheduler,
            background=background,
        )
    rows, differences = totals.results(study, progress.sums)
    result = StudyResult(
        doses=study.design.doses,
        phases=study.phases,
        trials=study.trials,
        seed=study.seed,
        results=rows,
        differences=differences,
        notes=notes(study),
        software=software(),
    )
    return with_summary(study, result)
