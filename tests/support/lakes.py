"""Small systems and an in-process command line, for tests of the public interface."""

import contextlib
import io
import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pytest

import reservoirs
from reservoirs.cli import main

REPOSITORY = Path(__file__).parents[2]
MONTHS = {"start": "2020-01-01", "end": "2020-03-31", "step": "month"}


def days(count, start="2020-01-01", **more):
    return {"start": start, "periods": count, "step": "day", **more}


def lake(initial=0, storage=None, **keys):
    return {"type": "reservoir", "storage": {"initial": initial, **(storage or {})}, **keys}


def junction(**keys):
    return {"type": "junction", **keys}


def demand(amount, **keys):
    return {"type": "demand", "demand": amount, **keys}


def chain(time, /, units=None, objective=None, **nodes):
    """The nodes in a row. `time` may be a number of undated periods."""
    names = list(nodes)
    return reservoirs.System(
        time={"periods": time} if isinstance(time, int) else time,
        units=units,
        objective=objective,
        nodes=nodes,
        links=[{"from": above, "to": below} for above, below in pairwise(names)],
    )


def values(result, variable):
    """Of the first node that has the variable."""
    return result.dataset[variable].values[0].tolist()


def inflow_of(given, time=MONTHS, units=None):
    """What a lake receives in each step."""
    return values(reservoirs.simulate(chain(time, units, lake=lake(inflow=given))), "inflow")


def refusal(build, *arguments, **keywords):
    with pytest.raises(reservoirs.InputError) as raised:
        build(*arguments, **keywords)
    return str(raised.value)


def lacking(text, *parts):
    """Those of `parts` that a message fails to name."""
    return [part for part in parts if part not in text]


def shared(name):
    path = REPOSITORY.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not in the repository")
    return path


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Ran(ended.value.code or 0, out.getvalue(), err.getvalue())
