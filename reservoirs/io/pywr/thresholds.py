"""Parameters that compare something with a threshold."""

from datetime import date

from reservoirs.core.quantities.calendars import DAY
from reservoirs.errors import InputError
from reservoirs.io.pywr.context import Context, Reader
from reservoirs.io.pywr.document import Entry
from reservoirs.io.pywr.flow_parameters import after_first_step, flow_of, rolling_mean
from reservoirs.io.pywr.operations import chosen, combined, last, staged
from reservoirs.io.pywr.stores import read_store
from reservoirs.io.pywr.values import Reading, Rule, Value, constant, extremes, known

_SIGNS = {"LT": "<", "GT": ">", "EQ": "==", "LE": "<=", "GE": ">=", "=": "=="}
_ROUND_OFF = 1e-10  # of a threshold: a storage this near to it is at it


def _sign(entry: Entry) -> str:
    predicate = entry.take("predicate", "LT").upper()
    if predicate not in (*_SIGNS, *_SIGNS.values()):
        raise InputError(f"there is no predicate {predicate}.")
    return str(_SIGNS.get(predicate, predicate))


def _values(context: Context, entry: Entry) -> tuple[Value, Value]:
    """If it holds, and if it does not."""
    otherwise, then = (context.value(value) for value in entry.take("values", [0, 1]))
    return then, otherwise


def _compared(context: Context, entry: Entry, given: Value, at_first: bool | None = None) -> Value:
    """`at_first` is what holds in the first step, for what has no value until the second."""
    condition = combined(_sign(entry), given, context.value(entry.take("threshold")))
    has_ratchet = entry.take("ratchet", False)
    if at_first is False or (at_first and has_ratchet):
        condition = combined("and", after_first_step(context), condition)
    if has_ratchet:
        tripped = Rule(context.name_for("tripped"), bounds=(0, 1), measure="number", is_condition=True)
        tripped.parts = (combined("or", condition, last(tripped)),)
        condition = tripped
    if at_first:
        condition = combined("or", combined("==", after_first_step(context), constant(0)), condition)
    return chosen(condition, *_values(context, entry))


def _of_parameter(context: Context, entry: Entry) -> Value:
    return _compared(context, entry, context.value(entry.take("parameter")))


def _of_year(context: Context, entry: Entry) -> Value:
    return _compared(context, entry, context.clock.years[None].astype(float))


def _of_day(context: Context, entry: Entry) -> Value:
    days = context.clock.timeline.edges[None, :-1] // DAY + date(1970, 1, 1).toordinal()
    return _compared(context, entry, days.astype(float))


def _of_flow(context: Context, entry: Entry) -> Value:
    return _compared(context, entry, last(flow_of(context, entry.take("node"))), at_first=False)


def _of_storage(context: Context, entry: Entry) -> Value:
    volume = read_store(context, entry.take("storage_node")).volume
    is_lake = isinstance(volume, Reading) and volume.attribute == "storage"
    given = Entry(entry.unread)
    below = context.value(given.take("threshold"))
    sign = _sign(given)
    if not is_lake or sign == "==" or given.take("ratchet", False) or known(below) is None:
        return _compared(context, entry, volume)
    entry.unread = given.unread
    if sign in ("<=", ">"):
        below = combined("+", below, constant(_ROUND_OFF * max(extremes(below)[1], 1)))
    then, otherwise = _values(context, entry)
    return staged(volume, [below], [otherwise, then] if sign in ("<", "<=") else [then, otherwise])


def _of_recorder(context: Context, entry: Entry) -> Value:
    given = entry.take("recorder")
    if isinstance(given, str) and given not in context.recorders:
        raise InputError(f"there is no recorder '{given}'.")
    recorder = Entry(context.recorders[given] if isinstance(given, str) else given)
    recorded = _last_recorded(context, recorder)
    recorded = context.shared(given, recorded) if isinstance(given, str) else recorded
    return _compared(context, entry, recorded, at_first=bool(entry.take("initial_value", 1)))


def _last_recorded(context: Context, recorder: Entry) -> Value:
    kind = recorder.type.removesuffix("recorder")
    if kind == "rollingmeanflownode":
        value = rolling_mean(context, recorder)
    elif kind == "numpyarraynode":
        value = last(flow_of(context, recorder.take("node")))
    elif kind == "numpyarrayparameter":
        value = last(context.value(recorder.take("parameter")))
    else:
        raise InputError(f"a value cannot follow a recorder of type {recorder.type}.")
    for key in ("agg_func", "temporal_agg_func", "is_objective"):  # these only sum up a run
        recorder.take(key, None)
    recorder.finish()
    return value


def _first_reached(context: Context, entry: Entry, given: Value) -> Value:
    """The place of the first threshold that it is at or above."""
    thresholds = [context.value(threshold) for threshold in entry.take("thresholds")]
    index: Value = constant(len(thresholds))
    for place, threshold in reversed(list(enumerate(thresholds))):
        index = chosen(combined(">=", given, threshold), constant(place), index)
    return index


def _several_of_flow(context: Context, entry: Entry) -> Value:
    return _first_reached(context, entry, last(flow_of(context, entry.take("node"))))


def _several_of_parameter(context: Context, entry: Entry) -> Value:
    return _first_reached(context, entry, context.value(entry.take("parameter")))


READERS: dict[str, Reader] = {
    "parameterthreshold": _of_parameter,
    "currentyearthreshold": _of_year,
    "currentordinaldaythreshold": _of_day,
    "nodethreshold": _of_flow,
    "storagethreshold": _of_storage,
    "recorderthreshold": _of_recorder,
    "multiplethresholdindex": _several_of_flow,
    "multiplethresholdparameterindex": _several_of_parameter,
}
