"""Working through the simulation jobs in the background."""

import json
import logging
import secrets
import threading
from collections.abc import Callable
from datetime import timedelta
from time import monotonic
from typing import Any

from sqlalchemy import RowMapping
from sqlalchemy.exc import SQLAlchemyError

from pedoop.common.errors import Refusal
from pedoop.design.studies.study import Study
from pedoop.design.studies.study_results import StudyResult
from pedoop.design.studies.tuning import TuningResult
from pedoop.simulation import runner
from pedoop.simulation.tuning import rounds, tuner
from pedoop.store import simulations as stored
from pedoop.store.database import Database

LEASE = timedelta(seconds=10)
"""How long after a replica dies its job is taken over."""
_POLL_SECONDS = 0.5
_SAVE_SECONDS = 1.0
_CHECKPOINT_BYTES_A_SECOND = 50_000
"""A search's checkpoint can reach a megabyte, and live trials write to the same database."""
_log = logging.getLogger(__name__)


class _Interrupted(Exception):
    """The job was cancelled or taken over, or the service is shutting down."""


class SimulationJobs:
    """Works through the database's jobs, oldest first, in `workers` processes of low priority."""

    def __init__(self, database: Database, workers: int) -> None:
        self._database, self._workers = database, workers
        self._owner = secrets.token_hex(8)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="simulations", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Stop, and leave the job at hand for the next start or another replica."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _serve(self) -> None:
        while not self._closing.wait(_POLL_SECONDS):
            try:
                if job := self._claim():
                    self._work(job)
            except SQLAlchemyError as error:
                # The lease runs out, and the job is claimed again from its last checkpoint.
                _log.warning("Simulations wait for the database (%s)", type(error).__name__)
                self._closing.wait(2)

    def _claim(self) -> RowMapping | None:
        with self._database.read() as connection:  # an idle service takes no write lock
            if connection.execute(stored.claimable()).first() is None:
                return None
        with self._database.write() as connection:
            return stored.claim(connection, self._owner, LEASE)

    def _save(self, job: RowMapping, lease: timedelta | None, **values: Any) -> bool:
        with self._database.write() as connection:
            return stored.save(connection, job["id"], self._owner, lease, **values)

    def _run(self, job: RowMapping) -> dict[str, Any]:
        """What to store of the finished job."""
        saved = checkpoint_due = monotonic()

        def watch(progress: runner.Progress | rounds.Progress) -> None:
            nonlocal saved, checkpoint_due
            closing = self._closing.is_set()
            if not closing and monotonic() - saved < _SAVE_SECONDS:
                return
            values: dict[str, Any] = {"done": progress.done}
            if closing or monotonic() >= checkpoint_due:
                values["checkpoint"] = progress.checkpoint()
                checkpoint_due = monotonic() + len(json.dumps(values)) // _CHECKPOINT_BYTES_A_SECOND
            if not self._save(job, LEASE, **values) or closing:
                raise _Interrupted
            saved = monotonic()

        study = Study.model_validate(job["study"])
        run: Callable[..., StudyResult | TuningResult] = tuner.tune if study.tune else runner.run
        result = run(study, workers=self._workers, background=True, checkpoint=job["checkpoint"], watch=watch)
        return {"state": "done", "done": study.total, "result": result.plain(), "checkpoint": None}

    def _work(self, job: RowMapping) -> None:
        ending: dict[str, Any]
        try:
            ending = self._run(job)
        except _Interrupted:
            ending = {"state": "queued"}  # written only if the job is still ours
        except Refusal as refusal:
            ending = {"state": "failed", "error": str(refusal)}
        except SQLAlchemyError:
            raise
        except Exception:
            _log.exception("Simulation %s failed", job["id"])
            ending = {
                "state": "failed",
                "error": "An internal error occurred; the service's log has its cause",
            }
        self._save(job, None, **ending)
