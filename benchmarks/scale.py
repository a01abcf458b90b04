"""What it costs to send a task to another process or a Dask cluster, and to keep a checkpoint."""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from statistics import median

import reservoirs
from reservoirs.runtime.cores import usable_cores
from reservoirs.runtime.executor import connected, spread

REPEATS = 3
LONG_RUN = 8_000_000  # evaluations


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def typical(work: Callable[[], object]) -> float:
    work()
    return median(seconds(work) for _ in range(REPEATS))


def until_helped(workers: object) -> None:
    """Keep the caller asleep until a task has run in another process."""
    seen: set[int] = set()
    tasks = takewhile(lambda _: not seen - {os.getpid()}, count())
    for process in spread(lambda _: time.sleep(0.02) or os.getpid(), tasks, workers):
        seen.add(process)


def main() -> None:
    from distributed import LocalCluster

    system = reservoirs.load("four-reservoir")
    cores = max(usable_cores(), 2)
    tasks = {
        "nothing": (lambda _: None, 2000),
        "an LP of four-reservoir": (lambda _: reservoirs.optimize(system, "lp", scheduler=1).objective, 100),
        "an EHBMO run of four-reservoir": (
            lambda seed: reservoirs.optimize(system, "ehbmo", seed=seed, scheduler=1).objective,
            4 * cores,
        ),
    }

    def each(name: str, workers: object) -> float:
        function, number = tasks[name]
        return typical(lambda: list(spread(function, range(number), workers))) / number

    alone = {name: each(name, 1) for name in tasks}
    with connected(cores) as workers:
        starting = seconds(partial(until_helped, workers))
        local = {name: each(name, workers) for name in tasks}
    with LocalCluster(
        n_workers=cores,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as cluster:
        first = seconds(
            lambda: list(spread(tasks["an LP of four-reservoir"][0], [0], cluster.scheduler_address))
        )
        with connected(cluster.scheduler_address) as workers:
            remote = {name: each(name, workers) for name in tasks}
            # Until a task has been timed they go singly, so each of these pays for a whole journey.
            journey = typical(lambda: list(spread(abs, range(3 * cores), workers))) / (3 * cores)

    print(
        f"| Task | Alone, ms | Speed-up on {cores} local processes | On {cores} Dask workers |\n|---|--:|--:|--:|"
    )
    for name in list(tasks)[1:]:
        one = alone[name]
        print(f"| {name} | {1000 * one:.1f} | {one / local[name]:.2f} | {one / remote[name]:.2f} |")

    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{number}.ckpt") for number in count())
        search = partial(reservoirs.optimize, system, "ehbmo", evaluations=LONG_RUN, seed=1)
        slowing = typical(lambda: search(checkpoint=next(paths))) / typical(search)
    print("\n| Overhead | |\n|---|--:|")
    print(f"| Until a second local process takes part | {starting:.1f} s |")
    print(f"| Connecting to a fresh cluster, to its first answer | {first:.1f} s |")
    print(f"| A task sent singly to the cluster | {1000 * journey:.1f} ms |")
    print(f"| A task sent in a batch | {1000 * remote['nothing']:.2f} ms |")
    print(f"| A long search with a checkpoint, over one without | {slowing:.2f} × |")


if __name__ == "__main__":
    main()
