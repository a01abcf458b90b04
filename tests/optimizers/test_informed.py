"""Workers that are offered moves."""

import contextlib
import dataclasses
import itertools

import numpy as np
import pytest
from support.interrupts import interrupt_at

from optimizers import EHBMO, Moves, Run

SIZE = 200


def evaluate(x):
    return ((x - 0.3) ** 2).sum(axis=1), np.maximum(x[:, 0] - 0.1, 0)


def nudges(x, count, rng):
    variable = rng.integers(len(x), size=count)
    change = rng.normal(size=count) * 10 ** -rng.uniform(0, 3, count)
    return Moves(x, np.arange(count), variable, change, np.column_stack([variable, variable + 1]))


def make(optimizer=None, mover=nudges, evaluations=10_000, size=SIZE, function=evaluate):
    box = np.zeros(size), np.ones(size)
    return Run(function, *box, optimizer or EHBMO(), evaluations=evaluations, seed=1, mover=mover)


def finished(run):
    for _ in run:
        pass
    return run


def test_moves_that_do_not_overlap_are_merged():
    def overlapping(*arguments):
        moves = nudges(*arguments)
        return dataclasses.replace(moves, spans=0 * moves.spans + [0, 1])

    merged, single = (finished(make(mover=mover)) for mover in (nudges, overlapping))
    assert merged.violation == 0 and merged.fun < 0.5 < 1 < single.fun


def test_each_call_of_the_mover_is_an_evaluation():
    spent = []
    run = make(
        mover=lambda *arguments: spent.append(1) or nudges(*arguments),
        function=lambda x: spent.append(len(x)) or evaluate(x),
    )
    assert finished(run).nfev == sum(spent) == 10_000 and spent.count(1) > 10


def test_workers_whose_moves_gain_nothing_rest_ever_longer():
    calls = []

    def idle(x, count, rng):
        calls.append(count)
        return Moves(x, *np.zeros((2, 0), int), np.zeros(0), np.zeros((0, 2), int))

    run = finished(make(EHBMO(population=11), idle, evaluations=20_000, size=3))
    assert len(calls) < 100 and run.fun == pytest.approx(0.04)


@pytest.mark.parametrize(
    "optimizer",
    [EHBMO(informed=False), EHBMO(mutation="non-uniform", line_share=0), EHBMO(brood_caring=False)],
)
def test_the_papers_algorithms_take_no_notice(optimizer):
    offered, plain = (finished(make(optimizer, mover, 4000, 5)) for mover in (nudges, None))
    np.testing.assert_equal(offered.state(), plain.state())


def test_a_state_that_was_saved_without_moves_goes_on_with_them():
    plain, run = make(mover=None), make()
    for _ in itertools.islice(plain, 3):
        pass
    run.restore(plain.state())
    assert finished(run).nfev == 10_000 and run.fun < 1


@pytest.mark.parametrize("before", [8, 19], ids=["a shift begins", "a shift ends"])
def test_an_interrupt_at_any_line_leaves_a_run_that_continues_or_resumes_exactly(before):
    def small():
        return make(EHBMO(population=8), evaluations=200, size=6)

    def stepped(run, until):
        while run.nfev < until:
            run.step()
        return run

    start = small()
    for _ in range(before):
        start.step()
    saved, until = start.state(), start.nfev + 14
    whole = stepped(start, until + 14).state()
    for line in itertools.count():
        run, again = small(), small()
        run.restore(saved)
        with contextlib.suppress(KeyboardInterrupt), interrupt_at(line):
            stepped(run, until)
            break
        again.restore(run.state())
        for one in (run, again):
            np.testing.assert_equal(stepped(one, until + 14).state(), whole)
    assert line > 100


@pytest.mark.parametrize(
    ("part", "value", "message"),
    [
        ("origin", np.zeros(2), "origin"),
        ("spans", np.zeros((1, 2), int), "spans"),
        ("variable", np.zeros(1), "variable"),
    ],
)
def test_moves_that_do_not_fit_are_refused(part, value, message):
    with pytest.raises(ValueError, match=message):
        finished(make(mover=lambda *arguments: dataclasses.replace(nudges(*arguments), **{part: value})))
