"""Formulas and named rules as docs/rules.md defines them, step by step in SI units. It shares no product code.

Python's own parser reads them. It trusts that a formula is right, and refuses nothing.
"""

import ast
import math
import operator
import re
from datetime import timedelta
from functools import cache
from itertools import pairwise

DAY = 86_400

# A dimension is the powers of volume, level, time and energy. A bare number has None.
PLAIN = (0, 0, 0, 0)
VOLUME = (1, 0, 0, 0)
FLOW = (1, 0, -1, 0)
LEVEL = (0, 1, 0, 0)
DURATION = (0, 0, 1, 0)
ENERGY = (0, 0, 0, 1)
POWER = (0, 0, -1, 1)

_MWH = 3.6e9
_SECONDS = {"s": 1, "h": 3600, "hour": 3600, "day": DAY, "week": 7 * DAY}
_MONTHS = {"month": 1, "year": 12}
_SAME = 1e-11
_NEGLIGIBLE = 1e-9  # of the system's largest volume
_QUANTITY = re.compile(
    r"(?<![\w.])(\d+\.?\d*(?:e[-+]?\d+)?)(?: ?(%)| (?!(?:if|else|and|or)\b)([A-Za-z]\w*(?:/[a-z]+)?))"
)
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# The signs of the difference for which each comparison holds.
_SIGNS = {ast.Lt: {-1}, ast.LtE: {-1, 0}, ast.Gt: {1}, ast.GtE: {0, 1}, ast.Eq: {0}, ast.NotEq: {-1, 1}}
_FUNCTIONS = {
    "min": min,
    "max": max,
    "abs": abs,
    "clip": lambda x, least, most: min(max(x, least), most),
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}
_MEMORY = ("last", "mean", "total", "lowest", "highest")
_READINGS = {"storage": VOLUME, "left": VOLUME, "level": LEVEL, "energy": ENERGY}  # the others are flows
# Where a result has each outcome.
_VARIABLES = {
    "flow": ("flow", "production", "link_flow", "limit_flow", "passing_flow"),
    "energy": ("energy", "junction_energy", "pumping_energy"),
}


def is_formula(value):
    return isinstance(value, str) and value.startswith("=")


@cache
def parsed(text):
    """`15 hm3` becomes the tuple (15, "hm3"), and a name in backticks a list of that name."""
    pieces = text.removeprefix("=").strip().split("`")
    pieces[::2] = [_QUANTITY.sub(r'(\1, "\2\3")', piece) for piece in pieces[::2]]
    pieces[1::2] = [repr([name]) for name in pieces[1::2]]
    return ast.parse("".join(pieces), mode="eval").body


def _name(node):
    if isinstance(node, ast.List):
        return node.elts[0].value
    return getattr(node, "id", None)


def _times(first, second, power=1):
    return tuple(own + power * other for own, other in zip(first or PLAIN, second or PLAIN, strict=True))


def sign(first, second):
    """Of their difference. Texts are the same or not."""
    if isinstance(first, str):
        return int(first != second)
    if math.isclose(first, second, rel_tol=_SAME):
        return 0
    return 1 if first > second else -1


def _is_a_rate(dimension):
    return dimension is not None and dimension[2] < 0


def _months_on(date, months):
    """A day that the month does not have becomes its last."""
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    first = date.replace(year=year, month=month + 1, day=1)
    return first.replace(day=min(date.day, first.daysinmonth))


