"""The key `by`: a value for each case of a rule, or for each stage of a lake's storage or of a rule's number."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Protocol

from reservoirs.core.quantities.sampling import Quantity
from reservoirs.core.quantities.series import Series
from reservoirs.errors import KeyedError, Keys, keyed, nearest
from reservoirs.network.formulas.expressions import Formula, Known, Reading, Stages, operation
from reservoirs.network.formulas.operators import Operator
from reservoirs.network.parts.keys import FollowingKeys
from reservoirs.network.parts.resolver import Key, Resolver
from reservoirs.network.rules import memory
from reservoirs.network.rules.compiler import Book, Compiler
from reservoirs.network.rules.key_values import in_key_units
from reservoirs.network.rules.typed import Typed, merged

Leaf = Callable[[Series], Typed]  # reads one formula or series
_TOP_DOWN = "List the thresholds from the top down"


class Shelf(Book, Protocol):
    place: Keys

    @property
    def rule_names(self) -> list[str]: ...

    def resolver(self, name: str, place: Keys) -> Resolver: ...

    def alone(self, compiler: Compiler, given: Series) -> Typed: ...

    def value_of(self, given: Series | FollowingKeys, compiler: Compiler, leaf: Leaf) -> Typed: ...

    def rule_or_formula(self, given: str, compiler: Compiler) -> Typed | None: ...


def staged(book: Shelf, given: FollowingKeys, compiler: Compiler, leaf: Leaf) -> Typed:
    place = book.place
    with keyed([*place, "by"]):
        rule = book.rule_or_formula(given.by, compiler)
    if rule and rule.cases:
        return _by_case(book, given, rule, compiler, leaf)
    read = book.resolver(".".join(map(str, place[1:])), place)
    if not (rule or read.lake(given.by)):
        known = [*(name for name, keys in read.nodes.items() if keys.type == "reservoir"), *book.rule_names]
        kinds = "reservoir or rule" if book.rule_names else "reservoir"
        raise KeyedError([*place, "by"], f"there is no {kinds} '{given.by}'. {nearest(given.by, known)}")
    _check_counts(given, place)
    by, *thresholds = (
        _by_number(book, given, rule, compiler) if rule else _by_lake(book, given, read, compiler)
    )
    values = []
    for stage, one in enumerate(given.values):
        # A line between two values reads both, so only plain stages can guard a division.
        is_used = (
            book.measures.constant(1) if given.interpolate else _is_in(stage, by, thresholds, book, compiler)
        )
        with compiler.only_if(is_used):
            values.append(book.value_of(one, compiler, leaf))
    values = book.measures.alike(values, f"by {given.by}")
    if given.interpolate and any(value.may_be_unlimited for value in values):
        raise KeyedError([*place, "values"], "values that are interpolated must be finite.")
    formula = Stages(by, tuple(thresholds), tuple(value.formula for value in values), given.interpolate)
    return merged(formula, f"by {given.by}", values)


def _is_in(stage: int, by: Formula, thresholds: list[Formula], book: Shelf, compiler: Compiler) -> Formula:
    """Stage 0 is above the first threshold."""
    is_below = [book.measures.constant(1), *(operation(Operator.LESS, by, mark) for mark in thresholds)]
    return memory.together(Operator.AND, [is_below[stage], *map(compiler.negated, is_below[stage + 1 :])])


def _check_counts(given: FollowingKeys, place: Keys) -> None:
    if isinstance(given.values, Mapping):
        raise KeyedError(
            [*place, "values"], f"{given.by} has no cases, so give its thresholds as below, and a list."
        )
    if not given.below:
        raise KeyedError([*place, "below"], "this key is required (thresholds from the top down). Add it.")
    count = len(given.below) + (not given.interpolate)
    if len(given.values) != count:
        needed = (
            "one at each threshold"
            if given.interpolate
            else "one for above the first threshold, and one for below each"
        )
        raise KeyedError([*place, "values"], f"give {count} values, not {len(given.values)}: {needed}.")


def _by_lake(book: Shelf, given: FollowingKeys, read: Resolver, compiler: Compiler) -> list[Formula]:
    """Its storage, and then the thresholds as storages."""
    lake = read.lake(given.by)
    assert lake is not None
    read.level = lake.read.level
    key = Key("below", Quantity.MARK, capacity=lake.capacity)
    thresholds = [
        in_key_units(book.alone(compiler, mark), key, read, book.measures)
        if mark.formula
        else Known(read.plain(key, mark))
        for mark in given.below
    ]
    for upper, lower in pairwise(map(book.known, thresholds)):
        if upper is not None and lower is not None:
            read.ordered("below", lower, upper, "{} is listed after {}", _TOP_DOWN)
    return [Reading(given.by, "storage"), *thresholds]


def _by_number(book: Shelf, given: FollowingKeys, rule: Typed, compiler: Compiler) -> list[Formula]:
    """The rule, and then the thresholds in its units."""
    with keyed([*book.place, "below"]):
        values = book.measures.alike(
            [rule, *(book.alone(compiler, mark) for mark in given.below)], f"by {given.by}"
        )
    for upper, lower in pairwise(values[1:]):
        above = book.known(upper.formula)
        below = book.known(lower.formula)
        if above is not None and below is not None and (below > above).any():
            raise KeyedError(
                [*book.place, "below"], f"{lower.source} is listed after {upper.source}. {_TOP_DOWN}."
            )
    return [value.formula for value in values]


def _by_case(book: Shelf, given: FollowingKeys, rule: Typed, compiler: Compiler, leaf: Leaf) -> Typed:
    place = [*book.place, "values"]
    values = given.values
    if not isinstance(values, Mapping) or given.below or given.interpolate:
        example = ", ".join(f"{case}: …" for case in rule.cases)
        raise KeyedError(
            place, f"{given.by} has cases, so give only a value for each by name: {{{example}}}."
        )
    for case in values:
        if case not in rule.cases:
            raise KeyedError(place, f"{given.by} has no case '{case}'. {nearest(case, rule.cases)}")
    if missing := [case for case in rule.cases if case not in values]:
        raise KeyedError(
            place, f"there is no value for {', '.join(missing)}. Give one for each case of {given.by}."
        )
    *earlier, last = (partial(book.value_of, values[case], compiler, leaf) for case in rule.cases)
    options = [
        (partial(compiler.is_case, rule, case), value)
        for case, value in zip(rule.cases, earlier, strict=False)
    ]
    return replace(compiler.chosen(options, last, f"by {given.by}"), is_truth=False)
