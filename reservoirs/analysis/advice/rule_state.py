"""Today's stage, balance or gauge reading: what a system's rules need to start from a date that is not their own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reservoirs.analysis.advice.past import Past
from reservoirs.core.quantities.series import Series, parse_series
from reservoirs.errors import InputError, located, place_of
from reservoirs.network.basin import Basin
from reservoirs.network.formulas.expressions import Known
from reservoirs.network.formulas.syntax import Call, Name, Syntax, parsed, parts_of
from reservoirs.network.parts.rules import Rule
from reservoirs.network.rules.compiler import MEMORY_FUNCTIONS
from reservoirs.network.rules.counts import count_of
from reservoirs.network.rules.keys import RuleKeys
from reservoirs.network.rules.records import is_record
from reservoirs.network.rules.typed import Measures


def rules_with_state(keys: Mapping[str, Any], basin: Basin) -> dict[str, Rule]:
    """Those that remember their last value, and the records, whose value today can be given."""
    return {
        rule.name: rule
        for rule in basin.rules.named
        if rule.is_remembered or is_record(keys["rules"][rule.name])
    }


def with_rule_state(
    keys: Mapping[str, Any], basin: Basin, past: Past, state: Mapping[str, Any], assumptions: list[str]
) -> dict[str, Any]:
    """The keys of today's system. What is not given is added to the `assumptions`."""
    rules = dict(keys.get("rules", {}))
    starts_with_the_file = past.places[0] == 0
    for name, rule in rules_with_state(keys, basin).items():
        own = rules[name]
        if is_record(own) and name in state:
            with located(f"state of {name}"):
                rules[name] = _with_today(own, state[name], basin)
        elif name in state:
            rules[name] = _with_initial(own, state[name])
        elif starts_with_the_file or not rule.is_remembered:
            continue
        elif _is_in_the_record(rule, is_a_count := _is_a_count(own), past):
            rules[name] = _with_initial(own, _from_the_record(rule, is_a_count, basin, past))
        else:
            assumptions.append(f"{name} is not given, so it starts today as it does in the system file")
    remembered = {rule.name for rule in basin.rules.named if rule.is_remembered}
    if not starts_with_the_file and (places := list(dict.fromkeys(_forgetful(keys, [], remembered)))):
        assumptions.append(
            f"{', '.join(places[:4])}{', …' if len(places) > 4 else ''}: what is remembered of earlier steps "
            "starts from nothing today. State gives only a rule's last value, or a rule's count since a date"
        )
    return {**keys, "rules": rules}


def _with_initial(rule: Any, value: Any) -> dict[str, Any]:
    has_keys = isinstance(rule, Mapping) and not rule.keys().isdisjoint(("value", "cases"))
    return {**(rule if has_keys else {"value": rule}), "initial": value}


def _is_a_count(rule: Any) -> bool:
    return count_of(RuleKeys.model_validate(rule)) is not None


def _is_in_the_record(rule: Rule, is_a_count: bool, past: Past) -> bool:
    is_known = isinstance(rule.formula, Known) and rule.formula.values.ndim == 1
    return is_known and past.steps_before > 0 and (past.places[0] >= 0 or not is_a_count)


def _from_the_record(rule: Rule, is_a_count: bool, basin: Basin, past: Past) -> float | str:
    """The `initial` of a rule that reads only dates and series: a case, or a bare number in today's step."""
    assert isinstance(rule.formula, Known)
    today = min(past.steps_before, len(basin.timeline) - 1)
    step = today if is_a_count else past.steps_before - 1  # a count is of earlier steps already
    shown = float(rule.formula.values[step])
    if rule.cases:
        return rule.cases[int(shown)]
    measures = Measures(basin.sampler())
    return float(shown * measures.shown_unit(rule.dimension)[step] / measures.own_unit(rule.dimension)[today])


def _with_today(record: Series, given: Any, basin: Basin) -> Series:
    """A bare number is in the record's own units."""
    today = parse_series(given)
    if today.form != "constant":
        raise InputError(f"give one number, not {given!r:.60}.")
    number = float(today.record.values[0])
    if today.units and today.units != record.units:
        measures = Measures(basin.sampler())
        theirs = measures.with_units(number, today.units, str(given))
        one = measures.with_units(1.0, record.units, "its record")
        if theirs.dimension != one.dimension:
            raise InputError(f"{theirs}, but {one}.")
        assert isinstance(theirs.formula, Known) and isinstance(one.formula, Known)
        number = float(theirs.formula.values[0] / one.formula.values[0])
    values = np.array(record.record.values)
    values[..., 0] = number
    return replace(record, record=replace(record.record, values=values))


def _forgetful(value: Any, place: list[str | int], remembered: set[str]) -> Iterator[str]:
    """The places of the formulas that remember anything which no state gives."""
    is_in_state = len(place) > 1 and place[0] == "rules" and place[1] in remembered
    if is_in_state and len(place) == 2 and _is_a_count(value):
        return
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            if key not in ("name", "description", "from", "to", "of", "by"):
                yield from _forgetful(item, [*place, key], remembered)
    elif (
        isinstance(value, str) and value.startswith("=") and _forgets(parsed(value), remembered, is_in_state)
    ):
        yield place_of(place)


def _forgets(tree: Syntax, remembered: set[str], is_in_state: bool) -> bool:
    """A balance that is given for today already holds the last step's flows."""
    if isinstance(tree, Call) and tree.function in MEMORY_FUNCTIONS:
        subject = tree.arguments[0]
        is_given = is_in_state or (isinstance(subject, Name) and subject.name in remembered)
        if not (tree.function == "last" and is_given):
            return True
    return any(_forgets(part, remembered, is_in_state) for part in parts_of(tree))
