"""Dams beside other models and a record: a flood routed by HEC-HMS, the Nile as published, and Folsom's guide curve."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import reservoirs
from benchmarks.harness import UnavailableError, print_table
from benchmarks.records import DEFAULT_RECORDS, load

NILE_WISHES = {"GERD": "500 m3/s", "Roseires": "650 m3/s", "Sennar": "600 m3/s", "HAD": "1800 m3/s"}
SUDAN = ("USSennar", "Gezira", "DSSennar", "Tamaniat", "Hassanab")
_CFS_HOUR = 3600 / 43_560  # in acre-feet


def _folder(records: Path, name: str) -> Path:
    if not (records / name).is_dir():
        raise UnavailableError(f"{records / name} is absent. docs/records.md says where to get the records.")
    return records / name


def cherry_cricket(records: Path) -> dict[str, tuple[float, float]]:
    """Our peaks and those of HEC-HMS. Its flows are instants, so each hour has the mean of its two ends."""
    folder = _folder(records, "cherry-cricket")
    rating, theirs = (pd.read_csv(folder / name) for name in ("resmodel.csv", "hms_results.csv"))
    lake = {
        "type": "reservoir",
        "storage": {"initial": theirs.storage_acft[0]},
        "inflow": {"values": theirs.inflow_cfs.rolling(2).mean()[1:].tolist(), "units": "cfs"},
        "spillway": {
            "storage": rating.stor_acft.tolist(),
            "flow": rating.outflow_cfs.tolist(),
            "units": {"flow": "cfs"},
        },
    }
    time = {"periods": len(theirs) - 1, "step": "hour"}
    ours = reservoirs.simulate(
        reservoirs.System(time=time, units={"volume": "af"}, nodes={"lake": lake})
    ).dataset
    return {
        "Peak storage (af)": (float(ours.storage.max()), theirs.storage_acft.max()),
        "Peak outflow (cfs)": (float(ours.spill.max()) / _CFS_HOUR, theirs.outflow_cfs.max()),
    }


def nile(records: Path) -> reservoirs.System:
    return reservoirs.System(
        **reservoirs.load(_folder(records, "nile") / "system.yaml").to_dict() | {"format": 2}
    )


def nile_beside_its_reference(records: Path) -> tuple[float, float, float]:
    """Our energy and its own, in TWh; and the most that Aswan's storage differs by, as a share of its capacity."""
    theirs = pd.read_csv(_folder(records, "nile") / "reference_run.csv")
    ours = reservoirs.simulate(nile(records), NILE_WISHES).dataset
    apart = np.abs(ours.storage.sel(reservoir="HAD").values - theirs.SHAD).max()
    return float(ours.energy.sum()) / 1e6, theirs.E.sum() / 1e6, apart / 182_700


def folsom_by_its_guide(records: Path) -> reservoirs.System:
    keys: dict[str, Any] = load("folsom-daily", records).to_dict() | {"format": 2}
    storage = keys["nodes"]["folsom"]["storage"]
    storage |= {"guide": storage["max"], "max": 975}
    return reservoirs.System(**keys)


def folsom_beside_its_record(records: Path) -> tuple[float, float, float]:
    """GWh a year, and the mean and the root-mean-square error of storage in TAF."""
    ours = reservoirs.simulate(folsom_by_its_guide(records)).dataset
    table = pd.read_csv(records / "folsom" / "folsom-daily-w2016.csv", index_col=0, parse_dates=True)
    error = ours.storage.values[0] - table["storage"]["1955-10-02":].to_numpy()
    return (
        float(ours.energy.mean()) * 365.25 / 1e3,
        float(np.nanmean(error)),
        float(np.sqrt(np.nanmean(error**2))),
    )


def main(records: Path = DEFAULT_RECORDS) -> None:
    peaks = cherry_cricket(records).items()
    print_table(
        ["Cherry Cricket", "Ours", "HEC-HMS", "Apart"],
        (
            [name, f"{ours:,.1f}", f"{theirs:,.1f}", f"{abs(ours / theirs - 1):.3%}"]
            for name, (ours, theirs) in peaks
        ),
    )
    ours, theirs, apart = nile_beside_its_reference(records)
    print(f"Nile: {ours:.2f} TWh against {theirs:.2f}; Aswan is within {apart:.2%} of its capacity.")
    print(
        "Folsom: {:.0f} GWh a year; storage is off by {:+.0f} TAF on average, {:.0f} as a root mean square.".format(
            *folsom_beside_its_record(records)
        )
    )
