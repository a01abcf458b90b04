"""Child processes: which Python they are, and that none is left behind."""

import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from support import children
from support.long_runs import eventually, has_ended

from reservoirs import InputWarning
from reservoirs.core.child_python import ChildPython
from reservoirs.runtime.executor import spread

PARENT = """
import sys
from support import children
from reservoirs.core.child_python import ChildPython

child = ChildPython(children.hold_the_lock)
child.pipes.receive()
print("begun", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_child_that_holds_pythons_lock_ends_with_its_parent(ending):
    tests = Path(__file__).parents[1]
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", PARENT], cwd=tests, stdin=pipe, stdout=pipe) as parent:
        assert parent.stdout.readline().strip() == b"begun"
        started = psutil.Process(parent.pid).children(recursive=True)
        getattr(parent, ending)()
    try:
        eventually(lambda: started and all(map(has_ended, started)))
    finally:
        for process in started:
            if not has_ended(process):
                process.kill()


def test_closing_leaves_no_process():
    before = set(psutil.Process().children())
    with closing(ChildPython(children.hold_the_lock)) as child:
        child.pipes.receive()
        started = set(psutil.Process().children()) - before
    assert started and not started & set(psutil.Process().children())


@pytest.mark.parametrize("host", ["qgis-bin.exe", "uwsgi", "pythonservice.exe", "", None])
def test_a_program_that_embeds_python_is_not_started_again(host, tmp_path, monkeypatch):
    if host:
        (tmp_path / host).touch()
    monkeypatch.setattr(sys, "executable", host and str(tmp_path / host))
    with closing(ChildPython(children.introduce)) as child:
        assert child.pipes.receive() == sys.version


def test_a_bundled_program_does_the_work_itself(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr("reservoirs.runtime.workers.local._START_SECONDS", 0.01)
    with pytest.warns(InputWarning, match="one process.*no separate Python"):
        assert set(spread(lambda _: time.sleep(0.1) or os.getpid(), range(15), 2)) == {os.getpid()}
