"""Whatever stands in any place of a system, it is refused with a message or gives a sound run."""

import copy
import datetime
import json
import warnings

import numpy as np
from support.every_key import every_key

import reservoirs

ODD = [
    None, True, -1, 0, 1.5, 10**30, 10**400, 1e308, -1e308, 1e-320, float("inf"), float("-inf"), float("nan"),
    "", " ", "x", "1e999", "5 m", "-5 m3/s", "5 %", "x%", "²", "\0", "1 /", "0 0", [], [[]], [None], [1, "a"],
    [1, [2]], [{}], [True], {}, {1: 2}, {"file": 1}, {"file": ""}, {"file": "."}, {"file": "*"},
    {"file": "x" * 300}, {"file": "x", "units": []}, {"values": 1}, {"values": {}}, {"monthly": None},
    {"daily": "x"}, {"seasonal": {"1-1": None}}, {"seasonal": {"1-1": [1]}}, {"members": []}, {"members": [1]},
    {"members": [[]]}, {"members": {"a": {"members": [[1]]}}}, {"members": [[1] * 12, [2] * 12]}, {"min": {}},
    {"storage": [0, 1], "flow": {}}, {"values": [1] * 12, "units": {}}, {"storage": [1], "units": {1: 1}}, b"x",
    {1}, 1j, datetime.date(2020, 1, 1), np.datetime64("2020"), np.array("x"), np.array(["x"]), np.zeros((2, 2)),
    np.zeros(0), object(), len,
]  # fmt: skip


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 1)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def replaced(path, value):
    keys = section = every_key()
    for key in path[:-1]:
        section = section[key]
    section[path[-1]] = copy.copy(value)
    return keys


def faults(path, odd):
    """An InputError is the right answer; so is a run whose balance closes, and that can be saved."""
    for value in odd:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", reservoirs.InputWarning)
                system = reservoirs.System(**replaced(path, value))
                result = reservoirs.simulate(system)
            assert np.isfinite(result.dataset.balance_error).all()
            assert result.objective is None or np.isfinite(result.objective)
            json.dumps(system.to_dict(), allow_nan=False)
        except reservoirs.InputError as error:
            if "pydantic" in str(error) or len(str(error)) > 1000:
                yield path, value, error
        except Exception as error:
            yield path, value, error


def test_no_value_in_any_place_causes_a_traceback(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    drawn = {path: [ODD[pick] for pick in random.choice(len(ODD), 8)] for path in places(every_key())}
    assert [fault for path, odd in drawn.items() for fault in faults(path, odd)] == []
