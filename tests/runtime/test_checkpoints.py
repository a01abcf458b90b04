import json
import zipfile

import numpy as np
import pytest
from support.long_runs import assert_same, lake, own_family, own_optimizer, stop_at

import optimizers
import reservoirs
from reservoirs import InputError
from reservoirs.io.checkpoint_file import decoded, encoded, read_entries
from reservoirs.optimization.methods import linear
from reservoirs.optimization.scoring.problem import Evaluator
from reservoirs.runtime.checkpoints import checkpointing, resumed

SHORT = {"method": "ehbmo", "evaluations": 1000, "seed": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "work.ckpt"


@pytest.fixture
def evaluated(monkeypatch):
    """The size of each batch that is simulated."""
    sizes, call = [], Evaluator.__call__
    monkeypatch.setattr(
        Evaluator, "__call__", lambda self, genes: sizes.append(len(genes)) or call(self, genes)
    )
    return sizes


@pytest.mark.parametrize(
    ("members", "settings"),
    [
        *((0, {"method": name}) for name in ("ehbmo", "hbmo", "ega", "cmaes")),
        (0, {"method": optimizers.DifferentialEvolution(population=30)}),
        (0, {"method": own_optimizer()}),
        (0, {"method": "ehbmo", "guess": "lp", "penalty": 50}),
        (2, {"method": "ehbmo"}),
        (4, {"policy": "hedging", "hold_out": 0.5}),
    ],
)
def test_a_stopped_search_resumes_to_the_unbroken_result(eager, evaluated, path, members, settings):
    settings = settings | {"evaluations": 800, "runs": 2, "seed": 4, "scheduler": 1}
    unbroken = reservoirs.optimize(lake(members), **settings)
    total = sum(evaluated)
    evaluated.clear()
    for share in (0.3, 0.7):
        stopped = reservoirs.optimize(
            lake(members), checkpoint=path, progress=stop_at(share * total), **settings
        )
        assert stopped.feasible and "interrupted" in " ".join(stopped.notes)
    assert_same(reservoirs.optimize(lake(members), checkpoint=path, **settings), unbroken)
    assert sum(evaluated) == total


def test_a_finished_checkpoint_gives_its_result_and_its_seed(path, evaluated):
    first = reservoirs.optimize(lake(), "ehbmo", evaluations=1000, checkpoint=path)
    evaluated.clear()
    assert_same(reservoirs.optimize(lake(), "ehbmo", evaluations=1000, checkpoint=path), first)
    assert not evaluated


def test_solved_members_are_not_solved_again(path, monkeypatch):
    unbroken, solved, solve = reservoirs.optimize(lake(5), "lp"), [], linear.solve_task
    monkeypatch.setattr(linear, "solve_task", lambda task: solved.append(task.member) or solve(task))
    with pytest.raises(KeyboardInterrupt):
        reservoirs.optimize(lake(5), "lp", checkpoint=path, scheduler=1, progress=stop_at(2))
    assert_same(reservoirs.optimize(lake(5), "lp", checkpoint=path, scheduler=1), unbroken)
    assert solved == ["m0", "m1", "m2", "m3", "m4"]


@pytest.mark.parametrize(
    ("named", "change"),
    [
        ("system", {"system": lake(scale=1 + 1e-12)}),
        ("seed: 1 there, 2 here", {"seed": 2}),
        ("evaluations: 1000 there, 1001 here", {"evaluations": 1001}),
        ("runs: 1 there, 2 here", {"runs": 2}),
        ("method: ehbmo there, ega here", {"method": "ega"}),
        ("option population: .* there, 51 here", {"method": optimizers.EHBMO(population=51)}),
        ("objective", {"objective": "energy"}),
        ("policy: none there, hedging here", {"policy": "hedging"}),
        ("penalty", {"penalty": 3}),
        ("guess", {"guess": "standard"}),
    ],
)
def test_a_checkpoint_of_other_work_is_refused_and_kept(path, named, change):
    reservoirs.optimize(lake(), checkpoint=path, **SHORT)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"work.ckpt: .*other work(.|\n)*  {named}"):
        reservoirs.optimize(**{"system": lake(), **SHORT, **change}, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "piece",
    [
        lambda factor: {"objective": lambda batch: factor * batch["release"].max(["reservoir", "time"])},
        lambda factor: {"policy": own_family(factor=factor)},
    ],
)
def test_a_changed_function_of_the_same_name_is_refused(path, piece):
    same = piece(1.0)
    assert_same(*(reservoirs.optimize(lake(), checkpoint=path, **SHORT, **same) for _ in range(2)))
    with pytest.raises(InputError, match="Python objective or rule"):
        reservoirs.optimize(lake(), checkpoint=path, **SHORT, **piece(0.5))


def test_damage_anywhere_is_refused_or_harmless(path):
    reservoirs.optimize(lake(), checkpoint=path, **SHORT)
    whole, entries, refused = path.read_bytes(), read_entries(path), 0
    flipped = [whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :] for at in range(0, len(whole), 23)]
    for damaged in [*flipped, whole[:-1], whole[:100], b""]:
        path.write_bytes(damaged)
        try:
            assert read_entries(path) == entries
        except InputError:
            refused += 1
    assert refused > 0.8 * len(flipped)


def test_another_kind_of_file_is_never_replaced(path):
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a checkpoint, or it is damaged"):
        reservoirs.optimize(lake(), checkpoint=path, **SHORT)
    assert path.read_text() == "my notes"


def test_a_later_format_is_refused(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "reservoirs-checkpoint.json", json.dumps({"format": 99, "version": "9.0", "entries": []})
        )
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        reservoirs.optimize(lake(), checkpoint=path, **SHORT)


def test_values_come_back_to_the_last_bit():
    plain = {"a": [0.1 + 0.2, -np.inf, 2**70, None, True, "é\n"], "tuple": (1, b"\0\xff"), 3: {}}
    assert decoded(encoded(plain)) == plain
    array = np.asfortranarray(np.arange(6, dtype=np.uint64).reshape(2, 3))
    np.testing.assert_array_equal(decoded(encoded([array]))[0], array, strict=True)
    with pytest.raises(ValueError, match="pickle"):
        encoded(np.array([print]))


def test_a_search_inside_a_task_resumes_in_mid_run(eager, evaluated, path):
    def study(progress):
        def case(seed, own):
            result = reservoirs.optimize(
                lake(), **SHORT | {"seed": seed}, checkpoint=own, progress=progress(seed)
            )
            if result.dataset.attrs.get("interrupted"):
                raise KeyboardInterrupt
            return result.objective

        with checkpointing(path) as ledger:
            return list(resumed(case, iter([1, 2, 3]), 1, ledger, "cases"))

    with pytest.raises(KeyboardInterrupt):
        study(lambda seed: stop_at(500) if seed == 2 else None)
    objectives = study(lambda seed: None)
    assert sum(evaluated) == 3000
    assert objectives == [
        reservoirs.optimize(lake(), **SHORT | {"seed": seed}).objective for seed in (1, 2, 3)
    ]
