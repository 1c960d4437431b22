import gc
import multiprocessing
import threading

import pytest

from pedoop.common.errors import FitFailed, Invalid
from pedoop.simulation import cluster
from pedoop.simulation.runner import run
from tests.server import free_port, wait_until
from tests.simulation.studies import study

distributed = pytest.importorskip("distributed")


@pytest.fixture(autouse=True)
def nothing_is_left_open(monkeypatch):
    """However a run ends, the collector finds no client to close, and Dask's threads are gone."""
    gc.collect()
    left, finalize = [], distributed.Client.__del__

    def record(client):
        if client.status != "closed":
            left.append(client.status)
        finalize(client)

    monkeypatch.setattr(distributed.Client, "__del__", record)
    before = set(threading.enumerate())
    yield
    assert [thread for thread in set(threading.enumerate()) - before if thread.name == "IO loop"] == []
    gc.collect()
    assert left == []


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=50,
        **options,
    )


def test_a_worker_lost_in_mid_run_changes_nothing():
    chosen, lost = study("pedoop", "boin", trials=200), []
    with local_cluster(2) as running:

        def kill_a_busy_worker(progress):
            busy = {
                address for address, state in running.scheduler.workers.copy().items() if state.processing
            }
            if progress.done and busy and not lost:
                pid = next(nanny.pid for nanny in running.workers.values() if nanny.worker_address in busy)
                next(child for child in multiprocessing.active_children() if child.pid == pid).kill()
                lost.append(progress.done)

        result = run(chosen, scheduler=running.scheduler_address, watch=kill_a_busy_worker)
    assert lost[0] < chosen.total
    assert result == run(chosen)


def test_a_lost_scheduler_is_an_error():
    with (
        local_cluster(1, processes=False, protocol="tcp") as running,
        pytest.raises(FitFailed, match="was lost"),
    ):
        run(
            study("boin", trials=100_000),
            scheduler=running.scheduler_address,
            watch=lambda _: running.close(),
        )


def test_a_scheduler_lost_for_long_is_the_same_error():
    with (
        local_cluster(1, processes=False, protocol="tcp") as running,
        pytest.raises(FitFailed, match="was lost"),
        cluster.cluster(running.scheduler_address) as pool,
    ):
        running.close()
        wait_until(lambda: pool.executor._client.status == "closed")
        pool.width()


def test_a_result_counts_though_its_worker_is_lost_just_after_the_fetch(monkeypatch):
    fetch = distributed.Client._gather

    async def fetch_and_lose(client, futures, **options):
        results = await fetch(client, futures, **options)
        client._handle_lost_data(futures[0].key)
        return results

    with (
        local_cluster(1, processes=False, protocol="tcp") as running,
        cluster.cluster(running.scheduler_address) as pool,
    ):
        monkeypatch.setattr(distributed.Client, "_gather", fetch_and_lose)
        assert pool.executor.submit(abs, -3).result(120) == 3


def test_a_fault_in_the_work_is_not_blamed_on_the_cluster():
    with (
        local_cluster(1, processes=False, protocol="tcp") as running,
        pytest.raises(ZeroDivisionError),
        cluster.cluster(running.scheduler_address) as pool,
    ):
        pool.executor.submit(divmod, 1, 0).result(120)


def test_a_scheduler_that_does_not_answer_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with pytest.raises(Invalid, match="did not answer"):
        run(study("boin"), scheduler=f"tcp://127.0.0.1:{free_port()}")


@pytest.mark.parametrize("address", ["", " ", "pigeon://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(Invalid, match="not a usable scheduler address"):
        run(study("boin"), scheduler=address)


def test_a_cluster_without_workers_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.3)
    with local_cluster(0) as running, pytest.raises(Invalid, match="No worker"):
        run(study("boin"), scheduler=running.scheduler_address)


def test_workers_of_another_version_are_refused(monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    with (
        local_cluster(1, processes=False, protocol="tcp") as running,
        pytest.raises(Invalid, match=r"install 0\.0\.1"),
    ):
        run(study("boin"), scheduler=running.scheduler_address)
