"""One worker process on this machine, and both ends of what is said to it."""

import sys
import warnings
from importlib import import_module
from typing import Any

from reservoirs.core.child_python import ChildPython, Pipes
from reservoirs.errors import InputWarning
from reservoirs.runtime.workers.tasks import Listener, packed, run_batch, unpacked

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_preloaded: list[str] = []


def preload(module: str) -> None:
    """A worker imports this module of tasks before it says that it is ready, so that no task waits for that."""
    _preloaded.append(module)


class WorkerProcess(ChildPython):
    def __init__(self) -> None:
        super().__init__(_serve, _ONE_THREAD)
        self.dismissed = False

    def wait_until_ready(self) -> None:
        self.pipes.send(_preloaded)
        self.pipes.receive()

    def run(self, parcel: bytes, heard: Listener) -> bytes:
        self.pipes.send(parcel)
        while not isinstance(message := self.pipes.receive(), bytes):
            heard(message[0], unpacked(message[1]))
        return message

    def dismiss(self) -> None:
        self.dismissed = True
        self.kill()


def _serve(parent: Pipes) -> None:
    def answer(message: Any) -> None:
        sys.stdout.flush()
        parent.send(message)

    warnings.simplefilter("ignore", InputWarning)  # the parent gave them when it built the system
    for module in parent.receive():
        import_module(module)
    answer(None)
    while True:
        answer(run_batch(parent.receive(), lambda number, note: answer((number, packed(note)))))
