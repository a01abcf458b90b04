"""The peer's side of `rules`: pywr_rules.py INFLOWS.npy SUPPLIES.npy SETTINGS. Each rule is a Python parameter."""

# mypy: disable-error-code="import-not-found, misc"

import json
import sys
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from pywr.parameters import Parameter
from pywr_network import network

_, _, CAPACITY, INITIAL, DEMAND, _, _ = json.loads(sys.argv[3])
DROUGHT, WATCH, NORMAL = range(3)


class Rule(Parameter):
    """`worked_out` gets the step, what the rule last was, and its history. It reads other rules' `now` directly."""

    def __init__(
        self, model: Any, worked_out: Callable[..., float], *reads: "Rule", initial: float = 0, kept: int = 1
    ):
        super().__init__(model)
        self.worked_out = worked_out
        self.initial = initial
        self.kept = kept
        for rule in reads:
            self.children.add(rule)

    def reset(self) -> None:
        super().reset()
        self.now = self.initial
        self.history: deque[float] = deque(maxlen=self.kept)

    def value(self, step: Any, _: Any) -> float:
        self.now = self.worked_out(step, self.now, self.history)
        return self.now


def _share(model: Any, n: int, fullness: Rule) -> Rule:
    lake = model.nodes[f"lake {n}"]
    town = model.nodes[f"town {n}"]

    def trend_of(_: Any, __: float, history: deque[float]) -> float:
        change = lake.volume[0] - (history[0] if history else INITIAL)
        history.append(lake.volume[0])
        return float(change)

    def recent_of(step: Any, _: float, history: deque[float]) -> float:
        if step.index:
            history.append(town.prev_flow[0])
        return sum(history) / len(history) if history else 0.0

    def yearly_of(step: Any, last: float, _: Any) -> float:
        return 0.0 if (step.month, step.day) == (1, 1) or not step.index else float(last + town.prev_flow[0])

    def lowest_of(_: Any, __: float, history: deque[float]) -> float:
        least = min(history, default=INITIAL)
        history.append(lake.volume[0])
        return float(least)

    def stage_of(_: Any, last: float, __: Any) -> float:
        if lowest.now < 0.4 * trigger.now:
            return DROUGHT
        return WATCH if lake.volume[0] < trigger.now + (10.3 if last != NORMAL else 0) else NORMAL

    def tier_of(step: Any, last: float, _: Any) -> float:
        return (0.95 if fill.now < 0.41 else 1) if (step.month, step.day) == (1, 1) else last

    fill = Rule(model, lambda *_: lake.volume[0] / CAPACITY)
    trend = Rule(model, trend_of)
    recent = Rule(model, recent_of, kept=7)
    yearly = Rule(model, yearly_of)
    lowest = Rule(model, lowest_of, kept=30)
    trigger = Rule(model, lambda *_: 60.7 - 20 * fullness.now + 0.01 * yearly.now, fullness, yearly)
    stage = Rule(model, stage_of, lowest, trigger, initial=NORMAL)
    tier = Rule(model, tier_of, fill, initial=1)
    cut = Rule(model, lambda *_: (0.65, 0.85, 1)[int(stage.now)], stage)
    bank = Rule(model, lambda _, last, __: min(max(last + 0.1 * trend.now, 0), 5), trend, initial=2)
    eased = Rule(model, lambda *_: min(recent.now / DEMAND + 0.3, 1), recent)
    return Rule(
        model, lambda *_: DEMAND * min(cut.now * tier.now + bank.now / 100, eased.now), cut, tier, bank, eased
    )


@cache
def ruled(solver: str) -> tuple[Any, list[Any]]:
    model, recorders = network(solver, 1)
    lakes = [model.nodes[f"lake {n}"] for n in range(len(recorders))]
    pool = Rule(model, lambda *_: sum(lake.volume[0] for lake in lakes))
    fullness = Rule(model, lambda *_: pool.now / (len(lakes) * CAPACITY), pool)
    for n in range(len(lakes)):
        model.nodes[f"town {n}"].max_flow = _share(model, n, fullness)
    return model, recorders


if __name__ == "__main__":
    recorders: list[Any] = []
    for line in sys.stdin:
        if line.strip() == "save":
            np.save(sys.argv[2], [recorder.data for recorder in recorders])
        else:
            model, recorders = ruled(line.strip())
            model.run()
        print("done", flush=True)
