"""Ctrl-C at a chosen line of `optimizers`."""

import contextlib
import itertools
import sys

import optimizers


@contextlib.contextmanager
def interrupt_at(line):
    """Raise KeyboardInterrupt before the package's `line`-th line."""
    lines = itertools.count()

    def trace(frame, event, argument):
        if not frame.f_code.co_filename.startswith(optimizers.__path__[0]):
            return None
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(previous)
