"""Ctrl-C that is not lost when a solver, a compiler's callback or a finalizer swallows it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed: list[int] = []  # not an Event, whose lock a signal handler must not take


@contextmanager
def watching() -> Iterator[None]:
    """Remember Ctrl-C for `raise_if_pressed`. A program's own handler is left in charge."""
    if not _in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report = sys.unraisablehook

    def remember(number: int, _: object) -> None:
        _pressed.append(number)
        raise KeyboardInterrupt

    def report_others(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            report(unraisable)

    sys.unraisablehook = report_others
    signal.signal(signal.SIGINT, remember)
    try:
        yield
    except Exception:
        raise_if_pressed()  # numba and extension modules turn an interrupt into errors of their own
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        _pressed.clear()


def was_pressed() -> bool:
    return bool(_pressed) and _in_main_thread()


def raise_if_pressed() -> None:
    if was_pressed():
        raise KeyboardInterrupt from None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
