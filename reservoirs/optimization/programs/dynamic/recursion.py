"""Bellman's recursion over one storage, with values interpolated between its states. It is compiled."""

from math import inf

from reservoirs.core.quantities.timeline import Floats


def placed(states: Floats, storage: float) -> tuple[int, float]:
    """The state below it, and how far it is towards the next."""
    below = 0
    while below < len(states) - 2 and states[below + 1] <= storage:
        below += 1
    width = states[below + 1] - states[below]
    return below, min(max((storage - states[below]) / width, 0.0), 1.0) if width > 0 else 0.0


def best_path(
    states: Floats, gains: Floats, ends: Floats, draws: Floats, values: Floats, path: Floats
) -> None:
    """`states` is (step + 1, state), and the others are (step, state, decision).

    `gains` becomes the gain to the end of the run, and `path` gets the end and the draw of each step.
    """
    steps, count, decisions = gains.shape
    for t in range(steps - 1, -1, -1):
        for state in range(count):
            values[t, state] = -inf
            for decision in range(decisions):
                below, share = placed(states[t + 1], ends[t, state, decision])
                gains[t, state, decision] += (1 - share) * values[t + 1, below] + share * values[
                    t + 1, below + 1
                ]
                values[t, state] = max(values[t, state], gains[t, state, decision])
    storage = states[0, 0]
    for t in range(steps):
        below, share = placed(states[t], storage)
        best = -inf
        chosen = 0
        for decision in range(decisions):
            gain = (1 - share) * gains[t, below, decision] + share * gains[t, below + 1, decision]
            if gain > best:
                best = gain
                chosen = decision
        path[t, 0] = storage = (1 - share) * ends[t, below, chosen] + share * ends[t, below + 1, chosen]
        path[t, 1] = (1 - share) * draws[t, below, chosen] + share * draws[t, below + 1, chosen]
