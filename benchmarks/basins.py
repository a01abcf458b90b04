"""The policy `priority` beside pywr 1 and 2 at the size of real basins, over ten years of days, in CPU seconds."""

import json
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

import reservoirs
from benchmarks.harness import CHECKOUT, SEEDS, UnavailableError, cpu_timed, print_table, rounded
from benchmarks.river_basin import river_basin
from reservoirs.io.pywr.importing import import_model
from reservoirs.network.system import System

DEFAULT_PYWR_2 = CHECKOUT / ".venv-pywr2" / "bin" / "python"
VALLEYS = (5, 18, 90)  # about 55, 200 and 1,000 nodes
_SHARE_LAGGED = 0.1
_ROUNDS = 3


def _imported(path: Path, folder: Path, look_ahead: str = "none") -> System:
    keys = import_model(path, folder / "imported.yaml", "Ml").system.to_dict()
    return reservoirs.System(**keys | {"look_ahead": look_ahead})


def _compared(path: Path, pythons: Sequence[Path], folder: Path) -> list[str]:
    """We and the peers take turns, so that a busy moment slows all alike."""
    reservoirs.simulate(_imported(path, folder))  # so that all code is compiled and loaded
    simulate = partial(reservoirs.simulate, _imported(path, folder))
    first, result = cpu_timed(simulate)
    ours: list[float] = []
    files = [folder / f"storages-{number}.npy" for number in range(len(pythons))]
    answers: list[list[list[str]]] = [[] for _ in pythons]
    with ExitStack() as stack:
        script = Path(__file__).with_name("pywr_model.py")
        start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        peers = [
            stack.enter_context(start([python, script, path, file]))
            for python, file in zip(pythons, files, strict=True)
        ]
        for _ in range(_ROUNDS):
            for peer, own in zip(peers, answers, strict=True):
                assert peer.stdin and peer.stdout
                print("run", file=peer.stdin, flush=True)
                if not (answer := peer.stdout.readline()):
                    raise UnavailableError(f"a peer could not run {path.name}, for the reason above.")
                own.append(answer.split())
            ours.append(cpu_timed(simulate)[0])
    row = [f"{len(json.loads(path.read_text())['nodes']):,}", rounded(median(ours)), rounded(first)]
    storages = result.dataset.storage.values
    for own, file in zip(answers, files, strict=True):
        seconds = median(float(taken) for _, taken in own)
        apart = np.abs(np.load(file) - storages).max() / storages.max()
        row += [f"{rounded(seconds)} ({own[0][0]})", rounded(seconds / median(ours)), f"{apart:.0e}"]
    return row


def _written(folder: Path, valleys: int, share_lagged: float = 0.0) -> Path:
    path = folder / f"basin-{valleys}-{share_lagged}.json"
    path.write_text(json.dumps(river_basin(SEEDS[0], valleys, share_lagged)))
    return path


def _lagged_rows(folder: Path) -> Iterator[list[str]]:
    for valleys in VALLEYS[1:]:
        plain = _written(folder, valleys)
        lagged = _written(folder, valleys, _SHARE_LAGGED)
        row = [f"{len(json.loads(plain.read_text())['nodes']):,}"]
        for path, look_ahead in ((plain, "none"), (lagged, "none"), (lagged, "steady"), (lagged, "forecast")):
            simulate = partial(reservoirs.simulate, _imported(path, folder, look_ahead))
            simulate()
            row.append(rounded(median(cpu_timed(simulate)[0] for _ in range(_ROUNDS))))
        yield row


def main(pywr_1: Path, pywr_2: Path, models: Sequence[Path]) -> None:
    """With `models`, those pywr 1 files are run in place of the generated basins."""
    for python, flag in ((pywr_1, "--pywr"), (pywr_2, "--pywr2")):
        if not shutil.which(python):
            raise UnavailableError(f"{python} cannot import pywr. Give a Python that can with {flag}.")
    header = ["Nodes", "Ours (s)", "Our first run (s)"]
    for peer in ("pywr 1", "pywr 2"):
        header += [f"{peer} (s)", "Times as fast", "Storages differ by"]
    with TemporaryDirectory() as name:
        folder = Path(name)
        paths = models or [_written(folder, valleys) for valleys in VALLEYS]
        print_table(header, (_compared(path, [pywr_1, pywr_2], folder) for path in paths))
        if not models:
            print_table(["Nodes", "No lags (s)", "`none`", "`steady`", "`forecast`"], _lagged_rows(folder))
