"""How far from optimal `optimize` says that it is: on plausible systems by kind, and on cases that once went wrong."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any
from unittest.mock import patch

import reservoirs
from benchmarks.harness import SEEDS, UnavailableError, print_table, rounded
from benchmarks.plausible import KINDS, Keys, plausible
from benchmarks.records import DEFAULT_RECORDS, load
from reservoirs.optimization.programs import refining

_WANTED: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "outlet": ("0", lambda found: found.objective < 1e-9),
    "yearly": ("37.44 or less", lambda found: found.objective <= 37.44),
    "three-dams": ("157.2 million or more", lambda found: found.objective >= 157.2e6),
    "supply": ("129.8 to 131.08", lambda found: 129.8 <= found.objective <= 131.08),
    "loose-bound": ("A gap under 1%", lambda found: found.gap < 0.01),
}
_WITHIN_A_PERCENT = _WANTED["loose-bound"]


def _optimized(system: reservoirs.System, method: str = "auto") -> tuple[reservoirs.Result, float, float]:
    """With the CPU seconds of all of it, and those of the tighter bound."""
    bounds = refining.tighter_bounds
    spent = [0.0]

    def timed_bounds(*arguments: Any) -> Iterator[float]:
        started = process_time()
        try:
            yield from bounds(*arguments)
        finally:
            spent[0] += process_time() - started

    with patch.object(refining, "tighter_bounds", timed_bounds), warnings.catch_warnings():
        warnings.simplefilter("ignore", reservoirs.InputWarning)
        started = process_time()
        return reservoirs.optimize(system, method), process_time() - started, spent[0]


def _linear_shortage(kind: str, seed: int) -> Keys:
    keys = plausible(kind, seed)
    for node in keys["nodes"].values():
        node.pop("evaporation", None)
    return keys | {"objective": "shortage"}


def _percent(gap: float | None) -> str:
    return "none" if gap is None or gap == float("inf") else f"{gap:,.2%}"


def _kind_row(label: str, systems: Iterable[Keys]) -> list[object]:
    runs = []
    refusals = []
    for keys in systems:
        try:
            runs.append(_optimized(reservoirs.System(**keys)))
        except reservoirs.InfeasibleError as error:
            refusals.append(error.proven)
    gaps = [float("inf") if result.gap is None else result.gap for result, _, _ in runs]
    proven = sum(result.dataset.attrs["optimal"] for result, _, _ in runs)
    seconds = [run[1] for run in runs]
    shares = [bound / whole for _, whole, bound in runs]
    return [
        label, len(runs), refusals.count(True), refusals.count(False), proven, _percent(median(gaps)),
        _percent(max(gaps)), rounded(median(seconds)), f"{median(shares):.0%}", f"{max(shares):.0%}",
    ]  # fmt: skip


def _kinds() -> Iterator[list[object]]:
    makers = {kind: partial(plausible, kind) for kind in KINDS}
    makers |= {
        f"{kind}, linear, `shortage`": partial(_linear_shortage, kind) for kind in ("supply", "transfers")
    }
    for label, make in makers.items():
        _kind_row(label, [make(0)])  # so that little is left to compile
        yield _kind_row(label, map(make, SEEDS))


def _case_row(name: str, system: reservoirs.System, wanted: str, is_met: Callable[[Any], bool]) -> list[str]:
    result, seconds, _ = _optimized(system)
    row = [name, wanted, f"{result.objective:,.9g}", _percent(result.gap), "yes" if is_met(result) else "NO"]
    try:
        by_dp, dp_seconds, _ = _optimized(system, "dp")
    except reservoirs.InputError:
        return [*row, rounded(seconds), "refused", ""]
    return [*row, rounded(seconds), f"{by_dp.objective:,.9g}", rounded(dp_seconds)]


def _cases(records: Path) -> Iterator[list[str]]:
    yield _case_row("`cascade`", reservoirs.load("cascade"), *_WITHIN_A_PERCENT)
    yield _case_row("Powell and Mead", load("powell-mead", records), *_WITHIN_A_PERCENT)
    if not (folder := records.parent / "cases" / "optimum").is_dir():
        raise UnavailableError(f"{folder} is absent. Its cases are not part of the project.")
    for name, wanted in _WANTED.items():
        yield _case_row(name, reservoirs.load(folder / f"{name}.yaml"), *wanted)


def main(records: Path = DEFAULT_RECORDS) -> None:
    header = [
        "Kind",
        "Solved",
        "Proven infeasible",
        "Found none",
        "Proven optimal",
        "Median gap",
        "Worst gap",
    ]
    print_table([*header, "Median seconds", "The bound's share of them", "At most"], _kinds())
    print_table(["Case", "Wanted", "`auto`", "Gap", "Met", "Seconds", "`dp`", "Seconds"], _cases(records))
