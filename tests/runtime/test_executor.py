import os
import stat
import subprocess
import sys
import threading
import time
from itertools import count, islice

import numpy as np
import psutil
import pytest
from support.long_runs import lake
from threadpoolctl import threadpool_info

import reservoirs
from reservoirs import InfeasibleError, InputError, InputWarning
from reservoirs.runtime.executor import spread
from reservoirs.runtime.workers import local


@pytest.fixture
def in_both(two_processes, tmp_path):
    """Spread two tasks, of which each process must take one."""

    def run(function):
        def meet(task):
            (tmp_path / str(task)).touch()
            while len(list(tmp_path.iterdir())) < 2:
                time.sleep(0.01)
            return function(task)

        return list(spread(meet, range(2), two_processes))

    return run


def test_small_jobs_start_no_process(monkeypatch):
    started = []
    monkeypatch.setattr(local, "WorkerProcess", lambda: started.append(1))
    assert list(spread(lambda task: task * task, range(50), 8)) == [n * n for n in range(50)]
    assert list(spread(lambda task: time.sleep(0.6), [0], 8)) == [None]
    assert list(spread(abs, [], 8)) == started == []


def test_outcomes_come_in_order_from_both_processes(in_both):
    tasks, processes = zip(
        *in_both(lambda task: time.sleep(0.1 * (task == 0)) or (task, os.getpid())), strict=True
    )
    assert tasks == (0, 1) and len(set(processes)) == 2


def test_an_endless_iterable_is_taken_only_a_little_ahead():
    tasks = count()
    assert list(islice(spread(lambda task: task, tasks, 2), 20)) == list(range(20))
    assert next(tasks) <= 24


def test_tasks_have_one_thread_and_start_no_pools_of_their_own(in_both):
    def inner(_):
        np.ones((2, 2)) @ np.ones((2, 2))
        ids = set(spread(lambda _: os.getpid(), range(3), "not looked at"))
        return ids == {os.getpid()}, {pool["num_threads"] for pool in threadpool_info()}

    assert all(same and threads <= {1} for same, threads in in_both(inner))


def test_the_pipe_is_not_a_workers_standard_input(in_both):
    """A task that reads its input would swallow the next task."""
    is_pipe = dict(in_both(lambda _: (os.getpid(), stat.S_ISFIFO(os.fstat(0).st_mode))))
    del is_pipe[os.getpid()]
    assert list(is_pipe.values()) == [False]


def test_what_a_task_prints_does_not_reach_the_pipe(in_both):
    assert in_both(lambda task: print("noise") or task) == [0, 1]


@pytest.mark.parametrize(
    "error", [InputError("a fault"), InfeasibleError("a fault", True), KeyError("a fault")]
)
def test_errors_come_back_as_themselves(in_both, error):
    caller = os.getpid()

    def fail_elsewhere(task):
        if os.getpid() != caller:
            raise error

    with pytest.raises(type(error), match="a fault") as caught:
        in_both(fail_elsewhere)
    assert getattr(caught.value, "proven", None) == getattr(error, "proven", None)


def test_the_first_error_in_order_is_the_one_raised():
    outcomes = spread(lambda task: 1 / task, [1, 0, "text"], 2)
    assert next(outcomes) == 1
    with pytest.raises(ZeroDivisionError):
        next(outcomes)


@pytest.mark.parametrize("scheduler", [0, -1, "0", "many", 1.5, True, ""])
def test_a_bad_scheduler_is_refused(scheduler):
    with pytest.raises(InputError, match="number of processes"):
        reservoirs.optimize(lake(), scheduler=scheduler)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import itertools, os, time\n"
        "from reservoirs.runtime.executor import spread\n"
        "print('top')\n"
        "ids = spread(lambda _: time.sleep(0.02) or os.getpid(), range(6000), '2')\n"
        "print(next(one for one in ids if one != os.getpid()))\n"
        "ids.close()\n"
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    top, worker = ran.stdout.split()
    assert (top, ran.stderr) == ("top", "")
    assert not psutil.pid_exists(int(worker))


def test_work_that_cannot_be_pickled_is_done_by_the_caller(two_processes):
    lock = threading.Lock()
    with pytest.warns(InputWarning, match="one process.*cannot pickle"):
        assert list(spread(lambda task: time.sleep(0.1) or (lock and task), range(6), two_processes)) == list(
            range(6)
        )


def test_the_tasks_of_a_process_that_dies_are_done_by_another(tmp_path):
    caller, sign = os.getpid(), tmp_path / "died"

    def die_elsewhere(task):
        if os.getpid() != caller:
            sign.touch()
            os._exit(1)
        time.sleep(0 if sign.exists() else 0.02)
        return task

    assert list(spread(die_elsewhere, range(3000), 2)) == list(range(3000))
    assert sign.exists()
