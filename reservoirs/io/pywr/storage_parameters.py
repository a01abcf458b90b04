"""A storage's volumes, and the parameters that follow them."""

import itertools
from dataclasses import dataclass

import numpy as np

from reservoirs.core.quantities.timeline import Floats
from reservoirs.errors import InputError, located
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.derived_parameters import interpolation_points, read_threshold
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.values import ByStorage, Value, constant, fixed, in_time, picked

LAKE_TYPES = ("storage", "reservoir")


@dataclass(frozen=True, eq=False)
class Volumes:
    initial: float
    least: Floats
    most: Floats
    full: Floats  # what a share is of, at each step's start: the capacity of the step before


def read_volumes(context: Context, entry: Entry) -> Volumes:
    limits = []
    given = entry.unread.get("max_volume")
    for key in ("min_volume", "max_volume"):
        with located(key):
            limits.append(in_time(context.value(entry.take(key, 0))))
    least, most = limits
    volume, share = (entry.take(key, None) for key in ("initial_volume", "initial_volume_pc"))
    volume, share = (None if part is None else fixed(context.value(part)) for part in (volume, share))
    given = context.parameters[given] if isinstance(given, str) else given
    if not isinstance(given, dict) or Entry(given).type in ("", "constant", "constantparameter"):
        if (volume := volume if share is None else share * fixed(most)) is None:
            raise InputError("initial_volume is missing.")
        return Volumes(volume, least, most, most)
    if volume is None or share is None:
        raise InputError("a max_volume that varies needs both initial_volume and initial_volume_pc.")
    steps = np.broadcast_to(most, (len(most), len(context.clock.timeline)))
    first = np.full((len(most), 1), volume / share) if volume and share else steps[:, :1]
    if np.allclose(first, steps[:, :1], rtol=1e-12):
        first = steps[:, :1]
    return Volumes(volume, least, most, np.hstack([first, steps[:, :-1]]))


def _lake(context: Context, entry: Entry, key: str = "storage_node") -> tuple[str, Volumes]:
    name = entry.take(key)
    if name not in context.nodes:
        raise InputError(f"there is no node '{name}'.")
    lake = Entry(context.nodes[name])
    if lake.type not in LAKE_TYPES:
        raise InputError(f"a value can follow a lake, but not '{name}', which is of type {lake.type}.")
    return name, read_volumes(context, lake)


def _curves(context: Context, entry: Entry) -> list[Floats]:
    given = entry.take("control_curves", None) or [entry.take("control_curve")]
    return [in_time(context.value(curve)) for curve in given]


def _values(context: Context, entry: Entry) -> list[Value]:
    given = entry.take("values", None) or entry.take("parameters", [])
    return [context.value(value) for value in given]


def _by_shares(name: str, lake: Volumes, shares: list[Floats], values: list[Floats]) -> ByStorage:
    capacity = lake.most if (lake.full == lake.most).all() else None
    below = tuple(share * lake.full for share in shares)
    return ByStorage(name, below, tuple(values), len(values) == len(shares), capacity)


def _control_curve(context: Context, entry: Entry) -> Value:
    name, lake = _lake(context, entry)
    # The first curve that is reached decides, so one that is above an earlier one never does.
    shares = list(itertools.accumulate(_curves(context, entry), np.minimum))
    index = _by_shares(name, lake, shares, [constant(band) for band in range(len(shares) + 1)])
    values = _values(context, entry)
    return picked(index, values) if values else index


def _lines(name: str, lake: Volumes, shares: list[Floats], values: list[Value]) -> Value:
    if len(values) != len(shares):
        raise InputError(f"{len(shares)} values are needed, not {len(values)}.")
    if any((upper <= lower).any() for upper, lower in itertools.pairwise(shares)):
        raise InputError("the control curves meet or cross each other, full or empty, so the value jumps.")
    return _by_shares(name, lake, shares, list(map(in_time, values)))


def _interpolated_curves(context: Context, entry: Entry) -> Value:
    shares = [constant(1), *_curves(context, entry), constant(0)]
    return _lines(*_lake(context, entry), shares, _values(context, entry))


def _piecewise_curves(context: Context, entry: Entry) -> Value:
    top = constant(entry.take("maximum", 1))
    bottom = constant(entry.take("minimum", 0))
    pairs = context.numbers(entry).reshape(-1, 2)
    if (pairs[1:, 0] != pairs[:-1, 1]).any():
        raise InputError("the value both slopes and jumps, but here may do only one of those.")
    values: list[Value] = [constant(value) for value in (pairs[0, 0], *pairs[:, 1])]
    return _lines(*_lake(context, entry), [top, *_curves(context, entry), bottom], values)


def _interpolated_volume(context: Context, entry: Entry) -> Value:
    name, lake = _lake(context, entry, "node")
    fills = "fill_value" in entry.unread.get("interp_kwargs", {})
    volumes, values = interpolation_points(context, entry, "volumes", "values")
    if fills and (volumes[0] > lake.least.min() or volumes[-1] < lake.most.max()):
        raise InputError(f"fill_value has no counterpart. Extend the volumes over all of '{name}'.")
    return ByStorage(name, tuple(map(constant, volumes[::-1])), tuple(map(constant, values[::-1])), True)


def _storage(context: Context, entry: Entry) -> Value:
    name, lake = _lake(context, entry)
    ends = (constant(lake.most.max()), constant(0))
    is_share = entry.take("use_proportional_volume", False)
    return ByStorage(name, ends, tuple(end / lake.full for end in ends) if is_share else ends, True)


def _storage_threshold(context: Context, entry: Entry) -> Value:
    name, _ = _lake(context, entry)
    predicate, threshold, values = read_threshold(context, entry)
    if predicate not in ("LT", "LE", "GT", "GE"):
        raise InputError(f"the predicate {predicate} has no counterpart on a storage.")
    below = in_time(threshold)
    if predicate in ("LE", "GT"):  # at or below, to within round-off
        below = below + 1e-10 * np.maximum(below, 1)
    order = (0, 1) if predicate in ("LT", "LE") else (1, 0)
    return picked(ByStorage(name, (below,), tuple(map(constant, order))), values)


READERS: dict[str, Reader] = {
    "controlcurve": _control_curve,
    "controlcurveindex": _control_curve,
    "controlcurveinterpolated": _interpolated_curves,
    "controlcurvepiecewiseinterpolated": _piecewise_curves,
    "interpolatedvolume": _interpolated_volume,
    "storage": _storage,
    "storagethreshold": _storage_threshold,
}
