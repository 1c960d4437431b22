"""The speed of `pedoop simulate` beside the paper's recipe, and how it scales. Needs two idle cores.

    .venv/bin/python -m benchmarks.simulation

The recipe's trial is one JAGS fit after each of the ten cohorts of `full-phase-one`. Ours are whole runs
of the command, start-up included, on the paper's scenario 3, where next to no trial stops early.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import jags
from tests.simulation.studies import example

PEDOOP = Path(sys.executable).with_name("pedoop")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak, over the command and its workers together."""
    output: bytes


def jags_trial_seconds() -> float:
    design, patients = jags.full_phase_one()
    return sum(jags.fit(design, patients[:treated]).seconds for treated in range(3, 31, 3))


def simulate(study: Path, trials: int, workers: int) -> Run:
    command = [PEDOOP, "simulate", study, "--json", f"--trials={trials}", f"--workers={workers}"]
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.1)
        run = Run(time.perf_counter() - started, peak / 1e6, process.stdout.read())
    if process.returncode:
        sys.exit("pedoop simulate failed")
    print(
        f"{trials:>6,} trials on {workers} core(s): {run.seconds:6.1f} s, {run.megabytes:4.0f} MB", flush=True
    )
    return run


def main() -> bool:
    paper = example("paper-1").plain()
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.json")
        study.write_text(json.dumps(paper | {"methods": ["pedoop"], "scenarios": paper["scenarios"][2:3]}))
        simulate(study, 1, 1)  # compiles, on a first run
        one, two, few, many = (
            simulate(study, *size) for size in ((2000, 1), (2000, 2), (1000, 2), (10_000, 2))
        )
    recipe = jags_trial_seconds()
    print(f"One trial: {recipe:.1f} s in JAGS, {one.seconds / 2:.1f} ms here")
    speed, cores = recipe / (one.seconds / 2000), one.seconds / two.seconds
    longer, larger = many.seconds / few.seconds, many.megabytes / few.megabytes
    checks = [
        (f"{speed:,.0f} times faster than JAGS per core (at least 1,500)", speed >= 1500),
        (f"Two cores give {cores:.2f} times one (at least 1.7)", cores >= 1.7),
        ("One core and two give the same result", one.output == two.output),
        (f"Ten times the trials take {longer:.1f} times as long (at most 11)", longer <= 11),
        (f"Ten times the trials take {larger:.2f} times the memory (at most 1.1)", larger <= 1.1),
    ]
    for claim, passed in checks:
        print("pass" if passed else "FAIL", claim)
    return all(passed for _, passed in checks)


if __name__ == "__main__":
    sys.exit(not main())
