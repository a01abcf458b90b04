"""The `reservoirs` command. Its modules import the heavy parts only once a command runs."""

import atexit
import gc
import sys

INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _collect_garbage_seldom()
    try:
        from reservoirs.cli.app import invoke  # here, so that an early Ctrl-C is as quiet as a late one

        invoke(arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def _collect_garbage_seldom() -> None:
    """The collector would walk the libraries' objects again and again as they are imported, and once more at exit."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
