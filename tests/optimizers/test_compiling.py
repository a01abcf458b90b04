"""The cache of compiled kernels."""

import numba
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
