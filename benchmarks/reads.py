"""What reading a trial costs: a large one beside a small one, and the small one beside `/healthz`.

    python -m benchmarks.reads

One client asks for the three in turn, so that a change in the machine's pace falls on all alike.
Times are medians, from sending a request to having its whole reply.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from math import exp
from statistics import median

from benchmarks.decisions import Figure
from benchmarks.load import PATIENTS, Caller
from tests.cases import DOSES
from tests.postgres import Postgres
from tests.server import Client, answers, ok, served, wait_until

REPEATS = 2_000
LARGE_PATIENTS, LARGE_SAMPLES = 100, 200


def large_patient(number: int) -> dict[str, object]:
    dose = DOSES[number * len(DOSES) // LARGE_PATIENTS]
    volume, elimination = 3 + number % 7 / 3, 0.1 + number % 5 / 50
    samples = [
        {"time": step / 8, "value": dose / volume * exp((step * 7 % 11 - 5) / 25 - elimination * step / 8)}
        for step in range(1, LARGE_SAMPLES + 1)
    ]
    outcomes = {"dlt": number % 10 == 9, "response": number % 3 == 0}
    return {"id": f"P{number}", "dose": dose, "concentrations": samples} | outcomes


def decided(api: Client, trial: str) -> str:
    for decision in ("next-dose", "graduation"):
        ok(api.post(f"{trial}/{decision}"))
    return trial


def figures(name: str, database_url: str) -> Iterator[Figure]:
    with served(database_url, log_level="warning") as server, Client(server.url) as api:
        trials = (
            api.trial(PATIENTS),
            api.trial(map(large_patient, range(LARGE_PATIENTS)), escalation={"max_patients": 120}),
        )
        wait_until(lambda: answers(server.url, "/readyz"), 300)
        paths = ["/healthz", *(decided(api, trial) for trial in trials)]
        statuses: list[int] = []
        caller = Caller(server.url, trials, statuses)
        rounds = [[caller.send("GET", path) for path in paths] for _ in range(REPEATS)]
    assert set(statuses) == {200}
    health, small, large = (1000 * median(seconds) for seconds in zip(*rounds, strict=True))
    for what, ours, beside, most in (
        ("a large trial, in reads of a small one", large, small, 2),
        ("a small trial, in calls of /healthz", small, health, 4),
    ):
        yield Figure(
            f"{name}: {what}", ours / beside, most=most, detail=f"{ours:.2f} ms against {beside:.2f} ms"
        )


def main() -> int:
    passed = True
    with tempfile.TemporaryDirectory() as folder, closing(Postgres()) as postgres:
        databases = {"SQLite": f"sqlite:///{folder}/pedoop.db", "PostgreSQL": postgres.new_database()}
        for name, database_url in databases.items():
            for figure in figures(name, database_url):
                print(figure, flush=True)
                passed &= figure.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
