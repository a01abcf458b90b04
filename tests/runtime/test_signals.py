"""Real signals, to the real command."""

import ctypes
import json
import os
import runpy
import signal
import sys
import time

import psutil
import pytest
from support.long_runs import assert_same, command, eventually, has_ended, lake, started

import reservoirs
from reservoirs.io.checkpoint_file import read_entries
from reservoirs.runtime.interrupts import finishing, was_pressed, watching

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """A background job, as in CI, starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def runs_begun(path):
    return sum(key.startswith("search/") for key in read_entries(path)) if path.exists() else 0


def test_ctrl_c_writes_the_best_of_all_runs_and_leaves_no_process(tmp_path):
    out, checkpoint = tmp_path / "best.nc", tmp_path / "work.ckpt"
    settings = ["--method", "ehbmo", "--evaluations", 10**12, "--runs", 3, "--scheduler", 2]
    process = started(
        "optimize", "four-reservoir", *settings, "--checkpoint", checkpoint, "--out", out, "--json"
    )
    try:
        eventually(lambda: runs_begun(checkpoint) == 2)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    finally:
        process.kill()
    facts = json.loads(output)
    assert (process.returncode, errors) == (130, f"Run the same command again to resume from {checkpoint}.\n")
    assert facts["interrupted"] and len(facts["runs"]) == 2
    assert reservoirs.load_result(out).objective == max(facts["runs"])
    assert children and all(map(has_ended, children))


def test_a_killed_run_resumes_to_the_unbroken_result_and_its_worker_ends(tmp_path):
    """The objective is slow only in the process that is killed, so that it cannot end first."""
    script, checkpoint = tmp_path / "script.py", tmp_path / "work.ckpt"
    script.write_text(
        "import sys, time, reservoirs\n"
        "def peak(batch, pause=0.5 * (__name__ == '__main__')):\n"
        "    time.sleep(pause)\n"
        "    return batch['release'].max(['reservoir', 'time'])\n"
        "def run(checkpoint, scheduler):\n"
        "    return reservoirs.optimize(reservoirs.load('four-reservoir'), objective=peak, evaluations=20_000,\n"
        "                               runs=2, seed=5, checkpoint=checkpoint, scheduler=scheduler)\n"
        "if __name__ == '__main__':\n"
        "    run(sys.argv[1], 2)\n"
    )
    process = psutil.Popen([sys.executable, script, checkpoint])
    try:
        eventually(lambda: runs_begun(checkpoint) == 2)
        children = process.children(recursive=True)
    finally:
        process.kill()
        process.wait()
    eventually(lambda: children and all(map(has_ended, children)))
    run, seen = runpy.run_path(str(script))["run"], read_entries(checkpoint)
    assert {"search/0-unfinished", "search/1-unfinished"} <= seen.keys()
    assert_same(run(checkpoint, 1), run(None, 1))


def test_successive_lp_keeps_its_best():
    result = reservoirs.optimize(lake(), "slp", objective="energy", progress=lambda _: ctrl_c())
    assert result.feasible and result.dataset.attrs["interrupted"]
    assert result.objective < reservoirs.optimize(lake(), "slp", objective="energy").objective


def test_with_no_answer_yet_nothing_is_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("reservoirs.optimization.methods.searches.run_searches", lambda *_: ctrl_c())
    status, output, errors = command(
        capsys, "optimize", "four-reservoir", "--method", "ega", "--out", tmp_path / "a.nc"
    )
    assert (status, output, list(tmp_path.iterdir())) == (130, "", [])
    assert "no result was written" in errors


def test_ctrl_c_while_files_are_written_lets_them_be_written(tmp_path, capsys, monkeypatch):
    write = reservoirs.Result.to_netcdf
    monkeypatch.setattr(reservoirs.Result, "to_netcdf", lambda *arguments: ctrl_c() or write(*arguments))
    assert command(capsys, "optimize", "four-reservoir", "--out", tmp_path / "a.nc")[0] == 130
    assert reservoirs.load_result(tmp_path / "a.nc").objective == pytest.approx(308.2915)


def test_ctrl_c_in_a_compilers_callback_is_not_lost():
    with pytest.raises(KeyboardInterrupt), watching():
        ctypes.CFUNCTYPE(None)(ctrl_c)()
        for _ in range(1000):
            time.sleep(0.01)


def test_a_double_tap_counts_once_and_the_handler_is_put_back():
    with watching(), finishing():
        ctrl_c()
        ctrl_c()
        assert was_pressed()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler and not was_pressed()
