"""The layout of a saved run: numeric arrays only, so that any array format can hold it without pickle."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optimizers.names import describe
from optimizers.protocol import Floats, Optimizer, Space, State

FORMAT = 1
_SEARCH = "search_"


def identity(space: Space, optimizer: Optimizer) -> State:
    """What must be the same for a run to continue, as the bytes of a JSON object."""
    return {"identity": np.frombuffer(json.dumps(_facts(space, optimizer)).encode(), np.uint8).copy()}


def check_identity(state: Mapping[str, NDArray[Any]], space: Space, optimizer: Optimizer) -> None:
    """Refuse the state of any other run, naming what differs."""
    try:
        saved = json.loads(np.asarray(state["identity"], np.uint8).tobytes())
    except (KeyError, ValueError):
        raise ValueError("this is not the saved state of a run; give what Run.state() returned") from None
    for fact, value in _facts(space, optimizer).items():
        if json.dumps(saved.get(fact)) != json.dumps(value):
            raise ValueError(
                f"the saved state is of another run: its {fact} is {saved.get(fact)}, not {value}; "
                "use the same settings, or start afresh"
            )


def _facts(space: Space, optimizer: Optimizer) -> dict[str, Any]:
    name, options = describe(optimizer)
    return {
        "format": FORMAT,
        "number of variables": space.dimensions,
        "optimizer": name,
        **{f"option {option}": value for option, value in options.items()},
        "seed": space.seed,
        "budget": space.evaluations,
        "checksum of the bounds": zlib.crc32(space.lower.tobytes() + space.upper.tobytes()),
        "checksum of the guess": None if space.guess is None else zlib.crc32(space.guess.tobytes()),
    }


def pack_search(state: State) -> State:
    """Set a search's own arrays apart from the driver's."""
    return {_SEARCH + name: np.array(array) for name, array in state.items()}


def unpack_search(state: Mapping[str, NDArray[Any]]) -> State:
    """Undo `pack_search`."""
    return {name.removeprefix(_SEARCH): np.array(state[name]) for name in state if name.startswith(_SEARCH)}


def pack_log(log: Sequence[tuple[Floats, Floats]]) -> State:
    """Join each generation's objective and violation into one array."""
    return {"log": np.concatenate([np.empty((2, 0)), *log], axis=1)}


def unpack_log(state: Mapping[str, NDArray[Any]]) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Return a stand-in for the objective that hands out the logged values in order."""
    remaining = np.asarray(state["log"])

    def evaluate(batch: Floats) -> tuple[Floats, Floats]:
        nonlocal remaining
        (objective, violation), remaining = np.split(remaining, [len(batch)], axis=1)
        return objective, violation

    return evaluate
