"""32 clients on 200 trials: no errors, and reads at most 3 times slower (95th percentile) while fits run.

    .venv/bin/python -m benchmarks.load [--baseline PATH]

Nine requests in ten are reads, and the rest add a sample. The clients run flat out, and then at a pace
that leaves the server idle time, where queueing cannot hide a delay. Rounds with and without fits
alternate. In those with, four more clients each add a sample and ask for the next dose, without pause.

PATH is the `pedoop` command of an installed release 1.0.0. It gets a database of its own with the same
trials, and the two take turns flat out. This release must answer at least 3 times as many requests a second.
"""

import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import count
from statistics import mean, quantiles

from benchmarks.baseline import BASELINE_VERSION, baseline_command
from tests.cases import case
from tests.postgres import Postgres
from tests.server import ADMIN_KEY, PEDOOP, Client, answers, ok, served, wait_until

CLIENTS, DECIDERS, TRIALS = 32, 4, 200
ROUNDS, SECONDS = 2, 5
PAUSES = {"flat out": 0, "paced": 0.5}
MOST_SLOWER = 3
TURNS, LEAST_FASTER = 4, 3
PATIENTS = case("first-dlt")["patients"]
READS = ("", "/patients", "/patients/P01", "/decisions", "/audit")
_numbers = count(1)


class Caller:
    """On the standard library's client, which leaves more of the processor to the server than httpx."""

    def __init__(self, url, trials, statuses):
        self.connection = HTTPConnection(url.removeprefix("http://"), timeout=60)
        self.trials, self.statuses = trials, statuses
        self.random = random.Random(next(_numbers))

    def send(self, method, path, body=None):
        began = time.perf_counter()
        self.connection.request(method, path, body, {"Authorization": f"Bearer {ADMIN_KEY}"})
        response = self.connection.getresponse()
        response.read()
        self.statuses.append(response.status)
        return time.perf_counter() - began

    def add_sample(self, trial):
        """A repeat of an early sample, a moment later."""
        patient = self.random.choice(PATIENTS)
        sample = patient["concentrations"][0]
        body = json.dumps([sample | {"time": sample["time"] + next(_numbers) * 1e-6}])
        self.send("POST", f"{trial}/patients/{patient['id']}/concentrations", body)

    def work(self, until, pause):
        """The reads' times."""
        times = []
        while time.monotonic() < until:
            time.sleep(self.random.uniform(0, 2 * pause))
            trial = self.random.choice(self.trials)
            if self.random.random() < 0.1:
                self.add_sample(trial)
            else:
                times.append(self.send("GET", trial + self.random.choice(READS)))
        return times

    def decide(self, until):
        """The decisions' times."""
        times = []
        while time.monotonic() < until:
            self.add_sample(self.trials[0])
            times.append(self.send("POST", f"{self.trials[0]}/next-dose"))
        return times


def one_round(url, trials, statuses, pause, deciders):
    """Each decider has a trial to itself: data that change under every fit would be a 409."""
    until = time.monotonic() + SECONDS
    with ThreadPoolExecutor(CLIENTS + deciders) as pool:
        fits = [pool.submit(Caller(url, [trial], statuses).decide, until) for trial in trials[:deciders]]
        callers = [Caller(url, trials[DECIDERS:], statuses) for _ in range(CLIENTS)]
        reads = pool.map(lambda caller: caller.work(until, pause), callers)
        return [seconds for times in reads for seconds in times], sum(len(fit.result()) for fit in fits)


def compare(name, url, trials, pause):
    statuses, quiet, busy, fits = [], [], [], 0
    for _ in range(ROUNDS):
        quiet += one_round(url, trials, statuses, pause, 0)[0]
        reads, decided = one_round(url, trials, statuses, pause, DECIDERS)
        busy, fits = busy + reads, fits + decided
    before, during = (quantiles(times, n=20)[-1] for times in (quiet, busy))
    errors = Counter(status for status in statuses if status >= 300)
    passed = not errors and during <= MOST_SLOWER * before
    print(
        f"{name:21}{len(statuses):9}{errors.total():7}{fits:6}{before * 1e3:9.1f} ms{during * 1e3:9.1f} ms"
        f"{during / before:7.2f}  {'pass' if passed else 'FAIL'} {dict(errors) or ''}",
        flush=True,
    )
    return passed


def throughput(url, trials, statuses):
    """Requests a second, flat out and without fits."""
    began, before = time.perf_counter(), len(statuses)
    one_round(url, trials, statuses, 0, 0)
    return (len(statuses) - before) / (time.perf_counter() - began)


def race(name, *services):
    """Ours, then the baseline."""
    statuses = []
    turns = [[throughput(*service, statuses) for service in services] for _ in range(TURNS)]
    ours, theirs = map(mean, zip(*turns, strict=True))
    errors = Counter(status for status in statuses if status >= 300)
    passed = not errors and ours >= LEAST_FASTER * theirs
    print(
        f"{name}: {ours:.0f} requests a second, {ours / theirs:.2f} times the {theirs:.0f} of release "
        f"{BASELINE_VERSION} (at least {LEAST_FASTER})  {'pass' if passed else 'FAIL'} {dict(errors) or ''}",
        flush=True,
    )
    return passed


@contextmanager
def filled(database_url, command=PEDOOP):
    """A service's URL, and its trials, each with a next dose."""
    with served(database_url, command=command, log_level="warning") as server, Client(server.url) as client:
        trials = [client.trial(PATIENTS) for _ in range(TRIALS)]
        wait_until(lambda: answers(server.url, "/readyz"), 300)
        for trial in trials:
            ok(client.post(f"{trial}/next-dose"))
        yield server.url, trials


def measure(name, new_database, baseline):
    passed = []
    with filled(new_database()) as ours:
        if baseline:  # first, while the two hold the same data
            with filled(new_database(), baseline) as theirs:
                passed.append(race(name, ours, theirs))
        return passed + [compare(f"{name}, {pace}", *ours, pause) for pace, pause in PAUSES.items()]


def main():
    baseline = baseline_command(__doc__, required=False)
    print(f"{'':21}{'requests':>9}{'errors':>7}{'fits':>6}{'p95, quiet':>12}{'p95, fits':>12}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        passed = measure("SQLite", lambda: f"sqlite:///{folder}/{next(_numbers)}.db", baseline)
    with closing(Postgres()) as postgres:
        passed += measure("PostgreSQL", postgres.new_database, baseline)
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
