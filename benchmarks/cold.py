"""A user's first commands, with nothing compiled, and the same again: this checkout beside the last release."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.harness import CHECKOUT, cpu_timed, print_table, rounded, timed
from benchmarks.release import RELEASE, unpack_release
from benchmarks.startup import SEARCH

COMMANDS = {
    "`make demo`": f"{SEARCH} --plot releases.png",
    "`optimize` of the starter": "optimize basin/system.yaml",
}
_ROUNDS = 3

Seconds = dict[tuple[str, str], float]  # by run and by clock


def _python(tree: Path, folder: str, arguments: list[str]) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(tree)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)


def _two_runs(tree: Path, command: str) -> Seconds:
    seconds = {}
    with TemporaryDirectory() as folder:
        # An installed package has its bytecode.
        _python(tree, folder, ["-m", "compileall", str(tree / "reservoirs"), str(tree / "optimizers")])
        _python(tree, folder, ["-m", "reservoirs", "new", "basin"])
        work = partial(_python, tree, folder, ["-m", "reservoirs", *command.split()])
        for run in ("first", "second"):
            cpu, (wall, _) = cpu_timed(partial(timed, work))
            seconds[run, "wall"] = wall
            seconds[run, "CPU"] = cpu
    return seconds


def main() -> None:
    rows = []
    with TemporaryDirectory() as folder:
        release = unpack_release(folder)
        for name, command in COMMANDS.items():
            rounds = [(_two_runs(CHECKOUT, command), _two_runs(release, command)) for _ in range(_ROUNDS)]
            for key in rounds[0][0]:
                now = median(ours[key] for ours, _ in rounds)
                then = median(released[key] for _, released in rounds)
                rows.append([name, *key, rounded(now), rounded(then), f"{now / then:.2f}"])
    print_table(["Command", "Run", "Clock", "Now (s)", f"At {RELEASE} (s)", "Ratio"], rows)
