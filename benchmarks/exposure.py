"""The `exposure` method: its speed, its numerical error, its warnings' rates and its choices beside PEDOOP's.

    python -m benchmarks.exposure [speed] [accuracy] [warnings] [study] [--trials N] [--workers N]

All parts run by default. `study` takes about ten minutes of one core, and `accuracy` about three.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from benchmarks import jags
from benchmarks.decisions import FULL, REASON, Figure, faster, ready_service, timed
from pedoop.cli.study_file import read_study
from pedoop.design.studies.study import Study
from pedoop.inference.exposure.toxicity import toxicity
from pedoop.simulation.batch import player
from pedoop.simulation.course.patients import Patients, Truth
from pedoop.simulation.runner import run
from tests.inference.exposure import brute_force
from tests.inference.exposure.shapes import SHAPES, warning_rates
from tests.server import ok
from tests.simulation.studies import EXAMPLES

PARTS = ("speed", "accuracy", "warnings", "study")
STUDY = EXAMPLES / "exposure.json"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|", flush=True)


def next_dose() -> Figure:
    """Over HTTP, each time after a correction, on the JAGS fit's 30 patients and their concentrations."""
    with ready_service() as (api, _):
        rng = np.random.default_rng(1)
        patients = [each | {"exposure": each["dose"] * rng.lognormal(-1, 0.4)} for each in FULL["patients"]]
        trial, ours, theirs = api.trial(patients, method="exposure"), [], []
        timed(api, f"{trial}/next-dose")
        for seed in range(1, 4):
            theirs.append(jags.fit(*jags.full_phase_one(), seed).seconds)
            for patient in patients[seed::3]:
                change = {"exposure": 1.01 * patient["exposure"]} | REASON
                ok(api.patch(f"{trial}/patients/{patient['id']}", json=change))
                ours.append(timed(api, f"{trial}/next-dose"))
    return faster("Next dose on 30 patients", median(ours), median(theirs), 30)


def simulated_trial(study: Study, trials: int = 20) -> Figure:
    """In processor time, with the two methods taking turns on the same patients."""
    players, seconds = {name: player(study, name) for name in study.compared}, Counter()
    for number, scenario in enumerate((study.scenarios[0], *study.scenarios)):
        truth = Truth(study, scenario)
        for trial in range(number * trials, (number + 1) * trials):
            for name, play in players.items():
                started = time.process_time()
                play(Patients(truth, trial))
                seconds[name] += (time.process_time() - started) * bool(number)  # The first ones compile.
    ours, theirs = (1000 * seconds[name] / trials / len(study.scenarios) for name in ("exposure", "pedoop"))
    detail = f"{ours:.1f} ms against {theirs:.1f} ms"
    return Figure("A simulated trial, in PEDOOP's", ours / theirs, most=2, detail=detail)


def accuracy() -> Iterator[Figure]:
    """The largest difference over the doses. The limits are a third of the reference cases' tolerances."""
    rows, gaps = [], []
    for name, (design, evidence) in brute_force.TRIALS.items():
        found, right = toxicity(design, evidence), brute_force.posterior(design, evidence, 500_000)
        off = np.abs([found.mean, found.overdose.values, found.tolerable.values] - right.values)
        gaps.append([off[0].max(), off[1:].max(), np.abs(found.interval() - right.interval).max()])
        rows.append([name, *(f"{value:.4f}" for value in (*gaps[-1], right.errors[1:].max()))])
    table(["Trial", "Mean", "Chances", "95% interval", "Brute force's error in a chance"], rows)
    yield Figure("The largest error of a mean", np.max(gaps, axis=0)[0], most=0.002)
    yield Figure("The largest error of a chance", np.max(gaps, axis=0)[1], most=0.005)


def warnings(trials: int = 5000) -> Iterator[Figure]:
    omegas = (0.25, 0.5, 0.8)
    rates = {(shape, omega): warning_rates(shape, omega, trials) for shape in SHAPES for omega in omegas}
    rows = [
        [shape, *("{:.1%} / {:.1%}".format(*rates[shape, omega]) for omega in omegas)] for shape in SHAPES
    ]
    table(["Jump / plateau warned", *(f"ω = {omega}" for omega in omegas)], rows)
    false = max(sum(rates["Proportional", omega]) for omega in omegas[:2])
    yield Figure("Proportional trials with either warning, at ω up to 0.5", false, most=0.01)
    caught = min(rates["Eightfold jump", omega][0] for omega in omegas[:2])
    yield Figure("Eightfold jumps caught at ω up to 0.5, to the nearest point", round(caught, 2), least=0.98)


def choices(study: Study, workers: int) -> Iterator[Figure]:
    """The true MTD is the dose whose DLT rate is nearest the target."""
    results, figures = {(row.scenario, row.method): row for row in run(study, workers=workers).results}, {}
    for scenario in study.scenarios:
        rates = np.array(scenario.toxicity)
        mtd = np.abs(rates - study.design.escalation.target).argmin()
        pair = [results[scenario.name, name] for name in ("exposure", "pedoop")]
        figures[scenario.name] = [
            *(row.mtd[mtd] for row in pair),
            *((rates > 0.4) @ row.patients for row in pair),
        ]
    means = figures["Mean"] = np.mean(list(figures.values()), axis=0)
    header = [
        f"{what}: `{name}`" for what in ("Right MTD, %", "Above 40%") for name in ("exposure", "pedoop")
    ]
    formats = (".1f", ".1f", ".2f", ".2f")
    table(["Scenario", *header], [[name, *map(format, row, formats)] for name, row in figures.items()])
    yield Figure("Patients above 40% toxicity, as a share of PEDOOP's", means[2] / means[3], most=0.65)
    yield Figure("Points more often that the MTD is chosen", means[0] - means[1], least=0)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=1000, help="for each scenario of the study")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    study, passed = read_study(STUDY, trials=options.trials), True
    parts = {
        "speed": lambda: (simulated_trial(study), next_dose()),
        "accuracy": accuracy,
        "warnings": warnings,
        "study": lambda: choices(study, options.workers),
    }
    for part in options.parts or PARTS:
        for figure in parts[part]():
            print(figure, flush=True)
            passed &= figure.passed
    return passed


if __name__ == "__main__":
    sys.exit(not main())
