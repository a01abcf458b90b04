"""Several runs, and results that do not depend on where they ran."""

import os
import time

import pytest
from support.long_runs import assert_same, lake, own_family, own_optimizer

import reservoirs

CASES = {
    "ehbmo": (0, {"method": "ehbmo", "runs": 4, "evaluations": 3000}),
    "cmaes": (0, {"method": "cmaes", "runs": 2, "evaluations": 300}),
    "own optimizer": (0, {"method": own_optimizer(), "runs": 3, "evaluations": 500}),
    "own family": (3, {"policy": own_family(), "runs": 2, "evaluations": 500}),
    "a schedule for each member": (3, {"method": "ega", "runs": 2, "evaluations": 500}),
    "lp for each member": (6, {"method": "lp"}),
    "front": (0, {"method": "lp", "objective": ["benefit", "squared_deficit"]}),
}


@pytest.mark.parametrize("case", CASES)
def test_results_do_not_depend_on_the_number_of_processes(two_processes, case):
    members, settings = CASES[case]
    alone, shared = (
        reservoirs.optimize(lake(members), seed=3, scheduler=where, **settings)
        for where in (1, two_processes)
    )
    assert_same(alone, shared)


def test_a_function_of_ones_own_runs_in_both_processes(two_processes, tmp_path):
    def smoothness(batch):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.01)
        return batch["release"].std("time").sum("reservoir")

    settings = {"objective": smoothness, "runs": 4, "evaluations": 500, "seed": 1}
    assert_same(*(reservoirs.optimize(lake(), scheduler=where, **settings) for where in (1, two_processes)))
    assert len(list(tmp_path.iterdir())) == 2


def test_each_run_takes_the_next_seed_and_the_best_is_kept():
    each = [reservoirs.optimize(lake(), "ehbmo", evaluations=500, seed=seed).objective for seed in (7, 8, 9)]
    result = reservoirs.optimize(lake(), "ehbmo", evaluations=500, seed=7, runs=3)
    assert (result.runs, result.objective) == (each, max(each))
    assert len(set(each)) == 3


def test_progress_counts_all_runs(two_processes):
    seen = []
    result = reservoirs.optimize(
        lake(), "ehbmo", evaluations=5000, runs=4, seed=1, scheduler=two_processes, progress=seen.append
    )
    done, totals, bests = zip(*seen, strict=True)
    assert list(done) == sorted(set(done)) and list(bests) == sorted(bests)
    assert set(totals) == {20_000} and done[-1] == 20_000
    assert bests[-1] == pytest.approx(result.objective)
