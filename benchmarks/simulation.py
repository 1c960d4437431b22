"""The speed of `pedoop simulate` beside the paper's recipe, and how it scales. Needs two idle cores.

    .venv/bin/python -m benchmarks.simulation [calendar]

The recipe's trial is one JAGS fit after each of the ten cohorts of `full-phase-one`. Ours are whole runs
of the command, start-up included, on the paper's scenario 3, where next to no trial stops early.
`calendar` alone compares trials in calendar time with plain ones, by processor time, and needs no idle core.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import jags
from benchmarks.calendar_time import VARIANTS
from pedoop.design.studies.study import Study
from pedoop.design.trial import Design
from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import Patients, Truth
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


def calendar_ratios(method: str, phases: int, trials: int = 300) -> list[float]:
    """Of each variant of `calendar.yaml` to the same trial without timing. They take turns."""
    data = example("calendar").plain()
    timed = data["scenarios"][1] | {"control": {"toxicity": 0.1, "efficacy": 0.2}}
    players = []
    for scenario, settings in [
        (timed | {"timing": None}, {}),
        *((timed, each) for each in VARIANTS.values()),
    ]:
        design = data["design"] | {"escalation": data["design"]["escalation"] | settings}
        design = Design(**design).with_method(method)
        study = Study(design=design, scenarios=[scenario], phases=phases)
        players.append((player(study, method), Truth(study, study.scenarios[0])))
    seconds = [0.0] * len(players)
    for trial in range(trials + 1):
        for position, (play, truth) in enumerate(players):
            started = time.process_time()
            play(Patients(truth, trial))
            seconds[position] += (time.process_time() - started) * bool(trial)  # the first loads the kernels
    return [each / seconds[0] for each in seconds[1:]]


def calendar() -> list[tuple[str, bool]]:
    checks = []
    for method, phases in product(("pedoop", "doop", "blrm", "crm", "boin", "exposure"), (1, 2)):
        ratios = calendar_ratios(method, phases)
        listed = ", ".join(
            f"{name.lower()} {ratio:.1f}" for name, ratio in zip(VARIANTS, ratios, strict=True)
        )
        claim = f"{method}, {phases} phase(s), in calendar time over plain: {listed} (at most 3)"
        checks.append((claim, max(ratios) <= 3))
    return checks


def scaling() -> list[tuple[str, bool]]:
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
    return [
        (f"{speed:,.0f} times faster than JAGS per core (at least 1,500)", speed >= 1500),
        (f"Two cores give {cores:.2f} times one (at least 1.7)", cores >= 1.7),
        ("One core and two give the same result", one.output == two.output),
        (f"Ten times the trials take {longer:.1f} times as long (at most 11)", longer <= 11),
        (f"Ten times the trials take {larger:.2f} times the memory (at most 1.1)", larger <= 1.1),
    ]


def main() -> bool:
    checks = calendar() if sys.argv[1:] == ["calendar"] else [*scaling(), *calendar()]
    for claim, passed in checks:
        print("pass" if passed else "FAIL", claim)
    return all(passed for _, passed in checks)


if __name__ == "__main__":
    sys.exit(not main())
