"""What the benchmarks share: timing, tables and skipping."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import Any, TypeVar

import reservoirs

CHECKOUT = Path(__file__).resolve().parents[1]
SEEDS = range(201, 211)  # no default and no peer's set-up was chosen on these
T = TypeVar("T")


class UnavailableError(Exception):
    """A benchmark lacks a peer or a record. The message says how to get it."""


def timed(work: Callable[[], T]) -> tuple[float, T]:
    started = perf_counter()
    answer = work()
    return perf_counter() - started, answer


def cpu_timed(work: Callable[[], T]) -> tuple[float, T]:
    """CPU seconds, with those of the processes that it waited for."""
    started = _cpu_seconds()
    answer = work()
    return _cpu_seconds() - started, answer


def _cpu_seconds() -> float:
    times = os.times()  # which counts only hundredths
    return process_time() + times.children_user + times.children_system


def interleaved(works: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Median seconds of each, warm. They take turns, so that a busy moment slows all alike."""
    for work in works.values():
        work()
    rounds = [{name: timed(work)[0] for name, work in works.items()} for _ in range(repeats)]
    return {name: median(times[name] for times in rounds) for name in works}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("|", " | ".join(header), "|\n|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def rounded(value: float) -> str:
    """Three significant digits, or the whole number, and never an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def random_tree(seed: int, lakes: int | None = None, steps: int | None = None) -> reservoirs.System:
    """A synthetic problem of the paper's kind, from the generator that the tests use."""
    if (tests := str(CHECKOUT / "tests")) not in sys.path:
        sys.path.append(tests)
    keys: dict[str, Any] = import_module("support.networks").random_tree(seed, lakes, steps)
    return reservoirs.System(**keys)
