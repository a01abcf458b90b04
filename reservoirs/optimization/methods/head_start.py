"""A search's operators, compiled on another core while this process loads a system and compiles its simulator.

The other process only fills the cache on disk. If it fails in any way, this one compiles them as it would have.
"""

import gc
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from importlib import import_module

from reservoirs.core.child_python import ChildPython, Pipes
from reservoirs.runtime.cores import usable_cores
from reservoirs.runtime.interrupts import raise_if_pressed

_COMPILED_SEARCHES = ("ehbmo", "hbmo", "ega")  # each has a module of kernels by that name
_EVALUATIONS = 1000  # enough for a few generations of each, and so for a call of every kernel

_under_way: list[Future[None]] = []


@contextmanager
def compiling_operators(method: str) -> Iterator[None]:
    if (child := _started(method)) is None:
        yield
        return

    def ask() -> None:
        child.pipes.send(method)
        child.pipes.receive()

    with closing(child), ThreadPoolExecutor(1) as thread:
        try:
            _under_way.append(thread.submit(ask))
            yield
        finally:
            _under_way.clear()
            child.kill()


def wait_for_operators() -> None:
    """The other process is nearer the end than this one would be."""
    while _under_way and not wait(_under_way, 0.1).done:  # on Windows, Ctrl-C does not end a longer wait
        raise_if_pressed()


def _started(method: str) -> ChildPython | None:
    if method not in _COMPILED_SEARCHES or usable_cores() < 2:
        return None
    from optimizers.kernels.cache import is_missing

    if not is_missing(import_module(f"optimizers.kernels.{method}").advance):
        return None
    try:
        return ChildPython(_serve)
    except OSError:
        return None


def _serve(parent: Pipes) -> None:
    gc.disable()  # it lives for only seconds
    method = parent.receive()
    with suppress(Exception):  # the parent meets the same error, and reports it
        from optimizers import minimize

        minimize(sum, [(0, 1)] * 2, method, evaluations=_EVALUATIONS, seed=0)
    parent.send(None)
