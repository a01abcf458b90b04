"""The `reservoirs` command. Its modules import the heavy parts only once a command runs."""

import sys

INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> None:
    try:
        from reservoirs.cli.app import invoke  # here, so that an early Ctrl-C is as quiet as a late one

        invoke(arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
