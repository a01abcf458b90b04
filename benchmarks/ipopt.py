"""Powell and Mead as a nonlinear program for IPOPT. It reads the records itself and shares no code with the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from optimizers.protocol import Floats

TAF, FOOT = 1233481.83754752, 0.3048  # in m³ and m
_MWH = 0.83 * 9810 * TAF * FOOT / 3.6e9  # from one TAF that falls one foot
_DEGREE = 8  # IPOPT needs smooth curves, so the surveys are fitted with polynomials


@dataclass(frozen=True)
class Dam:
    name: str
    levels: tuple[float, float]  # ft
    least_release: float  # TAF a month
    turbines: float  # cfs
    capacity: float  # MW
    tailwater: float  # ft


DAMS = (
    Dam("powell", (3490, 3700), 450, 33_100, 1320, 3132),
    Dam("mead", (955, 1218), 215, 49_000, 2074, 640),
)


def observed(records: Path) -> pd.DataFrame:
    """The months of 2000 to 2019, in TAF, with each lake's storage at their ends."""
    table, natural = (
        pd.read_csv(records / "colorado" / f"{name}_monthly.csv", index_col=0, parse_dates=True)
        for name in ("observed", "natural_flow")
    )
    table["mead_inflow_af"] = natural["gain_lees_ferry_to_hoover_af"]
    for dam in DAMS:
        table[f"{dam.name}_end_af"] = table[f"{dam.name}_storage_day1_af"].shift(-1)
    return table.filter(like="_af").loc["2000":"2019"].rename(columns=lambda name: name[:-3]) / 1000


def _smooth(storage: Floats, values: Floats) -> Callable[[Any], Any]:
    fit = np.polynomial.Polynomial.fit(storage, values, _DEGREE)
    offset, scale = fit.mapparms()

    def curve(x: Any) -> Any:
        total = 0
        unit = offset + scale * x
        for coefficient in fit.coef[::-1]:
            total = total * unit + coefficient
        return total

    return curve


def program(
    records: Path, finals: dict[str, float], yearly: set[str], depths: dict[str, Floats]
) -> Callable[[], dict[str, Floats]]:
    """Build it, and return what solves it for the releases, starting from the record.

    The dams in `yearly` keep their recorded totals; those in `depths` evaporate those feet over their area.
    """
    import casadi

    record = observed(records)
    opti = casadi.Opti()
    hours = 24.0 * record.index.days_in_month.to_numpy()
    steps = len(record)
    releases = {}
    arriving = casadi.MX(0)
    energy = casadi.MX(0)
    for dam in DAMS:
        survey = pd.read_csv(records / "colorado" / f"{dam.name}_curve_crss.csv")
        survey = survey[survey["level_ft"].between(*dam.levels)]
        volumes = survey["live_storage_af"].to_numpy() / 1000
        level, area = (_smooth(volumes, survey[column].to_numpy()) for column in ("level_ft", "area_acres"))
        recorded = record[f"{dam.name}_release"].to_numpy()

        # In MAF, so that the variables are near 1.
        end, release, used = (opti.variable(steps) for _ in range(3))
        storage = casadi.vertcat(record[f"{dam.name}_storage_day1"].iloc[0], 1000 * end)
        mean = (storage[:-1] + storage[1:]) / 2
        lost = depths[dam.name] * area(mean) / 1000 if depths else record[f"{dam.name}_evap"].to_numpy()
        gained = arriving + record[f"{dam.name}_inflow"].to_numpy() - lost - 1000 * release
        made = _MWH * 1000 * used * (level(mean) - dam.tailwater)
        most = dam.turbines * FOOT**3 * 3600 * hours / TAF
        opti.subject_to((casadi.diff(storage) - gained) / 1000 == 0)
        opti.subject_to(opti.bounded(volumes[0] / 1000, end, volumes[-1] / 1000))
        opti.subject_to(opti.bounded(dam.least_release / 1000, release, most / 1000))
        opti.subject_to([used <= release, made / (dam.capacity * hours) <= 1])
        # Fixed yearly totals and recorded evaporation already settle the last storage.
        if depths or len(yearly) < len(DAMS):
            opti.subject_to(end[-1] == finals[dam.name] / 1000)
        if dam.name in yearly:
            totals = casadi.sum1(casadi.reshape(release, 12, steps // 12)).T
            opti.subject_to(totals == recorded.reshape(-1, 12).sum(axis=1) / 1000)
        opti.set_initial(end, record[f"{dam.name}_end"].to_numpy() / 1000)
        opti.set_initial(release, recorded / 1000)
        opti.set_initial(used, recorded / 1000)
        releases[dam.name] = arriving = 1000 * release
        energy += casadi.sum1(made)
    opti.minimize(-energy / 1e6)
    opti.solver(
        "ipopt",
        {"expand": True, "detect_simple_bounds": True, "print_time": False},
        {"print_level": 0, "sb": "yes"},
    )

    def solve() -> dict[str, Floats]:
        solution = opti.solve()
        return {name: np.asarray(solution.value(release)) for name, release in releases.items()}

    return solve
