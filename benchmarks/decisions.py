"""Decisions over HTTP beside the paper's recipe in JAGS, and what fits cost in memory.

    python -m benchmarks.decisions [speed] [pending] [routes] [described] [scale] [memory] [seeds]
        [--cases FOLDER] [--ascending FILE]

All parts run by default. `routes` needs the folder that holds theophylline.json and nimotuzumab.json,
and `described` needs xgxr's multiple ascending dose trial, xgxr_mad.csv.
Times are medians, taken after each model is compiled.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count, product
from pathlib import Path
from statistics import median, quantiles
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import jags
from pedoop.inference.engine import Engine
from tests.cases import case
from tests.inference.trials import ascending_doses
from tests.server import Client, answers, ok, served, wait_until

PARTS = ("speed", "pending", "routes", "described", "scale", "memory", "seeds")
FULL = case("full-phase-one")
REASON = {"reason": "A benchmark"}
_corrections = count(1)


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -np.inf
    most: float = np.inf
    detail: str = ""

    @property
    def passed(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        limit = f"at least {self.least:g}" if self.most == np.inf else f"at most {self.most:g}"
        return f"{'pass' if self.passed else 'FAIL'}  {self.name}: {self.value:.3g} ({limit})  {self.detail}"


def timed(api: Client, path: str, body: object = None) -> float:
    started = time.perf_counter()
    ok(api.post(path, json=body))
    return time.perf_counter() - started


def faster(name: str, seconds: float, baseline: float, least: float) -> Figure:
    detail = f"{seconds:.3f} s against {baseline:.2f} s"
    return Figure(f"{name}, times faster than JAGS", baseline / seconds, least, detail=detail)


def refit(api: Client, trial: str, patient: dict) -> float:
    """The next dose after one concentration has changed, so that the PK model is sampled again."""
    sample = patient["concentrations"][1]
    change = {"value": sample["value"] * (1 + next(_corrections) / 10_000)} | REASON
    ok(api.patch(f"{trial}/patients/{patient['id']}/concentrations/{sample['time']}", json=change))
    return timed(api, f"{trial}/next-dose")


def warm_refit(api: Client, design: dict, patients: list[dict], repeats: int) -> float:
    trial = api.trial(patients, **design)
    timed(api, f"{trial}/next-dose")
    return median(refit(api, trial, patients[0]) for _ in range(repeats))


def after_outcome(api: Client, trial: str, outcome: str, route: str) -> float:
    """A decision after one more patient has the outcome, with the PK draws at hand."""
    seconds = []
    for patient in [patient for patient in FULL["patients"] if not patient[outcome]][::2]:
        path = f"{trial}/patients/{patient['id']}"
        ok(api.patch(path, json={outcome: True} | REASON))
        seconds.append(timed(api, f"{trial}/{route}"))
        ok(api.patch(path, json={outcome: False} | REASON))
    return median(seconds)


def health_during(api: Client, work: Callable[[], object]) -> Figure:
    seconds = []
    with ThreadPoolExecutor(1) as threads, Client(api.url, key=None) as prober:
        started, running = time.perf_counter(), threads.submit(work)
        while not running.done():
            began = time.perf_counter()
            ok(prober.get("/healthz"))
            seconds.append(time.perf_counter() - began)
            time.sleep(0.01)
        running.result()
    slow, fit = quantiles(seconds, n=20)[-1], (time.perf_counter() - started) / 5
    detail = f"{1000 * slow:.1f} ms against {1000 * fit:.0f} ms"
    return Figure(
        "/healthz during fits (95th percentile), as a share of a fit", slow / fit, most=0.1, detail=detail
    )


def assignment(api: Client) -> Figure:
    drawn, plain = (api.phase_two({"control": "", "60": "", "90": ""}) for _ in range(2))
    assigned, enrolled = [], []
    for number in range(120):
        assigned.append(timed(api, f"{drawn}/assignments", {"patient": f"A{number}"}))
        enrolled.append(timed(api, f"{plain}/patients", {"id": f"A{number}", "arm": "60"}))
        ok(
            api.patch(
                f"{drawn}/patients/A{number}", json={"dlt": number % 9 == 0, "response": number % 3 == 0}
            )
        )
    detail = f"{1000 * median(assigned):.1f} ms against {1000 * median(enrolled):.1f} ms"
    return Figure("An assignment, in enrolments", median(assigned) / median(enrolled), most=3, detail=detail)


def speed(api: Client) -> Iterator[Figure]:
    baseline = median(jags.fit(*jags.full_phase_one(), seed).seconds for seed in (1, 2, 3))
    trial, first = api.trial(FULL["patients"]), FULL["patients"][0]
    timed(api, f"{trial}/next-dose")
    yield faster(
        "Next dose after new concentrations", median(refit(api, trial, first) for _ in range(9)), baseline, 4
    )
    yield faster("Next dose after only a DLT", after_outcome(api, trial, "dlt", "next-dose"), baseline, 25)
    yield faster(
        "Graduation with draws at hand", after_outcome(api, trial, "response", "graduation"), baseline, 8
    )
    yield health_during(api, lambda: [refit(api, trial, first) for _ in range(5)])
    yield assignment(api)


def pending(api: Client) -> Iterator[Figure]:
    """The same 30 patients with every outcome known, and with the last six in follow-up, taking turns.

    Each decision follows a corrected DLT, so it is computed anew, with any PK draws at hand.
    """
    rng, escalation = np.random.default_rng(1), {"window": 672, "pending": "weigh", "max_patients": 60}
    known = [each | {"exposure": each["dose"] * rng.lognormal(-1, 0.4)} for each in FULL["patients"]]
    followed = [each | {"dlt": None, "follow_up": 100 * (6 - at)} for at, each in enumerate(known[-6:])]
    for method in ("pedoop", "doop", "exposure", "blrm", "crm"):
        trials = [
            api.trial(bodies, method=method, escalation=escalation)
            for bodies in (known, known[:-6] + followed)
        ]
        seconds: dict[str, list[float]] = {trial: [] for trial in trials}
        for patient, trial in product(known[:-6], trials):
            path = f"{trial}/patients/{patient['id']}"
            ok(api.patch(path, json={"dlt": not patient["dlt"]} | REASON))
            seconds[trial].append(timed(api, f"{trial}/next-dose"))
            ok(api.patch(path, json={"dlt": patient["dlt"]} | REASON))
        without, with_pending = map(median, seconds.values())
        detail = f"{1000 * with_pending:.0f} ms against {1000 * without:.0f} ms"
        name = f"A next dose of {method} with pending patients, in those without"
        yield Figure(name, with_pending / without, most=2, detail=detail)


def routes(api: Client, folder: Path) -> Iterator[Figure]:
    for name in ("theophylline", "nimotuzumab"):
        path = folder / f"{name}.json"
        given = json.loads(path.read_text(encoding="utf-8"))
        seconds = warm_refit(api, given["design"], given["patients"], 3)
        yield faster(f"A refit of {name}", seconds, jags.fit(*jags.read_case(path)).seconds, 1)


def processor_seconds(server: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in (server, *server.children(recursive=True)))


def described(api: Client, server: psutil.Process, path: Path) -> Iterator[Figure]:
    """One oral trial, whose volume is near 180,000 L and whose half-life is near 18 h, by processor time."""

    def seconds(volume: float, half_life: float) -> float:
        design, patients = ascending_doses(path, volume, half_life)
        bodies = [one.model_dump(mode="json", exclude_defaults=True) | {"dlt": False} for one in patients]
        trial, spent = api.trial(bodies, **design.plain() | {"escalation": {"max_patients": 60}}), []
        timed(api, f"{trial}/next-dose")
        for _ in range(3):
            before = processor_seconds(server)
            refit(api, trial, bodies[0])
            spent.append(processor_seconds(server) - before)
        return median(spent)

    well = seconds(180_000, 18)
    for volume, half_life in ((30_000, 10), (1_080_000, 18), (180_000, 3), (180_000, 108)):
        badly = seconds(volume, half_life)
        name = f"A refit described as {volume:,} L and {half_life} h, in well-described refits"
        yield Figure(name, badly / well, most=5, detail=f"{badly:.2f} s against {well:.2f} s")


def _simulated(size: int) -> list[dict]:
    """Patients like those of the paper's simulations."""
    rng, times = np.random.default_rng(size), np.array([1, 3, 5, 7, 12, 24])
    patients = []
    for number in range(size):
        dose = FULL["design"]["doses"][number * 5 // size]
        values = dose / rng.gamma(4) * np.exp(rng.normal(-rng.gamma(3) * times))
        samples = [{"time": int(hour), "value": value} for hour, value in zip(times, values, strict=True)]
        patients.append(
            {"id": f"P{number}", "dose": dose, "dlt": rng.random() < dose / 600, "concentrations": samples}
        )
    return patients


def scale(api: Client) -> Iterator[Figure]:
    small, large = (warm_refit(api, {}, _simulated(size), 5) for size in (30, 300))
    detail = f"{large:.2f} s against {small:.2f} s"
    yield Figure("A refit of 300 patients, in refits of 30", large / small, most=15, detail=detail)


def megabytes(server: psutil.Process) -> float:
    return sum(process.memory_info().rss for process in (server, *server.children(recursive=True))) / 1e6


def memory(api: Client, server: psutil.Process) -> Iterator[Figure]:
    patients = case("no-dlt-yet")["patients"]
    trial, sizes = api.trial(patients), []
    for _ in range(500):
        refit(api, trial, patients[0])
        sizes.append(megabytes(server))
    early, late = median(sizes[90:110]), median(sizes[-20:])
    detail = f"{late:.0f} MB against {early:.0f} MB"
    yield Figure(
        "Memory after 500 fits, as a multiple of that after 100", late / early, most=1.05, detail=detail
    )


def seeds() -> Iterator[Figure]:
    with closing(Engine()) as engine:
        fits = [engine.fit(*jags.full_phase_one(), efficacy=True, seed=seed).doses for seed in range(20)]
    means = [[(dose.toxicity.mean, dose.efficacy.mean) for dose in fit] for fit in fits]
    yield Figure(
        "The largest sd of a posterior mean over 20 seeds", np.std(means, axis=0, ddof=1).max(), most=0.002
    )


@contextmanager
def ready_service() -> Iterator[tuple[Client, psutil.Process]]:
    """`pedoop serve` on a new SQLite file, once its models are compiled."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Path(folder, "log").open("w") as log,
        served(f"sqlite:///{folder}/pedoop.db", log=log) as process,
        Client(process.url) as api,
    ):
        wait_until(lambda: answers(process.url, "/readyz"), 900)
        yield api, psutil.Process(process.pid)


def figures(parts: list[str], cases: Path | None, ascending: Path | None) -> Iterator[Figure]:
    if set(parts) - {"seeds"}:
        with ready_service() as (api, server):
            largest = 0.0
            runs = {
                "speed": speed(api),
                "pending": pending(api),
                "routes": routes(api, cases),
                "described": described(api, server, ascending),
                "scale": scale(api),
                "memory": memory(api, server),
            }
            for name in filter(parts.__contains__, runs):
                for figure in runs[name]:
                    largest = max(largest, megabytes(server))
                    yield figure
            yield Figure("The server and its workers, in GB", largest / 1000, most=2)
    if "seeds" in parts:
        yield from seeds()


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--cases", type=Path, metavar="FOLDER")
    parser.add_argument("--ascending", type=Path, metavar="FILE")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    parts = options.parts or list(PARTS)
    if "routes" in parts and options.cases is None:
        print("skip  Refits of theophylline and nimotuzumab: give --cases")
        parts.remove("routes")
    if "described" in parts and options.ascending is None:
        print("skip  Refits of a badly described drug: give --ascending")
        parts.remove("described")
    passed = True
    for figure in figures(parts, options.cases, options.ascending):
        print(figure, flush=True)
        passed &= figure.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