class Formulas:
    """`values` is a `written_values.Values`, which has the series and the run."""

    def __init__(self, values, rules, sizes):
        self.values = values
        self.clock = values.clock
        self.rules = rules
        self.sizes = sizes  # of each unit of volume and of level
        self._known = {}
        self._dimensions = {}

    def at(self, text, t):
        """In the system's units."""
        node = parsed(text)
        return self._value(node, t) / self.size(self._dimension(node), t)

    def rule_at(self, name, t):
        """In the system's units, or the name of a case."""
        value = self._rule(name, t)
        return value if isinstance(value, str) else value / self.size(self.rule_dimension(name), t)

    def size(self, dimension, t):
        """The system's unit in SI. A flow is a volume a step, a power is in MW, and a duration in days."""
        if dimension == POWER:
            return 1e6
        volume, level, time, energy = dimension or PLAIN
        seconds = self.clock.seconds[t] if time < 0 else DAY
        sizes = self.values.sizes
        return sizes["volume"] ** volume * sizes["level"] ** level * seconds**time * _MWH**energy

    # Dimensions

    def _unit(self, unit, t=0):
        """Its size in SI, and its dimension."""
        if "/" in unit:
            amount, per = (self._unit(part, t) for part in unit.split("/"))
            return amount[0] / per[0], _times(amount[1], per[1], -1)
        units = {"%": (0.01, PLAIN), "MW": (1e6, POWER), "MWh": (_MWH, ENERGY)}
        units |= {name: (size, VOLUME) for name, size in self.sizes["volume"].items()}
        units |= {name: (size, LEVEL) for name, size in self.sizes["level"].items()}
        for name, seconds in (_SECONDS | {"step": self.clock.seconds[t]}).items():
            units[name] = units[f"{name}s"] = (seconds, DURATION)
        return units[unit]

    def rule_dimension(self, name):
        if name not in self._dimensions:
            self._dimensions[name] = None  # while it reads itself
            self._dimensions[name] = self._dimension_of_form(self.rules[name])
        return self._dimensions[name]

    def _dimension_of_form(self, form):
        if isinstance(form, str):
            return self._dimension(parsed(form))
        if not isinstance(form, dict):
            return None
        if "cases" in form:
            return PLAIN
        if "units" in form:
            return self._unit(form["units"])[1]
        inner = [form.get("initial"), form.get("value")]
        if "by" in form:
            inner = form["values"].values() if isinstance(form["values"], dict) else form["values"]
        return next(filter(None, map(self._dimension_of_form, inner)), None)

    def _shared(self, nodes):
        return next(filter(None, map(self._dimension, nodes)), None)

    def _dimension(self, node):
        match node:
            case ast.Constant() | ast.Name(id="inf"):
                return None
            case ast.Tuple(elts=[_, unit]):
                return self._unit(unit.value)[1]
            case ast.Name() | ast.List() if _name(node) in self.rules:
                return self.rule_dimension(_name(node))
            case ast.Name(id="step"):
                return DURATION
            case ast.Attribute():
                return _READINGS.get(node.attr, FLOW)
            case ast.UnaryOp(op=ast.USub()):
                return self._dimension(node.operand)
            case ast.IfExp():
                return self._shared([node.body, node.orelse])
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._shared([node.left, node.right])
            case ast.BinOp(op=ast.Pow()):
                base = self._dimension(node.left)
                return base and _times(PLAIN, base, self._value(node.right, 0) if any(base) else 1)
            case ast.BinOp():
                sides = [self._dimension(node.left), self._dimension(node.right)]
                return _times(*sides, -1 if isinstance(node.op, ast.Div) else 1) if any(sides) else None
            case ast.Call():
                return self._dimension_of_call(node.func.id, node.args)
        return PLAIN

    def _dimension_of_call(self, function, arguments):
        if function in ("between", "exp", "log"):
            return PLAIN
        if function == "until":
            return DURATION
        if function in ("min", "max", "clip"):
            return self._shared(arguments)
        first = self._dimension(arguments[0])
        if function == "sqrt":
            return first and _times(PLAIN, first, 0.5)
        if function in ("total", "ahead") and _is_a_rate(first):
            return _times(first, DURATION)
        return first

    # Values

    def _meeting(self, node, t, dimension):
        """A bare number takes the dimension that it meets. As a duration, it counts steps."""
        value = self._value(node, t)
        if isinstance(value, str) or self._dimension(node) is not None:
            return value
        return value * (self.clock.seconds[t] if dimension == DURATION else self.size(dimension, t))

    def _alike(self, nodes, t):
        dimension = self._shared(nodes)
        return [self._meeting(node, t, dimension) for node in nodes]

    def _value(self, node, t):
        match node:
            case ast.Constant():
                return node.value
            case ast.Tuple(elts=[number, unit]):
                return number.value * self._unit(unit.value, t)[0]
            case ast.Name() | ast.List():
                return self._rule(_name(node), t) if _name(node) in self.rules else self._word(node.id, t)
            case ast.Attribute():
                return self._reading(_name(node.value), node.attr, t) * self.size(self._dimension(node), t)
            case ast.UnaryOp(op=ast.USub()):
                return -self._value(node.operand, t)
            case ast.UnaryOp(op=ast.Not()):
                return float(not self._value(node.operand, t))
            case ast.BoolOp():
                joined = all if isinstance(node.op, ast.And) else any
                return float(joined(self._value(part, t) for part in node.values))
            case ast.IfExp():
                taken = node.body if self._value(node.test, t) else node.orelse
                return self._meeting(taken, t, self._dimension(node))
            case ast.Compare():
                pairs = pairwise(self._alike([node.left, *node.comparators], t))
                return float(
                    all(sign(*pair) in _SIGNS[type(op)] for op, pair in zip(node.ops, pairs, strict=True))
                )
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return _ARITHMETIC[type(node.op)](*self._alike([node.left, node.right], t))
            case ast.BinOp():
                return _ARITHMETIC[type(node.op)](self._value(node.left, t), self._value(node.right, t))
        return self._call(node, t)

    def _word(self, word, t):
        if word == "inf":
            return math.inf
        if word == "step":
            return self.clock.seconds[t]
        start = self.clock.edges[t]
        return start.dayofwk + 1 if word == "weekday" else getattr(start, word)

    def _reading(self, part, what, t):
        """In the system's units."""
        values = self.values
        if what == "storage":
            return values.starts[part][t]
        if what == "level":
            return values.shape(part, "level", values.starts[part][t])
        if what in ("inflow", "demand"):
            return values.at(values.nodes[part].get(what), t)
        if what == "left":
            return self._without_round_off(values.left_of_licence(part, t))
        if what == "outflow":
            return values.shown["release"][part][t] + values.shown["spill"][part][t]
        variables = [values.shown.get(variable, {}) for variable in _VARIABLES.get(what, [what])]
        amount = next(parts[part][t] for parts in variables if part in parts)
        return self._without_round_off(amount) if what in ("deficit", "spill") else amount

    def _without_round_off(self, volume):
        return 0.0 if abs(volume) < _NEGLIGIBLE * self.values.largest_volume() else volume

    def _call(self, node, t):
        function = node.func.id
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*self._alike(node.args, t))
        if function in _MEMORY:
            return self._remembered(node, t)
        if function == "ahead":
            series, span = node.args
            return self._total(series, self._shares(t, span, forwards=True))
        start = self.clock.edges[t]
        dates = [date.value for date in node.args]
        if function == "between":
            today = start.strftime("%m-%d")
            has_begun = dates[0] <= today
            has_not_ended = today <= dates[1]
            return float(has_begun and has_not_ended if dates[0] <= dates[1] else has_begun or has_not_ended)
        day = start.replace(hour=0)
        while day.strftime("%m-%d") != dates[0]:
            day += timedelta(days=1)
        return (day - start).total_seconds() + DAY

    # Memory

    def _holds(self, t, date):
        """Whether that day begins in the step."""
        return any(day.hour == 0 and day.strftime("%m-%d") == date for day in self.clock.days(t))

    def _shares(self, t, span, forwards=False):
        """{step: the share of it that the span covers}."""
        number, unit = (part.value for part in span.elts)
        unit = unit.removesuffix("s")
        steps = range(t, self.clock.steps) if forwards else range(t - 1, -1, -1)
        if unit == "step":
            lengths = [1] * len(steps)
            left = number
        else:
            lengths = [self.clock.seconds[step] for step in steps]
            left = self._seconds_of_span(t, number, unit, forwards)
        shares = {}
        for step, length in zip(steps, lengths, strict=True):
            if left > 0:
                shares[step] = min(left / length, 1)
            left -= length
        return shares

    def _seconds_of_span(self, t, number, unit, forwards):
        if unit in _SECONDS:
            return number * _SECONDS[unit]
        start = self.clock.edges[t]
        months = number * _MONTHS[unit]
        return abs((_months_on(start, months if forwards else -months) - start).total_seconds())

    def _total(self, node, shares):
        lengths = self.clock.seconds if _is_a_rate(self._dimension(node)) else [1] * self.clock.steps
        return sum(self._value(node, step) * share * lengths[step] for step, share in shares.items())

    def _remembered(self, node, t):
        function = node.func.id
        subject = node.args[0]
        options = {keyword.arg: keyword.value for keyword in node.keywords}
        if function == "last":
            shares = {t - 1: 1} if t else {}
        elif "since" in options:
            first = max(
                (step for step in range(t + 1) if self._holds(step, options["since"].value)), default=0
            )
            shares = dict.fromkeys(range(first, t), 1)
        else:
            shares = self._shares(t, node.args[1])
        if not shares:
            if "before" in options:
                return self._meeting(options["before"], t, self._dimension(node))
            return 0.0 if function == "total" else self._initial(_name(subject), t)
        if function == "total":
            return self._total(subject, shares)
        earlier = [self._value(subject, step) for step in shares]
        if function == "mean":
            weights = [share * self.clock.seconds[step] for step, share in shares.items()]
            return sum(map(operator.mul, earlier, weights)) / sum(weights)
        return min(earlier) if function == "lowest" else max(earlier)

    # Named rules

    def _initial(self, name, t):
        form = self.rules.get(name)
        if not isinstance(form, dict) or "initial" not in form:
            return 0.0
        return (
            form["initial"] if "cases" in form else self._form(form["initial"], t, self.rule_dimension(name))
        )

    def _rule(self, name, t):
        if (name, t) not in self._known:
            self._known[name, t] = self._read_or_kept(name, t)
        return self._known[name, t]

    def _read_or_kept(self, name, t):
        form = self.rules[name]
        dates = form.get("read_on") if isinstance(form, dict) else None
        if dates and not any(self._holds(t, date) for date in dates):
            if t:
                return self._rule(name, t - 1)
            if "initial" in form:
                return self._initial(name, t)
        value = self._form(form, t, self.rule_dimension(name))
        return value if dates else self._with_count_so_far(name, t, value)

    def _with_count_so_far(self, name, t, value):
        form = self.rules[name]
        if not (isinstance(form, dict) and "initial" in form and isinstance(form.get("value"), str)):
            return value
        node = parsed(form["value"])
        if not isinstance(node, ast.Call) or [keyword.arg for keyword in node.keywords] != ["since"]:
            return value
        if node.func.id == "mean" or any(
            self._holds(step, node.keywords[0].value.value) for step in range(t + 1)
        ):
            return value
        together = {"total": operator.add, "lowest": min, "highest": max}[node.func.id]
        return together(value, self._initial(name, 0)) if t else self._initial(name, 0)

    def _form(self, form, t, dimension):
        if isinstance(form, str):
            return self._meeting(parsed(form), t, dimension)
        if isinstance(form, dict) and "cases" in form:
            cases = form["cases"].items()
            return next(case for case, text in cases if text == "otherwise" or self._value(parsed(text), t))
        if isinstance(form, dict) and "value" in form:
            return self._form(form["value"], t, dimension)
        return self.values.at(form, t, least=-math.inf) * self.size(dimension, t)
