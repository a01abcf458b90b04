import os
import time
from itertools import takewhile

import pytest

from reservoirs.optimization.methods import search_runs
from reservoirs.runtime import ledger
from reservoirs.runtime.executor import connected, spread


@pytest.fixture(scope="module")
def two_processes():
    """The second is already running, so that it takes part even in small jobs."""
    with connected(2) as workers:
        ids = set()
        tasks = takewhile(lambda _: len(ids) < 2, range(6000))
        for one in spread(lambda _: time.sleep(0.02) or os.getpid(), tasks, workers):
            ids.add(one)
        assert len(ids) == 2
        yield workers


@pytest.fixture
def eager(monkeypatch):
    """Report and save after every generation, so that a short run can be stopped anywhere."""
    for module in (search_runs, ledger):
        monkeypatch.setattr(module, "_SOONEST", 0.0)
        monkeypatch.setattr(module, "_LATEST", 0.0)
