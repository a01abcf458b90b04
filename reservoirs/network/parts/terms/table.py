"""Every term, and how one is named: `energy`, `deficit at town and farms`, or `level below 159 m at lake`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from reservoirs.errors import InputError, located, nearest
from reservoirs.network.parts.terms import earnings, floods, supply, thresholds
from reservoirs.network.parts.terms.term import Term

# A system's default objective is the first of these that can be one, and applies.
_PLAIN: tuple[type[Term], ...] = (
    earnings.Benefit, supply.Shortage, supply.SquaredDeficit, earnings.Revenue, earnings.Energy, earnings.FirmPower,
    earnings.Cost, floods.PeakFlow, supply.Deficit, supply.Failures, earnings.PumpingEnergy, floods.ReleaseChange,
    thresholds.EndStorage,
)  # fmt: skip
_WITH_A_THRESHOLD: tuple[type[Term], ...] = (
    thresholds.FlowBeyond, thresholds.LevelBeyond, thresholds.StorageBeyond,
    thresholds.StepsOfFlow, thresholds.StepsOfLevel, thresholds.StepsOfStorage,
)  # fmt: skip
TERMS = {term.measure: term for term in _PLAIN}
THRESHOLD_TERMS = {term.measure: term for term in _WITH_A_THRESHOLD}

_NAME = re.compile(
    r"(?P<measure>.+?)(?: (?P<side>above|below) (?P<threshold>.+?)| of priority (?P<priority>\d+(?:\.5)?))?"
    r"(?: at (?P<at>.+))?"
)


def _parsed(name: object) -> tuple[type[Term], dict[str, Any]]:
    match = _NAME.fullmatch(name) if isinstance(name, str) else None
    said = match.groupdict() if match else dict.fromkeys(_NAME.groupindex)
    kind = (THRESHOLD_TERMS if said["side"] else TERMS).get(said["measure"] or "")
    if said["measure"] in THRESHOLD_TERMS and not (said["side"] and said["at"]):
        raise InputError(
            f"the objective '{name}' needs a threshold and a node, as in '{said['measure']} above 250 at town'."
        )
    if kind is None or (said["priority"] and kind is not supply.Shortage):
        raise InputError(
            f"unknown objective '{name}'. {nearest(said['measure'], THRESHOLD_TERMS if said['side'] else TERMS)}"
        )
    if said["at"] and kind is supply.Shortage:
        raise InputError(f"shortage is of the whole system. Write 'squared_deficit at {said['at']}'.")
    side = {"above": 1, "below": -1, None: 0}[said["side"]]
    return kind, {"at": said["at"], "side": side, "threshold": said["threshold"] or said["priority"] or ""}


def kind_of(name: object) -> type[Term]:
    return _parsed(name)[0]


def direction_of(name: str) -> int:
    """1 where more is better, and −1 where less is."""
    return kind_of(name).direction


def counts_deficit(names: Iterable[str]) -> bool:
    return any(kind_of(name).counts_deficit for name in names)


def _round_offs(gains: Mapping[str, float], basin: Any) -> list[float]:
    each = ((abs(gain), term_named(name, basin)) for name, gain in gains.items() if gain)
    return [gain * round_off for gain, term in each for round_off in term.round_offs()]


def resolution_of(gains: Mapping[str, float], basin: Any) -> float:
    """A value of that sum this near its bound is proven. The smallest part must count, however large the others."""
    return min(_round_offs(gains, basin), default=0.0)


def leeway_of(gains: Mapping[str, float], basin: Any) -> float:
    """A value of that sum that is ahead of another by less may be so by round-off alone."""
    return sum(_round_offs(gains, basin))


def term_named(name: str, basin: Any) -> Term:
    kind, keys = _parsed(name)
    at = keys.pop("at")
    return kind(name, basin, _names_in(at, {part.name for part in basin.parts}) if at else (), **keys)


def _names_in(text: str, known: set[str]) -> tuple[str, ...]:
    """Names that are joined by "and", and may hold that word themselves: as few unknown, then as few, as can be."""
    pieces = text.split(" and ")
    readings: list[tuple[str, ...]] = [()]  # the best of the first so many pieces
    for end in range(1, len(pieces) + 1):
        choices = [(*readings[end - 1], pieces[end - 1])]
        for start in range(end - 1):
            if (joined := " and ".join(pieces[start:end])) in known:
                choices.append((*readings[start], joined))
        readings.append(min(choices, key=lambda names: (len(set(names) - known), len(names))))
    return readings[-1]


def check_term(name: str, basin: Any) -> None:
    term = term_named(name, basin)
    names = [part.name for part in basin.parts]
    counted = {part.name for part in basin.parts if term.counts(part) and term.suits(basin.timeline)}
    for node in (node for node in term.at if node not in names):
        raise InputError(f"the objective '{name}' names an unknown node, '{node}'. {nearest(node, names)}")
    if (wrong := [node for node in term.at if node not in counted]) or not counted:
        lacking = f"'{wrong[0]}' is not one" if wrong else "the system has none"
        raise InputError(f"the objective {name} needs {term.needs or 'a node on the river'}, and {lacking}.")
    if isinstance(term, thresholds.Beyond):
        with located(name):
            term.beyond(
                next(filter(term.counts, basin.parts)), dict.fromkeys(("storage", "outflow", "measured"), 0.0)
            )
