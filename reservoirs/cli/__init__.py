"""The `reservoirs` command. Its modules import the heavy parts only once a command runs."""

import atexit
import gc
import sys

INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        _start_quickly()
    try:
        from reservoirs.cli.app import invoke  # here, so that an early Ctrl-C is as quiet as a late one

        invoke(arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def _start_quickly() -> None:
    """Half of a short command's time would go on two things that it does not need."""
    # The collector walks the libraries' objects again and again as they are imported, and once more at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # xarray imports Dask wherever it is installed.
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        for name in ("dask", "distributed"):
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]
