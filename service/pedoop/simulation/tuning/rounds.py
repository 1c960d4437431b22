"""Playing a search's rounds on a pool, and remembering them, so that it can carry on after a restart."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from pedoop.design.canonical import digest
from pedoop.design.studies.study import Study
from pedoop.simulation import dispatch, pools, runner
from pedoop.simulation.tuning.scores import Round, Sums

_RUNS_IN_A_BATCH = 200
_MOST_KEPT_BYTES = 32_000_000


def software() -> dict[str, str]:
    return runner.software() | {"optuna": version("optuna")}


class _Played(NamedTuple):
    plan: str
    """Its hash."""
    sweeps: int
    """How many are finished."""
    sums: str
    """Packed."""


def _pack(sums: Sums) -> str:
    # Neighbouring cutoffs have much the same counts.
    return b64encode(zlib.compress(np.moveaxis(sums, 2, 3).astype("<i8").tobytes(), 1)).decode()


def _unpack(text: str, like: Sums) -> Sums:
    flat = np.frombuffer(zlib.decompress(b64decode(text)), dtype="<i8")
    return np.moveaxis(flat.reshape(np.moveaxis(like, 2, 3).shape), 3, 2).astype(np.int64)


class Progress:
    """All that is needed to carry on: a search that is given the same sums asks for the same rounds."""

    def __init__(self, study: Study, checkpoint: dict[str, Any] | None) -> None:
        self.study, self._software = study, software()
        # Other software starts again, so that a result never mixes two versions.
        known = checkpoint if checkpoint and checkpoint["software"] == self._software else {}
        self.played = [_Played(*each) for each in known.get("played", ())]
        self.share: float = known.get("share", 0)
        self.stage = ""

    @property
    def done(self) -> int:
        """Out of the study's `total`."""
        return int(self.share * self.study.total)

    def checkpoint(self) -> dict[str, Any]:
        return {"played": list(map(list, self.played)), "share": self.share, "software": self._software}


def _simulate(document: str, plan: Round, sweeps: range, kept: bytes | None) -> tuple[Sums, bytes | None]:
    from pedoop.simulation.tuning.sweep import simulate  # a process that only hands out work need not load it

    return simulate(document, plan, sweeps, kept)


class Rounds:
    """Plays one round after another. Those that `progress` has already are not simulated again."""

    def __init__(self, progress: Progress, pool: pools.Pool, watch: Callable[[Progress], None]) -> None:
        self._progress, self._pool, self._watch = progress, pool, watch
        self._document = progress.study.model_dump_json()
        self._count, self._share = 0, 0.0
        self._kept: dict[range, bytes] = {}

    def play(self, plan: Round, stage: str, until: float, *, again: bool = False) -> Sums:
        """`until` is the share of the work done at its end. `again` says that its sweeps will be reused."""
        progress, number, start = self._progress, self._count, self._share
        self._count, self._share, progress.stage = number + 1, until, stage
        name = digest([plan.designs, plan.cutoffs, plan.sweeps.start, plan.sweeps.stop, plan.repeats])[:16]
        if [each.plan for each in progress.played[number : number + 1]] != [name]:
            progress.played[number:] = [_Played(name, 0, _pack(plan.zeros()))]
        done, sums = progress.played[number].sweeps, _unpack(progress.played[number].sums, plan.zeros())
        self._watch(progress)
        if not again:
            self._kept.clear()
        tasks = (
            (self._document, plan, sweeps, self._kept.get(sweeps, b"") if again else None)
            for sweeps in self._batches(plan, done, again)
        )
        for task, (found, kept) in dispatch.in_order(
            self._pool, _simulate, tasks, lambda: self._watch(progress)
        ):
            sums += found
            done += len(task[2])
            progress.played[number] = _Played(name, done, _pack(sums))
            progress.share = max(progress.share, start + (until - start) * done / len(plan.sweeps))
            if kept and sum(map(len, self._kept.values())) + len(kept) <= _MOST_KEPT_BYTES:
                self._kept[task[2]] = kept
        return sums

    def _batches(self, plan: Round, done: int, again: bool) -> Iterator[range]:
        """Rounds on the same sweeps divide them alike, whatever their designs."""
        runs = len(self._progress.study.scenarios) * (20 if again else len(plan.designs))
        size = max(_RUNS_IN_A_BATCH // runs, 1)
        return (plan.sweeps[first : first + size] for first in range(done, len(plan.sweeps), size))
