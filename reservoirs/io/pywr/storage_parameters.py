"""Parameters that follow a volume."""

import itertools
from collections.abc import Sequence

from reservoirs.errors import InputError
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.interpolation import interpolated
from reservoirs.io.pywr.operations import combined, measured, staged
from reservoirs.io.pywr.stores import Store, read_store
from reservoirs.io.pywr.values import Reading, Value, constant, extremes, known


def _store(context: Context, entry: Entry) -> Store:
    return read_store(context, entry.take("storage_node"))


def _curves(context: Context, entry: Entry) -> list[Value]:
    given = entry.take("control_curves", None) or [entry.take("control_curve")]
    return [context.value(curve) for curve in given]


def _values(context: Context, entry: Entry) -> list[Value]:
    given = entry.take("values", None) or entry.take("parameters", [])
    return [context.value(value) for value in given]


def _by_shares(
    store: Store, shares: Sequence[Value], values: Sequence[Value], interpolate: bool = False
) -> Value:
    least, capacity = extremes(store.full)
    is_lake = isinstance(store.volume, Reading) and store.volume.attribute == "storage"
    are_shares = all(extremes(share)[0] >= 0 and extremes(share)[1] <= 1 for share in shares)
    if is_lake and are_shares and 0 < least == capacity < float("inf"):
        return staged(store.volume, shares, values, interpolate, capacity)
    if is_lake or least == 0:
        below = [combined("*", share, measured(store.full, "volume")) for share in shares]
        return staged(store.volume, below, values, interpolate)
    return staged(measured(store.share, "share"), shares, values, interpolate)


def _gap_between(upper: Value, lower: Value) -> float:
    """At least."""
    return extremes(combined("-", upper, lower))[0]


def _top_down(curves: Sequence[Value]) -> list[Value]:
    """The first curve that is reached decides, so one that is above an earlier one never does."""

    def capped(upper: Value, lower: Value) -> Value:
        return lower if _gap_between(upper, lower) >= 0 else combined("min", upper, lower)

    return list(itertools.accumulate(curves, capped))


def _control_curve(context: Context, entry: Entry) -> Value:
    store = _store(context, entry)
    shares = _top_down(_curves(context, entry))
    bands = [constant(band) for band in range(len(shares) + 1)]
    return _by_shares(store, shares, _values(context, entry) or bands)


def _check_apart(shares: Sequence[Value]) -> None:
    for upper, lower in itertools.pairwise(shares):
        if _gap_between(upper, lower) <= 0:
            meet = "may meet" if known(upper) is None or known(lower) is None else "meet"
            raise InputError(
                f"the control curves {meet} or cross each other, full or empty, so the value jumps."
            )


def _interpolated_curves(context: Context, entry: Entry) -> Value:
    shares = [constant(1), *_curves(context, entry), constant(0)]
    _check_apart(shares)
    return _by_shares(_store(context, entry), shares, _values(context, entry), interpolate=True)


def _piecewise_curves(context: Context, entry: Entry) -> Value:
    store = _store(context, entry)
    shares = [
        constant(entry.take("maximum", 1)),
        *_curves(context, entry),
        constant(entry.take("minimum", 0)),
    ]
    _check_apart(shares)
    pairs = context.numbers(entry).reshape(-1, 2)
    if (pairs[1:, 0] == pairs[:-1, 1]).all():
        values = [constant(value) for value in (pairs[0, 0], *pairs[:, 1])]
        return _by_shares(store, shares, values, interpolate=True)
    bands = [
        _by_shares(store, ends, [constant(value) for value in pair], interpolate=True)
        for ends, pair in zip(itertools.pairwise(shares), pairs, strict=True)
    ]
    return _by_shares(store, shares[1:-1], bands)


def _interpolated_volume(context: Context, entry: Entry) -> Value:
    return interpolated(context, entry, read_store(context, entry.take("node")).volume, "volumes", "values")


def read_storage(context: Context, entry: Entry) -> Value:
    store = _store(context, entry)
    return store.share if entry.take("use_proportional_volume", False) else store.volume


READERS: dict[str, Reader] = {
    "controlcurve": _control_curve,
    "controlcurveindex": _control_curve,
    "controlcurveinterpolated": _interpolated_curves,
    "controlcurvepiecewiseinterpolated": _piecewise_curves,
    "interpolatedvolume": _interpolated_volume,
    "storage": read_storage,
}
