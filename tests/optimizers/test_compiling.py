"""The cache of compiled kernels."""

import errno

import numba
import pytest
from numba.core import caching

from optimizers.kernels import compiling


def doubling():
    def double(x):
        return 2 * x

    return compiling.kernel(double)


def test_a_kernel_runs_where_no_folder_can_hold_its_cache(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    double = doubling()
    assert double(2) == 4
    assert double.stats.cache_path is None


def test_the_cache_serves_until_any_kernel_file_changes(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    hits = []
    for sources in (1, 1, 2):
        monkeypatch.setattr(compiling, "_SOURCES", sources)
        double = doubling()
        double(2)
        hits.append(len(double.stats.cache_hits))
    assert hits == [0, 1, 0]


def hits():
    """Of a fresh copy of the kernel, which must work."""
    double = doubling()
    assert double(2) == 4
    return len(double.stats.cache_hits)


DAMAGE = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "overwritten": lambda data: data[::-1],
    "zeroed inside": lambda data: data[:200] + bytes(len(data) // 3) + data[200 + len(data) // 3 :],
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_mends_itself(monkeypatch, tmp_path, ending, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    hits()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [hits(), hits()] == [0, 1]


def test_a_full_disk_costs_a_compile_and_leaves_no_wrong_code(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    hits()
    next(tmp_path.rglob("*.nbi")).unlink()
    with monkeypatch.context() as disk:  # the new index fits, and points to the code for whole numbers
        disk.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert doubling()(0.25) == 0.5
    assert doubling()(0.25) == 0.5
