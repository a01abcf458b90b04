"""The run's arrays, reached by address. Passing numba arrays between stages would cost more than the physics."""

from typing import Annotated, Any

import numba
from numba import types
from numba.extending import intrinsic

from reservoirs.engine import layout
from reservoirs.engine.kernel.compiling import inlined

FLOATS = types.CPointer(types.float64)

Run = Annotated[Any, numba.from_dtype(layout.RUN)]
Node = Annotated[Any, numba.from_dtype(layout.NODE)]
Link = Annotated[Any, numba.from_dtype(layout.LINK)]
Stop = Annotated[Any, numba.from_dtype(layout.STOP)]
Row = Annotated[Any, FLOATS]  # one value a lane


def _element(kind: Any, size: int) -> Any:
    """A compiled function of (address, index) that points at that element of an array."""

    def typed(context: Any, address: Any, index: Any) -> Any:
        def generate(target: Any, builder: Any, _: Any, values: Any) -> Any:
            offset = builder.mul(values[1], values[1].type(size))
            return builder.inttoptr(builder.add(values[0], offset), target.get_value_type(kind))

        return kind(types.int64, types.int64), generate

    return intrinsic(typed)


floats = _element(FLOATS, 8)
integers = _element(types.CPointer(types.int64), 8)
node_at, _link_at, stop_at = (
    _element(numba.from_dtype(kind), kind.itemsize) for kind in (layout.NODE, layout.LINK, layout.STOP)
)


def _lane_view(context: Any, first: Any, lane: Any, count: Any, stride: Any) -> Any:
    """One lane of `count` rows, as an array. A slice of a 2-D array would keep the loop from vectorising."""
    kind = types.Array(types.float64, 1, "A", readonly=True)

    def generate(target: Any, builder: Any, _: Any, values: Any) -> Any:
        view, size = target.make_array(kind)(target, builder), values[1].type(8)
        data, strides = builder.gep(values[0], [values[1]]), [builder.mul(values[3], size)]
        target.populate_array(
            view, data=data, shape=[values[2]], strides=strides, itemsize=size, meminfo=None
        )
        return view._getvalue()

    return kind(FLOATS, types.int64, types.int64, types.int64), generate


lane_view: Any = intrinsic(_lane_view)


@inlined
def row(run: Run, index: int) -> Row:
    return floats(run.work, index * run.width)


@inlined
def at(run: Run, series: int, t: int) -> float:
    value: float = floats(run.series, series * run.steps)[t]
    return value


@inlined
def now(run: Run, series: int) -> float:
    value: float = floats(run.series, series * run.steps)[run.t]
    return value


@inlined
def listed_link(run: Run, entry: int) -> Link:
    return _link_at(run.links, integers(run.listed, entry)[0])


@inlined
def arrivals(run: Run, link: Link, t: int) -> Row:
    """What a link delivers in step t."""
    return floats(run.work, (link.offset + (t & link.mask)) * run.width)


@inlined
def decided(run: Run, outlet: int) -> Row:
    """This step's decisions for a reservoir or, counting on after the reservoirs, an intake."""
    return floats(run.decisions, (outlet * run.steps + run.t) * run.batch + run.first)


@inlined
def traced(run: Run, index: int) -> Row:
    return floats(run.trace, (index * run.steps + run.t) * run.batch + run.first)
