"""One worker process on this machine, and both ends of the pipes to it.

It is a plain subprocess, because a multiprocessing pool re-runs a script that has no main guard, shares the
terminal's Ctrl-C while it starts, and outlives a parent that is killed.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import IO, Any

from reservoirs.errors import InputWarning
from reservoirs.jobs.workers.tasks import Listener, packed, run_batch, unpacked

_MAIN = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

ENDED = (EOFError, OSError, pickle.UnpicklingError)  # what a pipe to a dead process raises
_preloaded: list[str] = []


def preload(module: str) -> None:
    """A worker imports this module of tasks before it says that it is ready, so that no task waits for that."""
    _preloaded.append(module)


class WorkerProcess:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _MAIN, json.dumps(list(map(str, sys.path))), *_preloaded],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._tasks, self._answers = self._process.stdin, self._process.stdout
        self.dismissed = False

    def wait_until_ready(self) -> None:
        pickle.load(self._answers)

    def run(self, parcel: bytes, heard: Listener) -> bytes:
        _send(self._tasks, parcel)
        while not isinstance(message := pickle.load(self._answers), bytes):
            heard(message[0], unpacked(message[1]))
        return message

    def dismiss(self) -> None:
        self.dismissed = True
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(OSError):
            self._tasks.close()


def serve() -> None:
    """The worker's whole life. It ends as soon as its parent does, even in the middle of a task."""
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's function prints must not enter the pipe
    # On Windows, a library that looks at standard input as it loads, as NumPy's and SciPy's do, would wait
    # for our pending read of the pipe to end. So the pipe stops being standard input.
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    parcels: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(*ENDED):
            while True:
                parcels.put(pickle.load(tasks))
        os._exit(0)

    def answer(message: Any) -> None:
        sys.stdout.flush()
        try:
            _send(answers, message)
        except OSError:
            os._exit(0)

    warnings.simplefilter("ignore", InputWarning)  # the parent gave them when it built the system
    for module in sys.argv[2:]:
        import_module(module)
    threading.Thread(target=listen, daemon=True).start()
    answer(None)
    while True:
        answer(run_batch(parcels.get(), lambda number, note: answer((number, packed(note)))))


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
