"""This checkout beside the last release, each in a process of its own, taking turns."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.harness import CHECKOUT, UnavailableError, print_table, rounded

RELEASE = "643a6a4"

# Each line that it reads is run, and answered with the processor time that it took.
_WORKER = """
import sys, time, numpy as np, reservoirs
four, cascade = reservoirs.load("four-reservoir"), reservoirs.load("cascade")
members = reservoirs.generate(cascade, members=200, seed=1)
def chain(shape):
    flows, nodes = np.random.default_rng(1).lognormal(0.3, 0.5, (4, *shape, 10958)), {}
    for n, own in enumerate(flows):
        inflow = {"members": own} if shape else own
        nodes[f"lake {n}"] = {"type": "reservoir", "storage": {"initial": 300, "max": 400}, "inflow": inflow}
        nodes[f"town {n}"] = {"type": "demand", "demand": 1.5}
    links = [{"from": above, "to": below} for above, below in zip(nodes, list(nodes)[1:])]
    return reservoirs.System(time={"start": "1991", "end": "2020", "step": "day"}, nodes=nodes, links=links)
days, daily_members, fixed = chain(()), chain((20,)), {"seed": 1, "scheduler": 1}
for line in sys.stdin:
    started = time.process_time()
    eval(line)
    print(time.process_time() - started, flush=True)
"""
WORKS = {
    "EHBMO on `four-reservoir`": "reservoirs.optimize(four, 'ehbmo', **fixed)",
    "EHBMO on `cascade`": "reservoirs.optimize(cascade, 'ehbmo', evaluations=10_000, **fixed)",
    "A `hedging` fit on `cascade`": "reservoirs.optimize(cascade, policy='hedging', evaluations=20_000, **fixed)",
    "An `rbf` fit on `cascade`": "reservoirs.optimize(cascade, policy='rbf', evaluations=20_000, **fixed)",
    "200 members of `cascade`": "reservoirs.simulate(members)",
    "Four lakes, 30 years of days": "reservoirs.simulate(days)",
    "The same, 20 members": "reservoirs.simulate(daily_members)",
}


def _ask(worker: "subprocess.Popen[str]", line: str) -> float:
    assert worker.stdin and worker.stdout
    print(line, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def unpack_release(folder: str) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise UnavailableError(f"it needs a git clone that has the commit {RELEASE}.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Path(folder)


def main() -> None:
    with TemporaryDirectory() as folder, ExitStack() as stack:
        trees = CHECKOUT, unpack_release(folder)
        pipe = subprocess.PIPE
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _WORKER], cwd=tree, stdin=pipe, stdout=pipe, text=True
                )
            )
            for tree in trees
        ]
        rounds = {
            name: [[_ask(worker, line) for worker in workers] for _ in range(8)][1:]
            for name, line in WORKS.items()
        }
    medians = {name: [median(own) for own in zip(*times, strict=True)] for name, times in rounds.items()}
    print_table(
        ["Work", "Now (ms)", f"At {RELEASE} (ms)", "Times as fast"],
        (
            [name, rounded(1e3 * now), rounded(1e3 * then), rounded(then / now)]
            for name, (now, then) in medians.items()
        ),
    )
