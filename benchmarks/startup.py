"""Whole commands, from the shell's point of view: the first, which compiles, and later ones."""

import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from benchmarks.harness import interleaved, print_table, rounded, timed

SEARCH = "optimize four-reservoir --method ehbmo --seed 1 --out releases.nc"
COMMANDS = (SEARCH, f"{SEARCH} --plot releases.png", "optimize four-reservoir", "simulate cascade", "--help")
IMPORTS = "import numba, xarray"


def main() -> None:
    with TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def python(*arguments: str) -> None:
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
            )

        works = {
            f"`reservoirs {line}`": partial(python, "-m", "reservoirs", *line.split()) for line in COMMANDS
        }
        first, _ = timed(works[f"`reservoirs {SEARCH}`"])
        seconds = interleaved({**works, f"Python with only `{IMPORTS}`": partial(python, "-c", IMPORTS)}, 3)
    rows = [*seconds.items(), ("The first of these, with nothing compiled yet", first)]
    print_table(["Command", "Seconds"], ([label, rounded(value)] for label, value in rows))
