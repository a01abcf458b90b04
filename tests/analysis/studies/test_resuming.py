import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import reservoirs
from reservoirs.analysis.studies import comparing, operating

STUDY = """
    system: valley.yaml
    runs:
      fit: {type: optimize, policy: hedging, evaluations: 1000}
      best: {type: optimize, end: 2002-12-31}
      tried: {type: simulate, policy: fit, members: 3}
      f: {type: compare, function: shubert, runs: 4, evaluations: 500, searches: {bees: {method: ehbmo}}}
      last: {type: optimize, method: ega, runs: 2, evaluations: 500, end: 2001-12-31}
    """

KILLED = """
import os, signal, reservoirs
from reservoirs.runtime import ledger
from reservoirs.analysis.studies import writing
ledger._SOONEST = ledger._WORK_PER_SAVE = 0
writing.save_figure = reservoirs.Result.plot = lambda *_: None
def report(name, progress):
    if (name, progress.done) == ("f", 2):
        os.kill(os.getpid(), signal.SIGKILL)
reservoirs.run_study("study.yaml", "broken", scheduler=1, progress=report)
"""


def interrupt(path):
    def report(name, progress):
        if (name, progress.done) == ("f", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reservoirs.run_study(path, "broken", scheduler=1, progress=report)


def kill(_):
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == -9


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.summary, other.summary, check_exact=True)
    pd.testing.assert_frame_equal(one.comparison, other.comparison, check_exact=True)
    for run in ("fit", "best", "tried", "last"):
        xr.testing.assert_equal(one.result(run).dataset, other.result(run).dataset)


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize(
    "stop",
    [interrupt, pytest.param(kill, marks=pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL"))],
)
def test_a_stopped_study_resumes_to_the_unbroken_result(study, undrawn, monkeypatch, stop):
    unbroken = reservoirs.run_study(study(STUDY), "unbroken", scheduler=1)
    stop("study.yaml")
    Path("broken/.tried-0a1b2c3d.nc").write_text("half written")
    trials, fits = counted(monkeypatch, comparing, "_trial"), counted(monkeypatch, operating, "_optimized")
    assert_same(reservoirs.run_study("study.yaml", "broken", scheduler=1), unbroken)
    assert (len(trials), len(fits)) == (2, 1)
    assert not list(Path("broken").glob(".*"))


def test_results_that_were_deleted_meanwhile_are_made_again(study, undrawn):
    interrupt(study(STUDY))
    for path in Path("broken").glob("*.nc"):
        path.unlink()
    assert_same(reservoirs.run_study("study.yaml", "broken"), reservoirs.run_study("study.yaml", "unbroken"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("study.yaml", "members: 3", "members: 4"), ("valley.yaml", "max: 30", "max: 31")],
)
def test_another_studys_checkpoint_is_refused_and_kept(study, undrawn, name, old, new):
    interrupt(study(STUDY))
    kept = Path("broken/checkpoint.zip").read_bytes()
    Path(name).write_text(Path(name).read_text().replace(old, new))
    with pytest.raises(reservoirs.InputError, match=r"(?s)of other work.*run 'tried'.*delete the checkpoint"):
        reservoirs.run_study("study.yaml", "broken")
    assert Path("broken/checkpoint.zip").read_bytes() == kept


def test_a_cluster_gives_the_same_results(study, undrawn):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        spread = reservoirs.run_study(study(STUDY), "spread", scheduler=client)
    assert_same(spread, reservoirs.run_study("study.yaml", "alone", scheduler=1))
