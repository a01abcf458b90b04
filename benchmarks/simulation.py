"""Simulation beside pywr: four lakes in a chain, a demand below each, 30 years of synthetic days."""

import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import optimizers
import reservoirs
from benchmarks.harness import CHECKOUT, SEEDS, UnavailableError, interleaved, print_table, rounded
from optimizers.protocol import Floats
from reservoirs.optimization.optimize import problem_for
from reservoirs.optimization.scoring.problem import Evaluator

DEFAULT_PYWR = CHECKOUT / ".venv-pywr" / "bin" / "python"
LAKES = 4
MEMBERS = 20
START = "1991-01-01"
END = "2020-12-31"
CAPACITY = 400.0
INITIAL = 300.0
DEMAND = 1.5
EVALUATIONS = 1051  # of a policy search: the first population and four generations
SOLVERS = ("glpk", "glpk-edge")


def synthetic_inflows() -> Floats:
    """As (lake, member, day). Each lake fills and draws down every year."""
    days = pd.date_range(START, END).day_of_year.to_numpy()
    noise = np.random.default_rng(SEEDS[0]).lognormal(0, 0.5, (LAKES, MEMBERS, len(days)))
    return np.asarray(1.5 * (1 + 0.8 * np.sin(2 * np.pi * days / 365)) * noise)


def chain(inflows: Floats) -> reservoirs.System:
    nodes: dict[str, Any] = {}
    for number, own in enumerate(inflows):
        inflow = {"members": {str(m): flow for m, flow in enumerate(own)}} if len(own) > 1 else own[0]
        storage = {"initial": INITIAL, "max": CAPACITY}
        nodes[f"lake {number}"] = {"type": "reservoir", "storage": storage, "inflow": inflow}
        nodes[f"demand {number}"] = {"type": "demand", "demand": DEMAND}
    links = [{"from": above, "to": below} for above, below in zip(nodes, list(nodes)[1:], strict=False)]
    return reservoirs.System(time={"start": START, "end": END, "step": "day"}, nodes=nodes, links=links)


@contextmanager
def peer(python: Path, inflows: Floats, storages: Path) -> Iterator[Callable[[str], str]]:
    """pywr in a process of its own, kept warm between requests."""
    inputs = storages.with_name("inputs.npz")
    np.savez(inputs, inflows=inflows, start=START, end=END, capacity=CAPACITY, initial=INITIAL, demand=DEMAND)
    command = [python, Path(__file__).with_name("pywr_chain.py"), inputs, storages]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(request: str) -> str:
            assert process.stdin and process.stdout
            print(request, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"pywr ended while running '{request}'")
            return str(answer.strip())

        yield ask


def policy_search(system: reservoirs.System, family: str) -> Callable[[], object]:
    problem, _ = problem_for(system, family, None, "mean", None, None)
    lower, upper, guess = problem.box
    ehbmo = optimizers.EHBMO()
    return lambda: list(
        optimizers.Run(
            Evaluator(problem), lower, upper, ehbmo, evaluations=EVALUATIONS, seed=SEEDS[0], guess=guess
        )
    )


def disagreement(result: reservoirs.Result, storages: Path) -> float:
    dataset = result.dataset
    if dataset["deficit"].max() > 1e-9:
        raise RuntimeError("there is a shortage, which the two tools share out differently")
    ours = dataset["storage"].transpose("reservoir", "time", ...).values
    return float(np.abs(ours - np.load(storages).reshape(ours.shape)).max())


def main(python: Path = DEFAULT_PYWR) -> None:
    if (
        not shutil.which(python)
        or subprocess.run([python, "-c", "import pywr"], capture_output=True).returncode
    ):
        raise UnavailableError(f"{python} cannot import pywr. Give a Python that can with --pywr.")
    inflows = synthetic_inflows()
    rows = []
    with TemporaryDirectory() as folder, peer(python, inflows, storages := Path(folder, "out.npy")) as ask:
        trial = interleaved({solver: partial(ask, f"{solver} 1") for solver in SOLVERS}, 3)
        solver = min(SOLVERS, key=trial.__getitem__)
        for members, label, repeats in ((1, "One run", 7), (MEMBERS, f"{MEMBERS} members", 3)):
            simulate = partial(reservoirs.simulate, chain(inflows[:, :members]))
            seconds = interleaved({"ours": simulate, "pywr": partial(ask, f"{solver} {members}")}, repeats)
            version = ask("save")
            if (apart := disagreement(simulate(), storages)) > 1e-6:
                raise RuntimeError(f"the storages differ by {apart:g}")
            rows.append((label, seconds["ours"], seconds["pywr"], f"{apart:.0e}"))
        # Memory that has lain idle during pywr's turn can be slow to come back, above all in a virtual machine.
        again = interleaved({"ours": simulate}, 7)["ours"]
        rows.append((f"{MEMBERS} members, our runs back to back", again, seconds["pywr"], ""))
        for family in ("hedging", "rbf"):
            search = policy_search(chain(inflows[:, :1]), family)
            seconds = interleaved({"ours": search, "pywr": partial(ask, f"{solver} 1")}, 3)
            label = f"One `{family}` policy, inside a search"
            rows.append((label, seconds["ours"] / EVALUATIONS, seconds["pywr"], ""))
    print_table(
        ["Work", "Ours (ms)", f"pywr {version}, {solver} (ms)", "Times as fast", "Storages differ by (hm³)"],
        (
            [label, rounded(1e3 * ours), rounded(1e3 * theirs), rounded(theirs / ours), apart]
            for label, ours, theirs, apart in rows
        ),
    )
