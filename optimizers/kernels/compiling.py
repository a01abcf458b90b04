"""How kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import register_jitable

from optimizers.kernels.cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])
Packed: TypeAlias = tuple[Any, ...]  # the fields of a named tuple

# No kernel allocates, so none needs numba's reference counts, which cost more than a random number does.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the code on disk if any folder will take it."""
    # numba sees edits only to the function's own file. It files the code under this name, so an edit to
    # a callee in any other file here also leads to a fresh compile.
    function.__qualname__ += f"_{_SOURCES:08x}"
    return cast(Function, cached(numba.njit(**_OPTIONS)(function), function))


def routine(function: Function) -> Function:
    """Compile a function that kernels call. Python can still call it, uncompiled."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def merged(function: Function) -> Function:
    """A routine that mostly calls others. It is pasted into its caller, or they would be optimised once more."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
