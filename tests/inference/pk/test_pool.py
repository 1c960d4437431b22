"""With an empty cache a worker compiles for many seconds, so a new engine's fits are certain to wait."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from pedoop.common.errors import Busy
from pedoop.inference.engine import Engine
from pedoop.methods import method_of
from tests.cases import patients_of
from tests.inference.trials import BOLUS, changed, simulated
from tests.server import ended, wait_until


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def fit(engine):
    return engine.fit(BOLUS, simulated(), efficacy=False)


def test_a_full_queue_refuses_only_the_fits_that_need_a_worker_and_closing_frees_the_rest():
    with ThreadPoolExecutor(2) as threads, closing(Engine(workers=1, queue=1)) as engine:
        waiting = [threads.submit(fit, engine) for _ in range(2)]
        wait_until(lambda: engine.pending == 2 and engine.worker_pids)
        with pytest.raises(Busy, match="queue"):
            fit(engine)
        (worker,) = map(psutil.Process, engine.worker_pids)
        engine.close()
        for future in waiting:
            with pytest.raises(Busy, match="shutting down"):
                future.result()
        assert ended(worker) and engine.pending == 0 and not engine.ready


def test_a_fit_that_needs_no_sampling_starts_no_worker():
    engine = Engine()
    assert engine.fit(BOLUS, patients_of("1:NNN"), efficacy=True).diagnostics.sampler == "prior"
    doop = changed(BOLUS, method="doop")
    assert method_of(doop).fit(engine, simulated(), efficacy=True).diagnostics.sampler == "quadrature"
    assert engine.worker_pids == []


def test_a_fit_gives_up_at_its_timeout():
    with closing(Engine(timeout=0.2)) as engine:
        with pytest.raises(Busy, match=r"within 0\.2 seconds"):
            fit(engine)
        assert engine.pending == 0


def test_a_dead_worker_costs_the_waiting_fit_and_is_replaced():
    with ThreadPoolExecutor(1) as threads, closing(Engine()) as engine:
        waiting = threads.submit(fit, engine)
        (pid,) = wait_until(lambda: engine.pending and engine.worker_pids)
        psutil.Process(pid).kill()
        with pytest.raises(Busy, match="restarted"):
            waiting.result()
        assert wait_until(lambda: engine.worker_pids) != [pid]


SERVER = """
import sys, time
from pedoop.inference.engine import Engine
engine = Engine()
engine.start()
while not engine.worker_pids:
    time.sleep(0.01)
print(engine.worker_pids[0], "pymc" in sys.modules or "pytensor" in sys.modules, flush=True)
time.sleep(600)
"""


def test_the_server_never_imports_pymc_and_its_worker_dies_with_it():
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE, text=True) as server:
        try:
            pid, imported = server.stdout.readline().split()
            worker = psutil.Process(int(pid))
            assert not ended(worker)
        finally:
            server.kill()
    assert imported == "False"
    wait_until(lambda: ended(worker), 60)
