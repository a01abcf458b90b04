"""Ctrl-C that is not lost when a solver or a compiler swallows it, and that does not lose an answer."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any

from reservoirs.errors import InputError

_BOUNCE_SECONDS = 1.0  # a double tap, or a launcher that passes the signal on, counts once


@dataclass
class _Watch:
    pressed: float | None = None  # when
    finishing: bool = False
    retry: threading.Timer | None = None

    def handle(self, number: int, frame: object) -> None:
        retried = self.retry
        self.retry = None
        before = self.pressed
        self.pressed = self.pressed or monotonic()
        if before is None and self.finishing:
            return
        if before is None or retried or monotonic() > before + _BOUNCE_SECONDS:
            raise KeyboardInterrupt

    def try_again(self) -> None:
        """The interrupt came in a callback or a finalizer, from which no exception gets out."""
        retry = threading.Timer(0.05, _thread.interrupt_main)
        retry.start()
        self.retry = retry

    def cancel_retry(self) -> None:
        if retry := self.retry:
            self.retry = None
            retry.cancel()


_watch = _Watch()


@contextmanager
def watching() -> Iterator[None]:
    """Remember Ctrl-C for `raise_if_pressed`. A program's own handler is left in charge."""
    if not _in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report = sys.unraisablehook

    def on_unraisable(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            _watch.try_again()
        elif not was_pressed():  # objects that were left half made complain as they go
            report(unraisable)

    sys.unraisablehook = on_unraisable
    signal.signal(signal.SIGINT, _watch.handle)
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError):
            raise_if_pressed()  # numba and extension modules turn an interrupt into errors of their own
        raise
    finally:
        _watch.cancel_retry()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        _watch.pressed = None


@contextmanager
def finishing() -> Iterator[None]:
    """An answer is at hand: while watching, the first Ctrl-C lets this block end."""
    if not _in_main_thread():
        yield
        return
    before = _watch.finishing
    _watch.finishing = True
    _watch.cancel_retry()
    try:
        yield
    finally:
        _watch.finishing = before


def was_pressed() -> bool:
    return _watch.pressed is not None and _in_main_thread()


def raise_if_pressed() -> None:
    if was_pressed():
        _watch.cancel_retry()
        raise KeyboardInterrupt from None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
