"""Whole commands, from the shell's point of view: once they are compiled."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import xarray as xr

import reservoirs
from benchmarks.harness import interleaved, print_table, rounded

SEARCH = "optimize four-reservoir --method ehbmo --seed 1 --out releases.nc"
STORAGES = "--storage summit=500 --storage fork=150 --storage valley=300"
COMMANDS = (
    SEARCH, f"{SEARCH} --plot releases.png", "optimize four-reservoir", "simulate cascade", "optimize cascade",
    f"advise cascade --policy values.nc --date 2031-01 {STORAGES} --forecast forecast.nc --out today.nc", "--help",
)  # fmt: skip
IMPORTS = "import numba, xarray"


def write_advice_inputs(folder: Path) -> None:
    """Water values for `cascade`, and a synthetic forecast: 50 members of this month and 12 more."""
    cascade = reservoirs.load("cascade")
    reservoirs.optimize(cascade, policy="water-value", seed=1).to_netcdf(folder / "values.nc")
    nodes = reservoirs.generate(cascade, members=50).graph.nodes
    flows = {name: nodes[name]["inflow"][:, :13] for name in nodes if "inflow" in nodes[name]}
    months = pd.date_range("2031-01-01", periods=13, freq="MS")
    xr.Dataset(flows).assign_coords(time=months).to_netcdf(folder / "forecast.nc")


def main() -> None:
    with TemporaryDirectory() as folder:
        write_advice_inputs(Path(folder))
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def python(*arguments: str) -> None:
            subprocess.run(
                [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
            )

        works = {
            f"`reservoirs {line}`": partial(python, "-m", "reservoirs", *line.split()) for line in COMMANDS
        }
        seconds = interleaved({**works, f"Python with only `{IMPORTS}`": partial(python, "-c", IMPORTS)}, 3)
    print_table(["Command", "Seconds"], ([label, rounded(value)] for label, value in seconds.items()))
