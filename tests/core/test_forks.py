"""A user's program may fork, as `multiprocessing` does, after HiGHS has started its threads."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, sys
import highspy
import numpy as np
from scipy import sparse

def best_load():
    from reservoirs.core.lp.matrix import Matrix
    from reservoirs.core.lp.simplex import Allowance, Simplex

    rng = np.random.default_rng(0)
    cost = -rng.random(25)
    rows = sparse.csr_array(rng.random((5, 25)))
    knapsack = Matrix(cost, np.zeros(25), np.zeros(25), np.ones(25), rows, np.zeros(5), np.full(5, 5.0))
    chosen, _ = Simplex().branch(knapsack, 25, None, 0.0, Allowance())
    return cost @ chosen

highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 4)  # the default on 8 cores
highs.addVar(0, 1)
highs.run()
if sys.argv[1] == "before":
    best_load()
if os.fork() == 0:
    signal.alarm(60)  # so that a failure leaves no process behind
    print(best_load(), flush=True)
    os._exit(0)
os.wait()
print(best_load())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.parametrize("first_use", ["before", "after"])
def test_an_integer_search_ends_on_both_sides_of_a_fork(first_use):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, first_use], text=True)
    assert list(map(float, printed.split())) == pytest.approx([-6.8490702, -6.8490702])
