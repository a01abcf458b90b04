"""Small synthetic systems, a user's own pieces, and ways to stop a run part of the way."""

import subprocess
import sys
import time

import numpy as np
import psutil
import xarray as xr

import reservoirs
from reservoirs.cli import main


def lake(members=0, scale=1.0):
    """One lake with a plant and a town, over four years."""
    flows = scale * np.random.default_rng(5).uniform(2, 14, (members or 1, 48))
    inflow = (
        {"members": {f"m{n}": row.tolist() for n, row in enumerate(flows)}} if members else flows[0].tolist()
    )
    nodes = {
        "lake": {
            "type": "reservoir",
            "storage": {"initial": 20, "max": 40},
            "release": {"max": 20},
            "inflow": inflow,
            "benefit": {"monthly": [1, 1, 1, 2, 2, 3, 3, 3, 2, 1, 1, 1]},
            "curve": {"storage": [0, 40], "level": [100, 130], "area": [0, 3]},
            "plant": {"efficiency": 0.9, "tailwater": 90},
        },
        "town": {"type": "demand", "demand": 8},
    }
    return reservoirs.System(
        name="Synthetic lake",
        time={"start": "2001-01-01", "end": "2004-12-31", "step": "month"},
        units={"volume": "hm3", "level": "m", "area": "km2"},
        nodes=nodes,
        links=[{"from": "lake", "to": "town"}],
        objective="benefit",
    )


def own_optimizer(size=20):
    """Defined in a function, as in a notebook: no worker could import it."""

    class Climb:
        def __init__(self, space):
            self.space, self.rng = space, np.random.default_rng(space.seed)
            self.best, self.rank = (space.lower + space.upper) / 2, (np.inf, np.inf)

        def ask(self):
            steps = self.rng.normal(0, 0.1, (size, len(self.best))) * (self.space.upper - self.space.lower)
            self.batch = np.clip(self.best + steps, self.space.lower, self.space.upper)
            return self.batch

        def tell(self, objective, violation):
            first = np.lexsort((objective, violation))[0]
            if (violation[first], objective[first]) < self.rank:
                self.best, self.rank = self.batch[first], (violation[first], objective[first])

    class Climber:
        def start(self, space):
            return Climb(space)

    return Climber()


def own_family(name="share", factor=1.0):
    return reservoirs.Family(
        name,
        lambda sizes: [reservoirs.Parameter("share", 0, 1)],
        lambda own, state: factor * own[0] * state.available,
    )


def stop_at(done):
    """A progress callback that does what Ctrl-C does."""

    def report(progress):
        if progress.done >= done:
            raise KeyboardInterrupt

    return report


def assert_same(one, other):
    """To the last bit, in every variable and attribute but the time taken."""
    xr.testing.assert_identical(*(result.dataset.assign_attrs(seconds=0) for result in (one, other)))


def command(capsys, *arguments):
    """Exit status, output and errors of the command line, in this process."""
    try:
        main(list(map(str, arguments)))
    except SystemExit as ended:
        return ended.code, *capsys.readouterr()
    raise AssertionError("the command did not exit")


def started(*arguments):
    """The command line in a process group of its own, as in a terminal."""
    return subprocess.Popen(
        [sys.executable, "-c", "from reservoirs.cli import main; main()", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def eventually(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("it never happened")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
