"""A search's operators, compiled in another process."""

import numba
import pytest
from numba.core import caching

from optimizers.kernels import cache, ehbmo
from reservoirs.core.child_python import ChildPython
from reservoirs.optimization.methods import head_start


@pytest.fixture
def children(monkeypatch, tmp_path):
    """Those that are started by a process with two cores and an empty cache."""
    started = []

    def noted(serve):
        started.append(ChildPython(serve))
        return started[-1]

    monkeypatch.setattr(head_start, "ChildPython", noted)
    monkeypatch.setattr(head_start, "usable_cores", lambda: 2)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_kept_names", cache._kept_names.__wrapped__)
    return started


def compile_ahead(method="ehbmo"):
    with head_start.compiling_operators(method):
        head_start.wait_for_operators()


def test_another_process_fills_the_cache_once(children):
    compile_ahead()
    assert not cache.is_missing(ehbmo.advance)
    compile_ahead()
    assert len(children) == 1


def test_the_other_process_ends_with_an_interrupted_command(children):
    with pytest.raises(KeyboardInterrupt), head_start.compiling_operators("ehbmo"):
        raise KeyboardInterrupt
    assert children[0]._child.returncode is not None


def test_a_process_that_dies_is_not_waited_for(children):
    with head_start.compiling_operators("ehbmo"):
        children[0].kill()
        head_start.wait_for_operators()
    assert cache.is_missing(ehbmo.advance)


def no_python(serve):
    raise FileNotFoundError


@pytest.mark.parametrize(
    "lack",
    [
        (head_start, "usable_cores", lambda: 1),
        (head_start, "ChildPython", no_python),
        (caching.CacheImpl, "_locator_classes", []),
    ],
)
def test_one_process_does_it_all_without_a_core_a_python_or_a_cache(lack, children, monkeypatch):
    monkeypatch.setattr(*lack)
    compile_ahead()
    assert not children


def test_other_methods_start_no_process(children):
    compile_ahead("auto")
    assert not children
