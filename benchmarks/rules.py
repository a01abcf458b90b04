"""Fifty rules on the four lakes of `allocation`, beside none, and beside the same as Python parameters in pywr.

Every rule depends on the run, so none is worked out beforehand, and every one steers a town's supply.
"""

import json
import shutil
import subprocess
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import reservoirs
from benchmarks.allocation import CAPACITY, DEMAND, INITIAL, MAIN, network, priorities, synthetic_inflows
from benchmarks.harness import UnavailableError, interleaved, print_table, rounded
from benchmarks.simulation import DEFAULT_PYWR, END, SOLVERS, START

LAKES = 4


def _rules_of(n: int) -> dict[str, Any]:
    storage = f"`lake {n}`.storage"
    supply = f"`town {n}`.supply"
    watch = f'= {storage} < trigger{n} or (last(stage{n}) != "normal" and {storage} < trigger{n} + 10.3 hm3)'
    return {
        f"fill{n}": f"= {storage} / {CAPACITY} hm3",
        f"trend{n}": f"= {storage} - last({storage}, before={INITIAL} hm3)",
        f"recent{n}": f"= mean({supply}, 7 days)",
        f"yearly{n}": f'= total({supply}, since="01-01")',
        f"lowest{n}": f"= lowest({storage}, 30 days, before={INITIAL} hm3)",
        f"trigger{n}": f"= 60.7 hm3 - 20 hm3 * fullness + 0.01 * yearly{n}",
        f"stage{n}": {
            "cases": {"drought": f"= lowest{n} < 0.4 * trigger{n}", "watch": watch, "normal": "otherwise"}
        },
        f"tier{n}": {"value": f"= 0.95 if fill{n} < 0.41 else 1", "read_on": ["01-01"], "initial": 1},
        f"cut{n}": {"by": f"stage{n}", "values": {"normal": 1, "watch": 0.85, "drought": 0.65}},
        f"bank{n}": {"value": f"= clip(last(bank{n}) + 0.1 * trend{n}, 0, 5 hm3)", "initial": "2 hm3"},
        f"eased{n}": f"= min(recent{n} / {DEMAND} hm3/day + 0.3, 1)",
        f"share{n}": f"= min(cut{n} * tier{n} + bank{n} / 100 hm3, eased{n})",
    }


def with_rules(system: reservoirs.System) -> reservoirs.System:
    keys = system.to_dict()
    keys["rules"] = {
        "pool": "= " + " + ".join(f"`lake {n}`.storage" for n in range(LAKES)),
        "fullness": f"= pool / {LAKES * CAPACITY} hm3",
    }
    for n in range(LAKES):
        keys["rules"] |= _rules_of(n)
        keys["nodes"][f"town {n}"]["serve"] = f"= share{n}"
    return reservoirs.System(**keys)


def _row(python: Path, folder: Path) -> list[str]:
    inflows = synthetic_inflows(LAKES)[:, :1]
    supplies = folder / "supplies.npy"
    np.save(folder / "inflows.npy", inflows)
    given = json.dumps([START, END, CAPACITY, INITIAL, DEMAND, MAIN, priorities(LAKES)])
    command = [python, Path(__file__).with_name("pywr_rules.py"), folder / "inflows.npy", supplies, given]
    plain = network(inflows)
    ruled = with_rules(plain)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(request: str) -> str:
            assert process.stdin and process.stdout
            print(request, file=process.stdin, flush=True)
            return process.stdout.readline()

        trial = interleaved({solver: partial(ask, solver) for solver in SOLVERS}, 1)
        solver = min(SOLVERS, key=trial.__getitem__)
        works = {"plain": partial(reservoirs.simulate, plain), "ruled": partial(reservoirs.simulate, ruled)}
        seconds = interleaved({**works, "pywr": partial(ask, solver)}, 7)
        ask("save")
    ours = reservoirs.simulate(ruled).dataset["supply"].values
    apart = np.abs(ours - np.load(supplies).reshape(ours.shape)).max()
    return [
        str(len(ruled.to_dict()["rules"])),
        *(rounded(1e3 * seconds[name]) for name in ("plain", "ruled")),
        rounded(seconds["ruled"] / seconds["plain"]),
        f"{rounded(1e3 * seconds['pywr'])} ({solver})",
        rounded(seconds["pywr"] / seconds["ruled"]),
        f"{apart:.0e}",
    ]


def main(python: Path = DEFAULT_PYWR) -> None:
    if not shutil.which(python):
        raise UnavailableError(f"{python} cannot import pywr. Give a Python that can with --pywr.")
    header = ["Rules", "With none (ms)", "With them (ms)", "Times as long", "pywr (ms)", "Times as fast"]
    with TemporaryDirectory() as folder:
        print_table([*header, "Supplies differ by"], [_row(python, Path(folder))])
