"""Peak memory of 1,000 members × 30 years of days × 4 reservoirs, over each command's whole process tree.

It needs psutil, and about 10 GB free in the temporary folder. The inflows are synthetic.
"""

import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import numpy as np
import pandas as pd
import psutil
import xarray as xr
import yaml

MEMBERS = 1000
DAYS = pd.date_range("1991-01-01", "2020-12-31")
LAKES = ("a", "b", "c", "d")


def flows(members: int) -> xr.Dataset:
    random = np.random.default_rng(1)
    season = 1 + 0.6 * np.sin(2 * np.pi * DAYS.day_of_year.to_numpy() / 365)

    def site() -> tuple[tuple[str, str], np.ndarray, dict[str, str]]:
        wetness = random.lognormal(0, 0.5, (members, len(DAYS) // 60 + 1)).repeat(60, axis=1)[:, : len(DAYS)]
        return ("member", "time"), 20 * season * wetness, {"units": "m3 s-1"}

    return xr.Dataset({name: site() for name in LAKES}, {"time": DAYS, "member": np.arange(1, members + 1)})


def write_system(path: Path, inflows: str) -> None:
    nodes = {}
    links = []
    for name in LAKES:
        nodes[name] = {
            "type": "reservoir",
            "storage": {"initial": 200, "min": 20, "max": 400},
            "inflow": {"file": inflows, "column": name},
            "curve": {"storage": [0, 400], "level": [100, 150], "area": [0, 15]},
            "evaporation": "3 mm/day",
            "plant": {"efficiency": 0.9, "tailwater": 90},
        }
        nodes[f"{name} farms"] = {"type": "demand", "demand": "20 m3/s", "return_share": 0.1}
        links.append({"from": name, "to": f"{name} farms"})
    links += [{"from": f"{above} farms", "to": below} for above, below in ("ad", "bc", "cd")]
    time = {"start": "1991-01-01", "end": "2020-12-31", "step": "day"}
    path.write_text(yaml.safe_dump({"time": time, "nodes": nodes, "links": links}))


def measured(arguments: list[str], folder: Path) -> tuple[float, float]:
    """The most resident memory, in MB, of the process and its descendants together; and the seconds."""
    started = perf_counter()
    peak = 0
    process = psutil.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
            )
        sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}")
    return peak / 1e6, perf_counter() - started


def main() -> None:
    reading = "import reservoirs; print(reservoirs.load_result('big.nc').dataset.storage[-1].mean())"
    commands = {
        "`simulate --members 1000 --out big.nc`": f"simulate one.yaml --members {MEMBERS} --out big.nc",
        "`load_result`, and one member's storage": None,
        "`run big.nc`, which repeats it": "run big.nc",
        "`run study.yaml`, with its plot": "run study.yaml --out results",
        "`simulate --out`, members from a netCDF file": "simulate many.yaml --out results/streamed.nc",
    }
    print("| Command | Peak memory (MB) | Seconds | Result file (MB) |\n|---|---|---|---|")
    with TemporaryDirectory() as name:
        folder = Path(name)
        flows(1).isel(member=0, drop=True).to_netcdf(folder / "one.nc")
        flows(MEMBERS).to_netcdf(folder / "many.nc")
        for stem in ("one", "many"):
            write_system(folder / f"{stem}.yaml", f"{stem}.nc")
        study = {"system": "one.yaml", "members": MEMBERS, "runs": {"streamed": {"type": "simulate"}}}
        (folder / "study.yaml").write_text(yaml.safe_dump(study))
        for label, command in commands.items():
            (folder / "results").mkdir()
            peak, seconds = measured(
                ["-m", "reservoirs", *command.split()] if command else ["-c", reading], folder
            )
            size = next((folder / "results").glob("*.nc"), folder / "big.nc").stat().st_size / 1e6
            print(f"| {label} | {peak:,.0f} | {seconds:.0f} | {size:,.0f} |", flush=True)
            shutil.rmtree(folder / "results")


if __name__ == "__main__":
    main()
