"""Checkpoints and interrupts lose nothing."""

import contextlib
import io
import itertools

import numpy as np
import pytest
from support.interrupts import interrupt_at

from optimizers import CMAES, EGA, EHBMO, HBMO, DifferentialEvolution, Run


class Walk:
    """A user's optimizer, with batches of changing size."""

    def start(self, space):
        return WalkSearch(space)


class WalkSearch:
    def __init__(self, space):
        self.space, self.centre, self.count = space, space.lower, 0

    def ask(self):
        self.count += 1
        steps = np.random.default_rng([self.space.seed, self.count]).normal(size=(self.count % 7 + 20, 3))
        self.batch = np.clip(self.centre + steps / 9, self.space.lower, self.space.upper)
        return self.batch

    def tell(self, objective, violation):
        self.centre = self.batch[np.lexsort((objective, violation))[0]]


class SavingWalk:
    def start(self, space):
        return SavingWalkSearch(space)


class SavingWalkSearch(WalkSearch):
    def state(self):
        return {"centre": self.centre, "count": np.array(self.count)}

    def restore(self, state):
        self.centre, self.count = state["centre"], int(state["count"])


def evaluate(x):
    return np.sin(5 * x).sum(axis=1), np.maximum(x[:, 0] - x[:, 1], 0)


def make(optimizer, lower=(0, 0, 0), **options):
    settings = {"evaluations": 2500, "seed": 4, "resumable": True} | options
    return Run(evaluate, lower, np.ones(len(lower)), optimizer, **settings)


def advanced(run, steps=None):
    for _ in itertools.islice(run, steps):
        pass
    return run


def resumed(run):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **run.state())
    file.seek(0)
    fresh = make(run.optimizer, evaluations=run.space.evaluations)
    fresh.restore(np.load(file))
    return fresh


def name(optimizer):
    return type(optimizer).__name__


@pytest.mark.parametrize(
    "optimizer",
    [EHBMO(), HBMO(speed=1), EGA(), DifferentialEvolution(), CMAES(), Walk(), SavingWalk()],
    ids=name,
)
@pytest.mark.parametrize("first", [0, 1, 5])
def test_some_generations_a_checkpoint_and_the_rest_are_identical_to_ten(optimizer, first):
    broken = advanced(resumed(advanced(make(optimizer), first)), 10 - first)
    np.testing.assert_equal(broken.state(), advanced(make(optimizer), 10).state())


@pytest.mark.parametrize("optimizer", [EHBMO(), Walk()], ids=name)
def test_a_finished_run_resumes_as_finished(optimizer):
    run = advanced(make(optimizer))
    again = resumed(run)
    again.step()
    assert (again.done, again.nfev, again.fun) == (True, 2500, run.fun)


@pytest.mark.parametrize("optimizer", [EHBMO(population=20), HBMO(population=20), Walk()], ids=name)
def test_an_interrupt_at_any_line_leaves_a_run_that_continues_or_resumes_exactly(optimizer):
    whole = advanced(make(optimizer, evaluations=120))
    for line in itertools.count():
        run = make(optimizer, evaluations=120)
        with contextlib.suppress(KeyboardInterrupt), interrupt_at(line):
            advanced(run, 3)
            break
        np.testing.assert_equal(evaluate(run.x[np.newaxis]), ([run.fun], [run.violation]))
        np.testing.assert_equal(advanced(resumed(run)).state(), whole.state())
        np.testing.assert_equal(advanced(run).state(), whole.state())
    assert line > 100


def test_a_search_that_may_be_half_changed_is_not_saved():
    run = Run(lambda x: 1 / 0, [0] * 3, [1] * 3, SavingWalk(), evaluations=99, seed=1)
    with pytest.raises(ZeroDivisionError):
        run.step()
    with pytest.raises(ValueError, match="interrupted"):
        run.state()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"lower": (0, 0)}, "number of variables is 3, not 2"),
        ({"lower": (0, 0, -1)}, "bounds"),
        ({"optimizer": EGA()}, "optimizer is ehbmo, not ega"),
        ({"optimizer": EHBMO(brood_caring=False)}, "brood_caring is True"),
        ({"seed": 5}, "seed is 4, not 5"),
        ({"evaluations": 9}, "budget is 2500, not 9"),
        ({"guess": (0, 0, 0)}, "guess"),
    ],
)
def test_the_state_of_another_run_is_refused(other, message):
    with pytest.raises(ValueError, match=message):
        make(**{"optimizer": EHBMO()} | other).restore(advanced(make(EHBMO()), 2).state())


def test_a_damaged_state_is_refused_and_the_run_is_unharmed():
    run, state = advanced(make(EHBMO()), 3), advanced(make(EHBMO()), 2).state()
    before = run.state()
    with pytest.raises(ValueError, match="store the state's arrays unchanged"):
        run.restore(state | {"search_stream": state["search_stream"].astype(float)})
    del state["search_trail"]
    with pytest.raises(ValueError, match="lacks 'trail'"):
        run.restore(state)
    np.testing.assert_equal(run.state(), before)


def test_a_replay_that_strays_is_refused():
    state = advanced(make(Walk()), 5).state()
    with pytest.raises(ValueError, match="led elsewhere"):
        make(Walk()).restore(state | {"log": -state["log"]})


def test_logging_is_opt_in():
    with pytest.raises(ValueError, match="resumable=True"):
        make(Walk(), resumable=False).state()
