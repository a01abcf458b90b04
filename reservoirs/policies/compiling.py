"""A family's rule as a compiled function that the kernel calls for all its lanes."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import overload

from reservoirs.engine import layout
from reservoirs.engine.kernel.compiling import c_function, inlined
from reservoirs.engine.kernel.memory import Node, Run, floats, lane_view, row
from reservoirs.engine.kernel.rows import add, fill
from reservoirs.engine.layout import AVAILABLE, LAKES, MINIMUM, NEED, RATION, SCRATCH, SEEN, VIOLATION, WISH
from reservoirs.engine.simulator import Control
from reservoirs.errors import InputError
from reservoirs.model.basin import Basin
from reservoirs.policies import builtin
from reservoirs.policies.family import Family, State, parameters_for

_SIGNATURE = types.void(numba.from_dtype(layout.RUN), numba.from_dtype(layout.NODE))
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
NOT_A_NUMBER = 1e30  # the violation of a lane for which a user's rule returns NaN


def control_for(family: Family, basin: Basin) -> Control:
    if family.rule is None or not basin.reservoirs:
        return Control(layout.POLICY)
    own = parameters_for(family, basin)[0]
    middles = np.concatenate([[], *(np.full(p.size, (p.lower + p.upper) / 2) for p in own)])
    if family not in builtin.FAMILIES.values():
        # Compiled code does not check indices, so the rule first runs as plain Python, where a slip shows.
        with np.errstate(all="ignore"):
            for month in range(12):
                one = np.float64(1)
                family.rule(
                    middles,
                    State(month, one / 2, one, one, one, one, one / 2, np.ones(len(basin.reservoirs)), one),
                )
    return Control(layout.POLICY, rule=_compiled(family.name, family.rule).address, parameters=len(middles))


@cache  # also keeps the code alive while the kernel holds its address
def _compiled(name: str, rule: Callable[..., Any]) -> Any:
    if getattr(rule, "__module__", None) == builtin.__name__:
        return c_function(_for_lanes(inlined(rule)), _SIGNATURE, f"{rule.__name__}_{_DIGEST:08x}")
    try:
        jitted = numba.njit(error_model="numpy")(rule) if inspect.isfunction(rule) else rule
        return numba.cfunc(_SIGNATURE, error_model="numpy")(_for_lanes(jitted))
    except NumbaError as error:
        raise InputError(
            f"numba cannot compile the rule of {name}; keep to numbers, math and numpy.\n{error}"
        ) from None


def _for_lanes(rule: Callable[..., Any]) -> Callable[[Run, Node], None]:
    def decide(run: Run, lake: Node) -> None:
        own = floats(run.decisions, lake.slot * run.parameters * run.batch + run.first)
        count, batch, lakes, width, every = (
            run.parameters,
            run.batch,
            run.lakes,
            run.width,
            row(run, SEEN + LAKES),
        )
        season, violation = floats(run.seasons, 2 * run.t), row(run, VIOLATION)
        month, phase = int(season[0]), season[1]
        storage, inflow = row(run, SEEN + LAKES + lake.slot), row(run, SEEN + LAKES + run.lakes + lake.slot)
        need, minimum, available = row(run, SEEN + NEED), row(run, SEEN + MINIMUM), row(run, SEEN + AVAILABLE)
        wish, ration = row(run, SEEN + WISH), row(run, SEEN + RATION)
        total = row(run, SCRATCH)
        fill(run, total, 0.0)
        for other in range(lakes):
            add(run, total, row(run, SEEN + LAKES + other), 1.0)
        for k in range(run.lanes):
            least, storages = min(minimum[k], need[k]), lane_view(every, k, lakes, width)
            state = State(
                month, phase, storage[k], available[k], inflow[k], need[k], least, storages, total[k]
            )
            release, share = _with_share(rule(lane_view(own, k, count, batch), state))
            if release != release or share != share:
                release, share, violation[k] = 0.0, 0.0, NOT_A_NUMBER
            wish[k], ration[k] = min(max(release, 0.0), 1e300), min(max(share, 0.0), 1.0)

    return decide


def _with_share(returned: Any) -> tuple[float, float]:
    return (returned[0], returned[1]) if isinstance(returned, tuple) else (returned, 1.0)


def _with_share_compiled(returned):  # type: ignore[no-untyped-def]  # numba wants both signatures alike
    if isinstance(returned, types.BaseTuple):
        return lambda returned: (float(returned[0]), float(returned[1]))
    return lambda returned: (float(returned), 1.0)


overload(_with_share)(_with_share_compiled)
