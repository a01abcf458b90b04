"""One of our functions in another Python process, which ends when this one does, however that ends.

It is a plain subprocess, because `multiprocessing` re-runs a script that has no main guard, shares the terminal's
Ctrl-C while it starts, and outlives a parent that is killed.
"""

import errno
import json
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

ENDED = (EOFError, OSError, pickle.UnpicklingError)  # what a pipe to a dead process raises

_PYTHON_NAME = re.compile(r"python[\d.]*[dtw]?(\.exe)?", re.IGNORECASE)
_CHILD = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import _main; _main()"
# The child cannot watch its parent, as a solver may hold Python's lock for minutes. So a second, tiny process waits
# on a pipe that only the parent's end closes, and then kills the child.
_GUARD = "import os, sys; sys.stdin.buffer.read(); os.kill(int(sys.argv[1]), 9)"


class Pipes:
    """Pickled messages to and from the other process."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming = incoming
        self._outgoing = outgoing

    def send(self, message: object) -> None:
        pickle.dump(message, self._outgoing, pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()

    def receive(self) -> Any:
        return pickle.load(self._incoming)

    def close(self) -> None:
        self._incoming.close()
        with suppress(OSError):  # what is left unsent has no reader
            self._outgoing.close()


class ChildPython:
    """Calls `serve` with the other end of `pipes`. Raises OSError if no process can be started."""

    def __init__(self, serve: Callable[[Pipes], None], environment: Mapping[str, str] | None = None) -> None:
        python = _interpreter()
        search_path = json.dumps([str(folder) for folder in sys.path])
        self._child = _started(
            [python, "-P", "-c", _CHILD, search_path, serve.__module__, serve.__name__],
            stdout=subprocess.PIPE,
            env={**os.environ, **(environment or {})},
        )
        assert self._child.stdin and self._child.stdout
        self.pipes = Pipes(self._child.stdout, self._child.stdin)
        self._processes = [self._child]
        try:
            guard = _started(
                [python, "-P", "-S", "-c", _GUARD, str(self._child.pid)],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        except BaseException:
            self.close()
            raise
        self._processes.insert(
            0, guard
        )  # it goes first, so that it never holds the id of a child that is gone

    def kill(self) -> None:
        """From any thread. One that waits on the pipes then gets one of `ENDED`."""
        for process in self._processes:
            process.kill()

    def close(self) -> None:
        self.kill()
        self.pipes.close()
        for process in self._processes:
            process.wait()
            assert process.stdin
            process.stdin.close()


def _interpreter() -> str:
    """Where Python is embedded, as in QGIS or a web server, `sys.executable` is the host program, or nothing."""
    candidates = [Path(sys.executable or "")]
    versioned = f"python{sys.version_info.major}.{sys.version_info.minor}"
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        candidates += [
            Path(prefix, "bin", versioned),
            Path(prefix, "Scripts", "python.exe"),
            Path(prefix, "python.exe"),
        ]
    if not getattr(
        sys, "frozen", False
    ):  # a bundled program keeps its modules where no other Python finds them
        for candidate in candidates:
            if _PYTHON_NAME.fullmatch(candidate.name) and candidate.is_file():
                return str(candidate)
    raise FileNotFoundError(errno.ENOENT, "this program has no separate Python to start")


def _started(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """In a group of its own, where the terminal's Ctrl-C does not reach it."""
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )


def _main() -> None:
    """The child's whole life."""
    parent = Pipes(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    # A user's function or a library may print, or read standard input. Neither must reach the pipes.
    os.dup2(2, 1)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    module, name = sys.argv[2:]
    serve = getattr(import_module(module), name)
    with suppress(*ENDED):
        serve(parent)
    os._exit(0)  # a usual exit would try once more to send what the parent did not take
