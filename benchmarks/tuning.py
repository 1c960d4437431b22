"""What `pedoop tune` costs beside one plain run of its study, and what it gains.

    .venv/bin/python -m benchmarks.tuning [TRIALS]

All three runs are whole commands on examples/studies/tuning.yaml. They are compared by CPU time, workers
included, which other work on the machine disturbs less than it does the clock. The search grows in
proportion to the trials, so fewer than the study's 1,000 show the ratio too, though not the gain.
"""

import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.simulation.studies import EXAMPLES

PEDOOP = Path(sys.executable).with_name("pedoop")
FULL = 1000


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak, over the command and its workers together."""
    result: dict


def _cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def run(command: str, trials: int) -> Run:
    arguments = [PEDOOP, command, EXAMPLES / "tuning.yaml", "--json", f"--trials={trials}", "--workers=2"]
    before, peak = _cpu_seconds(), 0
    with tempfile.TemporaryFile() as output:
        with psutil.Popen(arguments, stdout=output) as process:
            while process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
                time.sleep(0.5)
        if process.returncode:
            sys.exit(f"pedoop {command} failed")
        output.seek(0)
        found = Run(_cpu_seconds() - before, peak / 1e6, json.load(output))
    print(
        f"{command:>8}, {trials:>5,} trials: {found.seconds:6.0f} s of CPU, {found.megabytes:4.0f} MB",
        flush=True,
    )
    return found


def main(trials: int) -> bool:
    few, plain, tuned = run("tune", max(trials // 10, 1)), run("simulate", trials), run("tune", trials)
    print(tuned.result["conclusion"])
    longer, larger = tuned.seconds / plain.seconds, tuned.megabytes / few.megabytes
    checks = [
        (f"Tuning takes {longer:.1f} times one plain run (at most 5)", longer <= 5),
        (f"Ten times the trials take {larger:.2f} times the memory (at most 1.1)", larger <= 1.1),
    ]
    if trials >= FULL:
        gain = tuned.result["gain"]["right_dose"]
        checks.append((f"It gains {gain:.1f} points of right doses (at least 4)", gain >= 4))
        checks.append(("The tuned design is within the limits", tuned.result["limits_met"]))
    for claim, passed in checks:
        print("pass" if passed else "FAIL", claim)
    return all(passed for _, passed in checks)


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else FULL))
