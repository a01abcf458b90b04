"""The kernel's compiled loops on disk."""

import numba
import pytest

from optimizers.kernels import cache
from reservoirs.core.kernel import compiling


def halved(volume):
    return volume / 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_emptied_cache_is_filled_again(monkeypatch, tmp_path, ending):
    def hits():
        monkeypatch.setattr(compiling, "_loops", {})
        compiling.loop_address(halved, ("lanes", "lanes"), 1, None, False)
        (loop,) = compiling._loops.values()
        return loop.cache_hits

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(halved, "__module__", "reservoirs.network.parts")  # only our own rules are kept
    hits()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(b"")
    assert [hits(), hits()] == [0, 1]


def test_a_loop_on_disk_is_known_to_be_compiled_without_loading_it(monkeypatch, tmp_path):
    loop = halved, ("lanes", "lanes"), 1, None, False
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(halved, "__module__", "reservoirs.network.parts")
    monkeypatch.setattr(cache, "_kept_names", cache._kept_names.__wrapped__)
    monkeypatch.setattr(compiling, "_loops", {})
    assert not compiling.is_compiled(*loop)
    compiling.loop_address(*loop)
    compiling._loops.clear()
    assert compiling.is_compiled(*loop)
