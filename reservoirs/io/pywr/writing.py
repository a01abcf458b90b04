"""A draft's values as the keys of a system file, and the named rules that those read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoirs.io.pywr.document import quoted
from reservoirs.io.pywr.draft import Amount, Draft
from reservoirs.io.pywr.measures import Measures
from reservoirs.io.pywr.operations import COMPARISONS
from reservoirs.io.pywr.series_writing import SeriesWriter, plain
from reservoirs.io.pywr.values import (
    Formula,
    Gap,
    Measure,
    Operation,
    Reading,
    Rule,
    Stages,
    Value,
    extremes,
    formulas_in,
    is_always,
    named,
)
from reservoirs.network.formulas.syntax import KEYWORDS
from reservoirs.network.rules.dates import DATE_NAMES

_RESERVED = (*DATE_NAMES, *KEYWORDS, "step", "inf")
_WORD = re.compile(r"[^\W\d]\w*")
_LONGEST_PART = 120  # characters. A longer part gets a name, which also keeps formulas within their limits
_LONGEST_NAME = 80

# How tightly each kind of formula binds.
_CHOICE, _OR, _AND, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(7)
_BINDING = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM} | dict.fromkeys(COMPARISONS, _COMPARISON)
# Those that turn a flow into a volume, or back: how each is written, and what its part measures.
_OVER_TIME: dict[str, tuple[str, Measure]] = {
    "* step": ("{} * step", "flow"),
    "/ step": ("{} / step", "volume"),
    "total since New Year": ('total({}, since="01-01")', "flow"),
    "/ rest of year": ('{} / until("12-31")', "volume"),
}


class Text(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class Writer:
    def __init__(self, draft: Draft, series: SeriesWriter) -> None:
        self.rules: dict[str, Any] = {}
        self._draft = draft
        self._series = series
        self._measures = Measures()
        self._names: dict[Formula, str] = {}
        self._unnamed: dict[tuple[int, Measure], tuple[Value, Rule]] = {}
        self._taken = {
            *_RESERVED,
            *(name for name, keys in draft.nodes.items() if keys["type"] == "reservoir"),
        }
        values = [amount.value for amount in _amounts_in([draft.nodes, draft.links, draft.limits])]
        self._formulas = list(formulas_in(*values))
        self._given_names = {one.name for one in self._formulas if isinstance(one, Rule | Gap)}
        self._uses = Counter(map(id, [*values, *(part for one in self._formulas for part in one.parts)]))

    def sections(self) -> dict[str, Any]:
        draft = self._draft
        nodes = self._written(draft.nodes, "")
        links = [
            {"from": a, "to": b, **self._written(keys, f"{a} to {b}")} for (a, b), keys in draft.links.items()
        ]
        limits = self._written(draft.limits, "")
        for gap in (one for one in self._formulas if isinstance(one, Gap)):
            for part in gap.parts:  # whoever fills the gap will need them
                self._text(part, "number", "")
        return {
            **({"rules": self.rules} if self.rules else {}),
            "nodes": nodes,
            "links": links,
            **({"limits": limits} if limits else {}),
        }

    def fresh_name(self, wanted: str, is_given: bool = False) -> str:
        """pywr's own names go before those that are made up."""
        stem = " ".join(re.sub(r"[`/\x00-\x1f]", " ", wanted).lstrip("= ").split())[:_LONGEST_NAME].strip()
        name = stem = stem or "rule"
        number = 1
        while name in self._taken or (name in self._given_names and not (is_given and name == wanted)):
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name

    # Keys

    def _written(self, part: Any, label: str) -> Any:
        """`label` gathers the keys on the way down, to name what has no name."""
        if isinstance(part, Amount):
            return self._of_key(part, "_".join(label.split()))
        if isinstance(part, Mapping):
            return {key: self._written(inner, f"{label} {key}") for key, inner in part.items()}
        return [self._written(inner, label) for inner in part] if isinstance(part, list) else plain(part)

    def _of_key(self, amount: Amount, label: str) -> Any:
        value = amount.value
        if isinstance(value, Rule) and self._uses[id(value)] == 1 and self._series.is_record(value.parts[0]):
            label = (
                value.name
            )  # a record that nothing else reads stays in its place, in a column of that name
            value = value.parts[0]
        return self._value(value, amount.measure, label, is_key=True)

    def _value(self, value: Value, measure: Measure, label: str, is_key: bool = False) -> Any:
        """In any form. A key knows what it measures, so its numbers may go without their unit."""
        if not isinstance(value, Formula):
            return self._series.written(value, measure, label, is_key)
        if isinstance(value, Stages):
            return self._stages(value, measure, label, is_key)
        text = self._text(value, measure, label)
        if is_key and measure == "number":  # every such key is money for a volume
            return f"= {text.within(_PRODUCT)} / {self._one('volume')}"
        return f"= {text.text}"

    def _stages(self, stages: Stages, measure: Measure, label: str, is_key: bool) -> dict[str, Any]:
        if by := stages.lake:
            scale: Measure = "share" if stages.capacity else "volume"
        else:
            scale = self._measures.of(stages.by) or "number"
            text = self._text(stages.by, scale, f"{label}_by").text
            by = text.strip("`") if text in map(_in_backticks, self.rules) else f"= {text}"
        below = [self._threshold(one, scale, f"{label}_below", bool(stages.lake)) for one in stages.below]
        values = [self._value(one, measure, f"{label}_value", is_key) for one in stages.values]
        return {"by": by, "below": below, "values": values} | (
            {"interpolate": True} if stages.interpolate else {}
        )

    def _threshold(self, value: Value, measure: Measure, label: str, is_of_lake: bool) -> Any:
        """A lake's cannot be negative, except as a formula."""
        if isinstance(value, Formula) or (is_of_lake and extremes(value)[0] < 0):
            return f"= {self._text(value, measure, label).text}"
        return self._series.written(value, measure, label, is_key=is_of_lake)

    # Rules

    def _reference(self, rule: Rule | Gap, wanted: Measure, label: str) -> Text:
        if rule not in self._names:
            is_given = rule.name is not None and self._uses[id(rule)] > 0
            name = self.fresh_name(rule.name or label, is_given)
            self._names[rule] = name
            measure = self._measures.settle(rule, wanted)
            if isinstance(rule, Gap):
                self.rules[name] = {"gap": self._described(rule, measure)}
            else:
                self.rules[name] = self._value(rule.parts[0], measure, name)
        return self._converted(Text(_in_backticks(self._names[rule])), self._measures.of_rules[rule], wanted)

    def _under_a_name(self, value: Value, measure: Measure, label: str) -> Text:
        """For what cannot stand inside a formula."""
        _, rule = self._unnamed.setdefault((id(value), measure), (value, named(label, value)))
        return self._reference(rule, measure, label)

    def _described(self, gap: Gap, measure: Measure) -> str:
        units = self._series.units_of(measure)
        wanted = f"a {measure}, in {units}" if units else "a plain number"
        return f"{gap.reason.strip()} In pywr it is {quoted(gap.given)}. Give {wanted}."

    # Formulas

    def _text(self, value: Value, measure: Measure, label: str) -> Text:
        if isinstance(value, Rule | Gap):
            return self._reference(value, measure, label)
        if isinstance(value, Reading):
            is_demand = self._draft.nodes.get(value.part, {}).get("type") == "demand"
            attribute = "supply" if is_demand and value.attribute == "flow" else value.attribute
            return self._converted(
                Text(f"{_in_backticks(value.part)}.{attribute}"), value.measure or measure, measure
            )
        if isinstance(value, Operation):
            own = value.measure or measure
            return self._converted(self._operation(value, own, label), own, measure)
        least, most = extremes(value)
        if isinstance(value, Formula) or least != most:
            return self._under_a_name(
                value, measure, f"{label}_{'stages' if isinstance(value, Stages) else 'series'}"
            )
        return self._number(least, measure)

    def _number(self, number: float, measure: Measure) -> Text:
        if np.isinf(number):
            return Text(str(number))
        if measure in ("flow", "volume") and not _WORD.fullmatch(self._series.volume):
            if number != 1:
                return Text(f"{plain(number)} * {self._one(measure)}", _PRODUCT)
            return Text(self._one(measure))
        return Text(self._series.number(number, measure), _ATOM)

    def _one(self, measure: Measure) -> str:
        """The unit itself. One such as acre-ft cannot stand in a formula, so a rule holds it."""
        text = self._series.number(1, measure)
        if measure == "share" or _WORD.fullmatch(self._series.volume):
            return text
        name = next(
            (name for name, value in self.rules.items() if value == text and name.startswith("unit_")), None
        )
        name = name or self.fresh_name(f"unit_{measure}")
        self.rules[name] = text
        return name

    def _converted(self, text: Text, own: Measure, wanted: Measure) -> Text:
        if own == wanted or (own, wanted) == ("share", "number"):
            return text
        written = text.within(_PRODUCT)
        if {own, wanted} == {"flow", "volume"}:
            return Text(f"{written} {'*' if own == 'flow' else '/'} 1 day", _PRODUCT)
        if own in ("flow", "volume"):
            written += f" / {self._one(own)}"
        return Text(written if wanted == "number" else f"{written} * {self._one(wanted)}", _PRODUCT)

    def _part(self, value: Value, measure: Measure, label: str) -> Text:
        text = self._text(value, measure, label)
        if len(text.text) <= _LONGEST_PART:
            return text
        name = self.fresh_name(f"{label}_part")
        self.rules[name] = f"= {text.text}"
        return Text(_in_backticks(name))

    def _operation(self, operation: Operation, measure: Measure, label: str) -> Text:
        sign = operation.sign
        parts = operation.parts
        if sign == "as":
            return self._text(parts[0], measure, label)
        if sign in ("*", "/"):
            return self._product(operation, measure, label)
        if sign in ("last", "mean", "total"):
            return self._memory(operation, measure, label)
        if sign in _OVER_TIME:
            form, inner = _OVER_TIME[sign]
            return Text(form.format(self._part(parts[0], inner, label).within(_PRODUCT)), _PRODUCT)
        if sign == "if":
            condition = self._part(parts[0], "number", label).within(_OR)
            then, otherwise = (self._part(part, measure, label) for part in parts[1:])
            return Text(f"{then.within(_OR)} if {condition} else {otherwise.text}", _CHOICE)
        if sign in COMPARISONS:
            measure = self._measures.common(parts) or "number"
        if sign == "-" and not isinstance(parts[0], Formula) and is_always(parts[0], 0):
            return Text(f"-{self._part(parts[1], measure, label).within(_PRODUCT)}", _PRODUCT)
        texts = [self._part(part, measure, label) for part in parts]
        if sign in ("min", "max"):
            return Text(f"{sign}({', '.join(text.text for text in texts)})")
        return Text(f" {sign} ".join(text.within(_BINDING[sign] + 1) for text in texts), _BINDING[sign])

    def _product(self, operation: Operation, measure: Measure, label: str) -> Text:
        """Or a quotient. One part has the unit, and the others are plain numbers."""
        parts = operation.parts
        own = measure
        measures: list[Measure] = ["number"] * len(parts)
        if operation.sign == "*":
            measures[self._measures.bearer(parts, measure)] = measure
        elif cancelled := self._measures.of_ratio(parts):
            measures = [cancelled, cancelled]
            own = "number"
        else:
            measures[0] = measure
        first, *others = (self._part(part, one, label) for part, one in zip(parts, measures, strict=True))
        texts = [first.within(_PRODUCT), *(other.within(_ATOM) for other in others)]
        return self._converted(Text(f" {operation.sign} ".join(texts), _PRODUCT), own, measure)

    def _memory(self, operation: Operation, measure: Measure, label: str) -> Text:
        value, *before = operation.parts
        own = self._measures.of(value) or measure
        if operation.sign == "total" and own == "flow":  # which would be taken over time
            own = "number"
        arguments = [self._part(value, own, label).text]
        if operation.steps:
            arguments.append(f"{operation.steps} steps")
        arguments += [f"before={self._text(one, own, label).text}" for one in before if not is_always(one, 0)]
        return self._converted(Text(f"{operation.sign}({', '.join(arguments)})"), own, measure)


def _in_backticks(name: str) -> str:
    return name if _WORD.fullmatch(name) and name not in KEYWORDS else f"`{name}`"


def _amounts_in(part: object) -> Iterator[Amount]:
    if isinstance(part, Amount):
        yield part
    elif isinstance(part, Mapping | list):
        for inner in part.values() if isinstance(part, Mapping) else part:
            yield from _amounts_in(inner)
