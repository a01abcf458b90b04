"""A limit on the size of files stands in for a full disk: writes fail part of the way in both."""

import re
import tempfile
from contextlib import contextmanager

import psutil
import pytest
from support.long_runs import assert_same, command, lake

import reservoirs

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("size", [0, 600])
@pytest.mark.parametrize(
    ("flag", "name"), [("--out", "a.nc"), ("--out", "a.csv"), ("--plot", "a.png"), ("--plot", "a.pdf")]
)
def test_an_earlier_file_stays_whole(tmp_path, capsys, flag, name, size):
    path = tmp_path / name
    assert command(capsys, "optimize", "four-reservoir", flag, path)[0] == 0
    before = path.read_bytes()
    with room_for(size):
        status, output, errors = command(capsys, "optimize", "four-reservoir", flag, path)
    assert status == 2 and f"{path}: could not be written: it is larger" in errors
    assert "308.2915" in output and "Wrote" not in output
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    assert [file for file in psutil.Process().open_files() if str(tmp_path) in file.path] == []


def test_one_output_that_fails_does_not_stop_the_next(tmp_path, capsys):
    large, small = tmp_path / "a.nc", tmp_path / "a.csv"
    with room_for(8000):
        status, output, _ = command(capsys, "optimize", "four-reservoir", "--out", large, "--out", small)
    assert status == 2 and list(tmp_path.iterdir()) == [small] and str(small) in output


def test_a_result_that_cannot_be_written_is_saved_elsewhere(tmp_path, capsys, monkeypatch):
    folder, optimize = tmp_path / "removable", reservoirs.optimize
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(
        "reservoirs.api.operations.optimize",
        lambda *given, **named: folder.rmdir() or optimize(*given, **named),
    )
    status, _, errors = command(capsys, "optimize", "four-reservoir", "--out", folder / "a.nc")
    assert status == 2
    assert reservoirs.load_result(re.search(r"saved as (.*)\.\n", errors)[1]).objective == pytest.approx(
        308.2915
    )


def test_a_checkpoint_that_cannot_grow_stops_the_work_and_can_be_resumed(eager, tmp_path):
    settings = {"method": "ehbmo", "evaluations": 2000, "seed": 1}
    unbroken, path = reservoirs.optimize(lake(), **settings), tmp_path / "work.ckpt"
    with room_for(8000), pytest.raises(reservoirs.InputError, match=r"work\.ckpt: could not be written"):
        reservoirs.optimize(lake(), checkpoint=path, **settings)
    assert list(tmp_path.iterdir()) == [path]
    assert_same(reservoirs.optimize(lake(), checkpoint=path, **settings), unbroken)


def test_a_finished_answer_is_not_lost_over_its_checkpoint(tmp_path):
    settings = {"method": "ehbmo", "evaluations": 300, "seed": 1}
    unbroken = reservoirs.optimize(lake(), **settings)
    with room_for(1500), pytest.warns(reservoirs.InputWarning, match="could not be written"):
        result = reservoirs.optimize(lake(), checkpoint=tmp_path / "work.ckpt", **settings)
    assert_same(result, unbroken)
