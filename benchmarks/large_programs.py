"""`optimize` on whole basins, as the real command, and the cost of building a tiny program beside SciPy's solve."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from scipy.optimize import linprog

import reservoirs
from benchmarks.harness import SEEDS, UnavailableError, cpu_timed, print_table, rounded
from benchmarks.river_basin import river_basin

_COMMAND = [sys.executable, "-m", "reservoirs"]
_VALLEYS = 12
_TWO_YEARS = ["--end", "2012-12-31"]
_SOURCES = 100
_STEPS = 3
_DEMAND = 150.0


def _optimized(system: Path, more: Sequence[str]) -> list[str]:
    started = perf_counter()
    command = [*_COMMAND, "optimize", system, "--objective", "deficit", "--json", *more]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        answer = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    seconds = perf_counter() - started
    bound = "none" if answer["bound"] is None else rounded(answer["bound"])
    measured = (seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)
    return [*map(rounded, measured), rounded(answer["objective"]), bound]


def _basin_rows(models: Sequence[Path], folder: Path) -> Iterator[list[str]]:
    span = [] if models else _TWO_YEARS
    if not models:
        models = [folder / f"seed-{seed}.json" for seed in SEEDS[:2]]
        for path, seed in zip(models, SEEDS, strict=False):
            path.write_text(json.dumps(river_basin(seed, _VALLEYS)))
    for number, model in enumerate(models):
        system = folder / f"imported-{number}.yaml"
        subprocess.run([*_COMMAND, "import", model, "--out", system], check=True, capture_output=True)
        if number == 0:
            _optimized(system, [*span, "--time-limit", "5"])  # so that all code is compiled
        for limit in (["--time-limit", "5"], []):
            yield [model.stem, "5 s" if limit else "none", *_optimized(system, [*span, *limit])]


def _wells_row(members: int) -> list[str]:
    """A town draws on a lake, and then on the cheapest of many wells."""
    rng = np.random.default_rng(SEEDS[0])
    inflows = rng.uniform(0, 40, (members, _STEPS))
    prices = rng.uniform(1, 100, _SOURCES)
    nodes = {
        "lake": {"type": "reservoir", "storage": {"initial": 60}, "inflow": {"members": inflows}},
        "town": {"type": "demand", "demand": _DEMAND},
    }
    nodes |= {f"well {n}": {"type": "source", "max_flow": 3, "cost": price} for n, price in enumerate(prices)}
    links = [{"from": name, "to": "town"} for name in nodes if name != "town"]

    def ours() -> float | None:
        system = reservoirs.System(
            format=2, time={"periods": _STEPS}, nodes=nodes, links=links, objective="cost"
        )
        return reservoirs.optimize(system, scheduler=1).objective

    def by_scipy() -> float:
        each_step = np.kron(np.eye(_STEPS), np.ones(_SOURCES))
        rows = np.vstack([-np.cumsum(each_step, axis=0), each_step])
        spare = 60 + np.cumsum(inflows - _DEMAND, axis=1)
        solve = partial(linprog, np.tile(prices, _STEPS), rows, bounds=(0, 3))
        return float(np.mean([solve([*own, *[_DEMAND] * _STEPS]).fun for own in spare]))

    difference = abs((ours() or 0.0) / by_scipy() - 1)
    own, theirs = (median(cpu_timed(work)[0] for _ in range(5)) / members for work in (ours, by_scipy))
    return [
        str(members),
        rounded(1000 * own),
        rounded(1000 * theirs),
        rounded(own / theirs),
        f"{difference:.0e}",
    ]


def main(models: Sequence[Path]) -> None:
    """With `models`, those pywr 1 files are optimized in place of the generated basins."""
    if not hasattr(os, "wait4"):
        raise UnavailableError("it measures a process's memory in a way that Windows lacks.")
    with TemporaryDirectory() as folder:
        header = ["Basin", "Time limit", "Wall (s)", "CPU (s)", "Memory (GB)", "Deficit", "Bound"]
        print_table(header, _basin_rows(models, Path(folder)))
    header = ["Members", "Ours (ms a member)", "SciPy (ms)", "Times as slow", "Costs differ by"]
    print_table(header, map(_wells_row, (2, 20)))
