"""From a restart to an oral trial's next dose, beside release 1.0.0.

    python -m benchmarks.restart --baseline PATH

PATH is the `pedoop` command of an installed release 1.0.0. Each release has a database and caches of its own
in a temporary folder, which a first start fills. The two are then restarted in turn. A concentration is
corrected after each decision, so every timed one needs a PK fit. Times are medians.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.baseline import BASELINE_VERSION, baseline_command
from benchmarks.decisions import REASON, Figure
from pedoop.design.canonical import canonical
from tests.inference.trials import ORAL, simulated
from tests.server import ADMIN_KEY, PEDOOP, Client, answers, free_port, ok, wait_until

REPEATS = 3
PATIENTS = [
    patient.model_dump(mode="json", include={"id", "dose", "dlt", "concentrations"})
    for patient in simulated(ORAL, 12)
]


class Release(NamedTuple):
    command: str
    folder: Path


@contextmanager
def serving(release: Release) -> Iterator[Client]:
    """A client of `pedoop serve`, as soon as that answers."""
    port, folder = free_port(), release.folder
    environment = os.environ | {
        "PEDOOP_DATABASE_URL": f"sqlite:///{folder}/pedoop.db",
        "PEDOOP_ADMIN_KEY": ADMIN_KEY,
        "PEDOOP_LOG_LEVEL": "error",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        "PYTHONPYCACHEPREFIX": f"{folder}/bytecode",
        "PYTHONDONTWRITEBYTECODE": "",
    }
    url = f"http://127.0.0.1:{port}"
    with subprocess.Popen([release.command, "serve", "--port", str(port)], env=environment) as server:
        try:
            wait_until(lambda: server.poll() is not None or answers(url))
            assert server.poll() is None, "The service exited"
            with Client(url) as api:
                yield api
        finally:
            server.terminate()


def first_start(release: Release) -> str:
    """Open the trial and decide once, which fills the caches. Returns the trial's path."""
    release.folder.mkdir()
    with serving(release) as api:
        trial = api.trial(PATIENTS, **canonical(ORAL))
        ok(api.post(f"{trial}/next-dose"))
        correct_a_concentration(api, trial, 1)
    return trial


def correct_a_concentration(api: Client, trial: str, number: int) -> None:
    patient = PATIENTS[0]
    sample = patient["concentrations"][1]
    change = {"value": sample["value"] * (1 + number / 1000)} | REASON
    ok(api.patch(f"{trial}/patients/{patient['id']}/concentrations/{sample['time']}", json=change))


def restart(release: Release, trial: str, number: int) -> float:
    """The seconds from the command to the decision."""
    started = time.perf_counter()
    with serving(release) as api:
        ok(api.post(f"{trial}/next-dose"))
        seconds = time.perf_counter() - started
        correct_a_concentration(api, trial, number + 1)
    return seconds


def main() -> int:
    baseline = baseline_command(__doc__, required=True)
    with tempfile.TemporaryDirectory() as folder:
        releases = Release(PEDOOP, Path(folder, "ours")), Release(baseline, Path(folder, "baseline"))
        trials = {release: first_start(release) for release in releases}
        rounds = [
            [restart(release, trial, number) for release, trial in trials.items()]
            for number in range(1, REPEATS + 1)
        ]
    ours, theirs = map(median, zip(*rounds, strict=True))
    figure = Figure(
        f"From a restart to an oral trial's next dose, as a share of release {BASELINE_VERSION}'s",
        ours / theirs,
        most=0.5,
        detail=f"{ours:.1f} s against {theirs:.1f} s",
    )
    print(figure)
    return 0 if figure.passed else 1


if __name__ == "__main__":
    sys.exit(main())
