"""Decades of days and a year of hours, beside PIQP and IPOPT."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.signal import lfilter

import reservoirs
from benchmarks import records
from benchmarks.harness import CHECKOUT, SEEDS, cpu_timed, print_table, rounded
from benchmarks.long_peers import chain_by_piqp, lake_by_ipopt
from optimizers.protocol import Floats
from reservoirs.network.system import basin_of

_DAYS = 10_958
_HOURS = 8_760


def _persistent(rng: np.random.Generator, steps: int, memory: float) -> Floats:
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=steps)))


def chain(lakes: int) -> reservoirs.System:
    """Synthetic: lakes in a row over 30 years of days, above a demand for a little more than their inflow."""
    rng = np.random.default_rng(SEEDS[0])
    season = 1 + 0.8 * np.sin(2 * np.pi * np.arange(_DAYS) / 365.25)
    nodes: dict[str, Any] = {}
    for number in range(lakes):
        inflow = season * np.exp(0.6 * _persistent(rng, _DAYS, 0.95))
        nodes[f"lake {number}"] = {
            "type": "reservoir",
            "storage": {"initial": 100, "min": 10, "max": 200},
            "release": {"max": 4 * lakes},
            "inflow": 1.2 * inflow / inflow.mean(),
        }
    nodes["users"] = {"type": "demand", "demand": 1.22 * lakes}
    links = [{"from": above, "to": below} for above, below in pairwise(nodes)]
    return reservoirs.System(
        time={"start": "1991-01-01", "periods": _DAYS, "step": "day"}, nodes=nodes, links=links
    )


def hourly_year() -> reservoirs.System:
    """Synthetic: a plant with ramping limits and a tailwater curve, that sells at hourly prices."""
    rng = np.random.default_rng(SEEDS[0])
    shares = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.75, 1])
    price = 60 + 28 * np.sin(2 * np.pi * np.arange(_HOURS) / 24) + 11 * _persistent(rng, _HOURS, 0.9)
    tailwater = {"flow": [0, 0.5, 1.5, 5], "level": [196, 197, 198, 200]}
    lake = {
        "type": "reservoir",
        "inflow": 0.5 * np.exp(0.3 * _persistent(rng, _HOURS, 0.995)),
        "storage": {"initial": 350, "min": 50, "max": 500, "final": {"min": 350}},
        "release": {"max": 2.2, "ramp_up": 0.2, "ramp_down": 0.2},
        "curve": {"storage": 500 * shares, "level": 200 + 40 * shares**0.4},
        "plant": {
            "efficiency": 0.9,
            "tailwater": tailwater,
            "max_flow": 1.3,
            "capacity": 125,
            "price": price,
        },
    }
    return reservoirs.System(
        time={"start": "2001-01-01", "periods": _HOURS, "step": "hour"}, nodes={"dam": lake}
    )


def _optimized(system: reservoirs.System, objective: str | None = None) -> tuple[float, reservoirs.Result]:
    """After a simulation, which loads the libraries and the compiled code."""
    warnings.simplefilter("ignore", reservoirs.InputWarning)
    reservoirs.simulate(system, objective=objective)
    basin_of(system).cache.clear()
    return cpu_timed(partial(reservoirs.optimize, system, objective=objective, scheduler=1))


def _row(
    label: str, peer: str, ours: float, theirs: float, result: reservoirs.Result, value: str
) -> list[str]:
    times = map(rounded, (ours, theirs, ours / theirs))
    return [label, peer, *times, f"{result.objective:,.8g}", value, f"{result.gap:.2%}"]


def beside_piqp(label: str, system: reservoirs.System) -> list[str]:
    peer = chain_by_piqp(basin_of(system))
    rounds = [(*_optimized(system), *cpu_timed(peer)) for _ in range(3)]
    ours, theirs = (median(times) for times in ([one[0] for one in rounds], [one[2] for one in rounds]))
    return _row(label, "PIQP alone", ours, theirs, rounds[0][1], f"{rounds[0][3]:,.8g}")


def beside_ipopt(label: str, system: reservoirs.System, objective: str) -> list[str]:
    import casadi  # noqa: F401 (so that loading it is not timed)

    ours, result = _optimized(system, objective)
    theirs, releases = cpu_timed(partial(lake_by_ipopt, basin_of(system), objective))
    replay = reservoirs.simulate(system, releases, objective=objective)
    value = f"{replay.objective:,.8g}" + ("" if replay.feasible else ", not feasible")
    return _row(label, "IPOPT", ours, theirs, result, value)


def _many_lakes(lakes: int) -> list[str]:
    from benchmarks.streaming import measured

    script = f"from {__name__} import chain, reservoirs; assert reservoirs.optimize(chain({lakes})).gap == 0"
    megabytes, seconds = measured(["-c", script], CHECKOUT)
    return [f"{lakes} × {_DAYS:,}", rounded(seconds), rounded(megabytes / 1000)]


def _races(folder: Path) -> Iterator[list[str]]:
    yield beside_piqp("Chain of 4, deficit", chain(4))
    yield beside_ipopt("Hourly year, revenue", hourly_year(), "revenue")
    folsom = records.load("folsom-daily", folder, end="1985-09-30")
    yield beside_ipopt("Folsom, deficit", folsom, "squared_deficit")
    yield beside_ipopt("Folsom, energy", folsom, "energy")


def main(folder: Path) -> None:
    print_table(["Lakes × days", "Seconds to a proof", "Peak memory (GB)"], [_many_lakes(40)])
    header = ["System", "Peer", "Ours (s)", "Peer (s)", "Times as long", "Our objective", "Peer's", "Our gap"]
    print_table(header, _races(folder))
