"""The policy `priority` beside pywr: lakes in a chain with transfers and shortages, 30 years of synthetic days."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import reservoirs
from benchmarks.harness import SEEDS, UnavailableError, interleaved, print_table, rounded
from benchmarks.simulation import DEFAULT_PYWR, END, MEMBERS, SOLVERS, START
from optimizers.protocol import Floats

CAPACITY = 150.0
INITIAL = 100.0
DEMAND = 1.75
MAIN = 1.0


def synthetic_inflows(lakes: int) -> Floats:
    """As (lake, member, day). Some years are dry, and on average the demands ask for more than there is."""
    days = pd.date_range(START, END)
    rng = np.random.default_rng(SEEDS[0])
    wetness = rng.lognormal(0, 0.3, (lakes, MEMBERS, 30))[..., days.year - days.year[0]]
    season = 1 + 0.8 * np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365)
    return np.asarray(1.4 * season * wetness * rng.lognormal(0, 0.5, wetness.shape))


def priorities(lakes: int) -> list[int]:
    return [int(rank) + 1 for rank in np.random.default_rng(SEEDS[1]).permutation(lakes)]


def network(inflows: Floats) -> reservoirs.System:
    """Each lake has a town. Every second one can pump back to the lake above. Water is worth more upstream.

    No two ways of serving a town cost the same, as pywr would then take either.
    """
    nodes: dict[str, Any] = {}
    links: list[dict[str, Any]] = []
    for n, (own, priority) in enumerate(zip(inflows, priorities(len(inflows)), strict=True)):
        storage = {"initial": INITIAL, "max": CAPACITY, "worth": 30 - n}
        nodes[f"lake {n}"] = {
            "type": "reservoir",
            "storage": storage,
            "inflow": {"members": own} if len(own) > 1 else own[0],
        }
        nodes[f"town {n}"] = {"type": "demand", "demand": DEMAND, "priority": priority}
        links.append({"from": f"lake {n}", "to": f"town {n}", "intake": True})
        links += [{"from": f"lake {n - 1}", "to": f"lake {n}"}] * (n > 0)
        links += [
            {"from": f"lake {n}", "to": f"lake {n - 1}", "controlled": True, "max_flow": MAIN, "cost": 3.37}
        ] * (n % 2)
    return reservoirs.System(
        format=2, time={"start": START, "end": END, "step": "day"}, nodes=nodes, links=links
    )


def _rows(python: Path, lakes: int, folder: Path) -> Iterator[list[str]]:
    inflows = synthetic_inflows(lakes)
    supplies = folder / "supplies.npy"
    np.save(folder / "inflows.npy", inflows)
    given = json.dumps([START, END, CAPACITY, INITIAL, DEMAND, MAIN, priorities(lakes)])
    command = [python, Path(__file__).with_name("pywr_network.py"), folder / "inflows.npy", supplies, given]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(request: str) -> str:
            assert process.stdin and process.stdout
            print(request, file=process.stdin, flush=True)
            return process.stdout.readline()

        trial = interleaved({solver: partial(ask, f"{solver} 1") for solver in SOLVERS}, 1)
        solver = min(SOLVERS, key=trial.__getitem__)
        for members, repeats in ((1, 5), (MEMBERS, 3)):
            simulate = partial(reservoirs.simulate, network(inflows[:, :members]))
            seconds = interleaved({"ours": simulate, "pywr": partial(ask, f"{solver} {members}")}, repeats)
            ask("save")
            ours = simulate().dataset.supply.transpose("demand", "time", ...).values
            apart = np.abs(ours - np.load(supplies).reshape(ours.shape)).max()
            short = np.mean(ours < DEMAND - 1e-9)
            times = [rounded(1e3 * seconds["ours"]), f"{rounded(1e3 * seconds['pywr'])} ({solver})"]
            yield [
                f"{lakes} × {members}",
                *times,
                rounded(seconds["pywr"] / seconds["ours"]),
                f"{short:.0%}",
                f"{apart:.0e}",
            ]


def main(python: Path = DEFAULT_PYWR) -> None:
    if not shutil.which(python):
        raise UnavailableError(f"{python} cannot import pywr. Give a Python that can with --pywr.")
    header = [
        "Lakes × members",
        "Ours (ms)",
        "pywr (ms)",
        "Times as fast",
        "Supplies short",
        "Supplies differ by",
    ]
    with TemporaryDirectory() as folder:
        print_table(header, (row for lakes in (4, 16) for row in _rows(python, lakes, Path(folder))))
