"""How the kernel is compiled: in stages, each on its first use, each cached on disk.

Compiled as one piece it takes over 40 s, mostly for features that a given system lacks. So stages call
each other through a table of addresses. A call to an empty entry sets a bit in `run.missing` instead,
and `execute` compiles that stage and starts again.
"""

import ctypes
import zlib
from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from reservoirs.engine import layout

Function = TypeVar("Function", bound=Callable[..., Any])

# Arithmetic is never reordered, so a lane gives the same bits in any batch. Nothing is allocated.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"nnan", "nsz"}, "forceinline": True}

_SOURCES = [Path(layout.__file__), *sorted(Path(__file__).parent.glob("*.py"))]
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))
_PLAIN = {int: types.int64, float: types.float64, bool: types.int64}
_stages: list[tuple[Any, Any]] = []
_compiled: dict[int, Any] = {}
_addresses = np.zeros(63, np.int64)
_compiling = Lock()
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def inlined(function: Function) -> Function:
    """A small piece, compiled into whatever calls it."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def stage(function: Function) -> Function:
    """A piece compiled on its own. It takes the run first, returns nothing, and is typed by its annotations."""
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    signature = types.void(*(_PLAIN.get(hint) or hint.__metadata__[0] for hint in hints.values()))
    slot = len(_stages)
    _stages.append((function, signature))

    def call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        table = builder.inttoptr(builder.load(field(builder, arguments[0], "stages")), WORD.as_pointer())
        address = builder.load(builder.gep(table, [WORD(slot)]))
        with builder.if_else(builder.icmp_unsigned("!=", address, WORD(0)), likely=True) as (ready, missing):
            with ready:
                call_address(builder, address, arguments)
            with missing:
                bits = field(builder, arguments[0], "missing")
                builder.store(builder.or_(builder.load(bits), WORD(1 << slot)), bits)
        return context.get_dummy_value()

    def typed(*_: Any) -> Any:
        return signature, call

    # numba reads the number of arguments from here; the first is its typing context.
    names = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in ("context", *hints)]
    vars(typed)["__signature__"] = Signature(names)
    caller = intrinsic(typed)
    caller.slot = slot
    return cast(Function, caller)


WORD = ir.IntType(64)


def field(builder: Any, run: Any, name: str) -> Any:
    """A pointer to an integer field of the run."""
    assert layout.RUN.fields is not None
    return builder.gep(builder.bitcast(run, WORD.as_pointer()), [WORD(layout.RUN.fields[name][1] // 8)])


def call_address(builder: Any, address: Any, arguments: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(address, kind.as_pointer()), arguments)


def c_function(function: Any, signature: Any, version: str) -> Any:
    """Compiled once and kept on disk, or only in memory if no folder can be written."""
    # numba notices edits only in the function's own file. It files code by name, so this covers the rest.
    function.__qualname__ = f"{function.__name__}_{version}_{_DIGEST:08x}"
    try:
        return numba.cfunc(signature, cache=True, **OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.cfunc(signature, **OPTIONS)(function)


def entry(function: Any) -> Callable[[layout.Record, int], None]:
    """A stage as a Python function of a run and that run's address."""
    slot = function.slot

    def execute(run: layout.Record, address: int) -> None:
        missing = 0 if slot in _compiled else 1 << slot
        while True:
            if missing:
                _compile(missing)
                run["missing"] = 0
            _ENTRY(_compiled[slot].address)(address)
            if not (missing := int(run["missing"])):
                return

    return execute


def stage_table() -> int:
    return int(_addresses.ctypes.data)


def _compile(slots: int) -> None:
    with _compiling:
        for slot, (function, signature) in enumerate(_stages):
            if slots >> slot & 1 and slot not in _compiled:
                _compiled[slot] = c_function(function, signature, "stage")
                _addresses[slot] = _compiled[slot].address
