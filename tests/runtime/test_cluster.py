"""A real Dask cluster of two worker processes, on loopback."""

import logging
import socket
import sys
import threading
import time

import psutil
import pytest
from support.long_runs import assert_same, eventually, lake, own_optimizer, stop_at

import reservoirs
from reservoirs.runtime.executor import spread
from reservoirs.runtime.workers import cluster

distributed = pytest.importorskip("distributed")

NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # its status port still opens


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_kwargs=NO_DASHBOARD,
            silence_logs=logging.CRITICAL,
        ) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


def slow_settings():
    def smoothness(batch):
        time.sleep(0.02)
        return batch["release"].std("time").sum("reservoir")

    return {"method": own_optimizer(), "objective": smoothness, "runs": 3, "evaluations": 300, "seed": 2}


@pytest.fixture(scope="module")
def unbroken():
    return reservoirs.optimize(lake(), scheduler=1, **slow_settings())


def test_an_address_gives_the_local_result(client):
    for settings in ({"method": "lp"}, {"policy": "hedging", "evaluations": 700, "runs": 2, "seed": 1}):
        local, remote = (
            reservoirs.optimize(lake(3), scheduler=s, **settings) for s in (1, client.scheduler.address)
        )
        assert_same(local, remote)


def test_errors_come_back_as_themselves(client):
    def fail(task):
        raise reservoirs.InfeasibleError("no water", proven=True)

    with pytest.raises(reservoirs.InfeasibleError, match="no water") as caught:
        list(spread(fail, [1], client))
    assert caught.value.proven


def test_work_that_cannot_be_sent_is_explained(client):
    with pytest.raises(reservoirs.InputError, match="cannot be sent to the Dask workers"):
        list(spread(id, [threading.Lock()], client))


def test_tasks_that_turn_slow_are_shared_out_again(client):
    assert list(spread(lambda task: time.sleep(0.6 * (task in (20, 21))) or task, range(90), client)) == list(
        range(90)
    )


def test_ctrl_c_keeps_the_best_and_frees_the_workers(client):
    result = reservoirs.optimize(
        lake(), "ehbmo", evaluations=10**12, runs=2, scheduler=client, progress=stop_at(1)
    )
    assert result.feasible and result.dataset.attrs["interrupted"]
    eventually(lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))


def test_a_checkpoint_made_on_the_cluster_resumes_here(client, unbroken, tmp_path):
    settings = slow_settings() | {"checkpoint": tmp_path / "work.ckpt"}
    stopped = reservoirs.optimize(lake(), scheduler=client, progress=stop_at(400), **settings)
    assert stopped.dataset.attrs["interrupted"]
    assert_same(reservoirs.optimize(lake(), scheduler=1, **settings), unbroken)


def test_a_worker_may_end_in_the_middle_of_a_run(client, unbroken):
    killed = []

    def kill_a_busy_worker(_):
        busy = [address for address, keys in client.processing().items() if keys]
        if busy and not killed:
            killed.append(client.run(lambda: psutil.Process().pid, workers=busy[:1])[busy[0]])
            psutil.Process(killed[0]).kill()

    result = reservoirs.optimize(lake(), scheduler=client, progress=kill_a_busy_worker, **slow_settings())
    assert killed
    assert_same(result, unbroken)


def test_an_address_where_nothing_answers_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))  # ours, but not listening
        with pytest.raises(reservoirs.InputError, match="no Dask scheduler answers"):
            reservoirs.optimize(lake(), scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_a_missing_dask_is_explained(client, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(reservoirs.InputError, match=r"pip install .dask\[distributed\]"):
        reservoirs.optimize(lake(), scheduler=client.scheduler.address)


def test_a_scheduler_that_goes_away_is_explained(client):
    async def start():
        return await distributed.Scheduler(host="127.0.0.1", port=0, **NO_DASHBOARD)

    def tasks():
        yield 1
        client.sync(doomed.close)

    doomed = client.sync(start)
    with pytest.raises(reservoirs.InputError, match="went away"):
        list(spread(abs, tasks(), doomed.address))
