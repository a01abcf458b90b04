"""All that numba is asked to do: a loop over lanes for each equation, and a driver that calls those in turn.

One compiled function for all of the physics takes over 40 s to build, mostly for parts that a given system
lacks. So each loop is compiled when a plan first needs it, kept on disk, and called by its address.
"""

import hashlib
from functools import cache, lru_cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.core.errors import NumbaError
from numba.extending import intrinsic
from numba.np.arrayobj import np_cfarray

from optimizers.kernels.cache import cached, is_kept
from reservoirs.core.kernel.layout import LANE, MEMBER
from reservoirs.core.kernel.plan import Equation
from reservoirs.errors import InputError

# Arithmetic is never reordered, so a lane gives the same bits in any batch.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": bool(numba.config.BOUNDSCHECK)}
_SLOT_TYPES = types.CPointer(types.float64), types.voidptr, types.int64  # a loop sees its slots as each
_SIGNATURE = types.int64(*map(types.CPointer, _SLOT_TYPES), types.int64)
_loops: dict[object, Any] = {}  # these also keep the code alive while a kernel holds its address
_equations: dict[str, Any] = {}


@cache
def _loop_source(kinds: tuple[str, ...], results: int, combines: bool, single: bool) -> str:
    """Each operand's address is in a slot, and the shape of an array in the slots after it."""
    if single and {*kinds} <= {"lanes", "shared"}:
        return _row_of_calls_source(len(kinds), results, combines)
    lines = []
    terms = []
    slot = 0
    types_made = []  # outside the loop, as numba cannot make the type of a record
    for number, (kind, *details) in enumerate(map(str.split, kinds)):
        rank = int(details[0]) if details else 2 * (kind == "stack")
        shape = "".join(f"sizes[{slot + 1 + axis}], " for axis in range(rank)) or "lanes,"
        types_made.append(f"type{number} = {details[1] if details else 'np.float64'}\n")
        view = f"array_at(addresses[{slot}], ({shape}), type{number})"
        view = view if rank or _OPTIONS["boundscheck"] else f"rows[{slot}]"  # which compiles sooner
        # A column that is sliced out would keep the loop from vectorising, so a stack is turned instead.
        lines.append(f"x{number} = {view}" + {"shared": "[0]", "stack": ".T"}.get(kind, ""))
        terms.append(f"x{number}" + "[k]" * (kind in ("lanes", "stack", "scratch")))
        slot += 1 + rank
    made = ", ".join(terms[-results:])
    value = f"equation({', '.join(terms[:-results])})"
    body = f"    {made} = " + (f"combine({made}, {value})" if combines else value)
    lines += [f"for k in range({'1' if single else 'lanes'}):", body, "return 1"]
    return "".join(types_made) + "\n    ".join(["def loop(rows, addresses, sizes, lanes):", *lines])


def _row_of_calls_source(operands: int, results: int, combines: bool) -> str:
    """For one lane: in place of the lanes it is given a number of like calls, whose slots follow each other."""
    terms = [f"rows[{operands} * k + {slot}][0]" for slot in range(operands)]
    made = ", ".join(terms[-results:])
    value = f"equation({', '.join(terms[:-results])})"
    body = f"    {made} = " + (f"combine({made}, {value})" if combines else value)
    return "\n    ".join(
        ["def loop(rows, addresses, sizes, lanes):", "for k in range(lanes):", body, "return 1"]
    )


def loop_address(
    equation: Equation, kinds: tuple[str, ...], results: int, combine: Equation | None, single: bool
) -> int:
    """A `single` lane gets code of its own, as setting up a vector loop would cost more than the equation."""
    source = _loop_source(kinds, results, bool(combine), single)
    if (key := _loop_key(source, equation, combine)) not in _loops:
        scope = {"__name__": __name__, "np": np, "array_at": _array_at}
        exec(compile(source, __file__, "exec"), scope)
        scope |= {"equation": _jitted(equation), "combine": combine and _jitted(combine)}
        loop: Any = scope["loop"]
        # numba files the code by name, and would notice edits only to this file.
        loop.__qualname__ = _loop_name(equation, key)
        options = {"forceinline": True, **_options(equation)}
        compiled = CFunc(loop, (_SIGNATURE.args, _SIGNATURE.return_type), locals={}, options=options)
        try:
            (cached(compiled, loop) if _is_ours(equation) else compiled).compile()
        except NumbaError as error:
            if _is_ours(equation):
                raise
            cause = str(error).partition("During: ")[0].rpartition("nopython frontend)")[2].rstrip()
            raise InputError(
                f"numba cannot compile your rule; keep to numbers, math and numpy.{cause}"
            ) from None
        _loops[key] = compiled
    return int(_loops[key].address)


def is_compiled(
    equation: Equation, kinds: tuple[str, ...], results: int, combine: Equation | None, single: bool
) -> bool:
    """Whether that loop is in memory or on disk."""
    key = _loop_key(_loop_source(kinds, results, bool(combine), single), equation, combine)
    return key in _loops or is_kept(_loop_name(equation, key), beside=is_compiled)


def _loop_key(source: str, equation: Equation, combine: Equation | None) -> object:
    return source, fingerprint(equation), combine and fingerprint(combine)


def _loop_name(equation: Equation, key: object) -> str:
    return f"{equation.__name__}_{_digest(key, _OPTIONS)}"


def _options(equation: Equation) -> dict[str, Any]:
    """Our own equations meet no NaN. They make no arrays either, so references to those need no counting."""
    return _OPTIONS | ({"fastmath": {"nnan", "nsz"}, "_nrt": False} if _is_ours(equation) else {})


@lru_cache(1024)
def _is_ours(equation: Any) -> bool:
    enclosed = (cell.cell_contents for cell in getattr(equation, "__closure__", None) or ())
    return (equation.__module__ or "").startswith("reservoirs.") and all(
        map(_is_ours, filter(callable, enclosed))
    )


def _names(code: CodeType) -> list[str]:
    inner = (name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part))
    return [*code.co_names, *inner]


def _jitted(equation: Any) -> Any:
    """A compiled copy of a plain function, in which the plain functions that it calls are compiled too."""
    if not isinstance(equation, FunctionType) or (equation.__module__ or "").startswith(("numpy", "numba")):
        return equation
    if (key := fingerprint(equation)) not in _equations:
        scope = dict(equation.__globals__)
        closure = tuple(CellType(_jitted(cell.cell_contents)) for cell in equation.__closure__ or ())
        copy = FunctionType(equation.__code__, scope, equation.__name__, equation.__defaults__, closure)
        wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        small = "is_apart" not in vars(equation)
        inline = "always" if "is_merged" in vars(equation) else "never"
        _equations[key] = numba.njit(forceinline=small, inline=inline, **wrappers, **_options(equation))(copy)
        scope |= {name: _jitted(scope[name]) for name in _names(equation.__code__) if name in scope}
    return _equations[key]


@cache
def compiled(function: Equation, allocates: bool = True) -> Equation:
    """One of our own functions over arrays, for work that is no loop over lanes. It is kept on disk too.

    One that makes no arrays need not count references to them, and then compiles and runs sooner.
    """
    if numba.config.DISABLE_JIT:
        return function
    scope = function.__globals__
    scope = scope | {name: _jitted(scope[name]) for name in _names(function.__code__) if name in scope}
    copy = FunctionType(function.__code__, scope, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{_digest(fingerprint(function), _OPTIONS, allocates)}"
    machine_code: Equation = cached(
        numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=allocates, **_OPTIONS)(copy), copy
    )
    return machine_code


def fingerprint(equation: Equation) -> str:
    """Of a function's code and of all that it reads, as numba freezes both."""
    return _fixed_fingerprint(equation) if _is_ours(equation) else _digest(_contents(equation, [], set()))


@cache
def _fixed_fingerprint(equation: Equation) -> str:
    return _digest(_contents(equation, [], set()), Path(__file__).read_bytes())


def _contents(part: Any, names: list[str], seen: set[int]) -> object:
    if isinstance(part, FunctionType | ModuleType):
        if id(part) in seen:
            return part.__name__
        seen = seen | {id(part)}
    if isinstance(part, FunctionType) and not (part.__module__ or "").startswith(("numpy", "numba")):
        names = _names(part.__code__)
        read = [part.__globals__[name] for name in names if name in part.__globals__]
        read += [part.__code__, part.__defaults__, *(cell.cell_contents for cell in part.__closure__ or ())]
        return [_contents(each, names, seen) for each in read]
    if isinstance(part, ModuleType):  # such as `settings.LIMIT`
        return [part.__name__, *(_contents(vars(part)[n], names, seen) for n in names if n in vars(part))]
    if isinstance(part, CodeType):
        return part.co_code, part.co_names, _contents(part.co_consts, names, seen)
    if isinstance(part, tuple):
        return [_contents(each, names, seen) for each in part]
    if isinstance(part, np.ndarray):
        return part.shape, str(part.dtype), part.tobytes()
    if isinstance(part, type | FunctionType):
        return part.__qualname__, getattr(part, "_fields", None)
    if type(part).__module__.startswith("numpy") and callable(part):  # whose repr may hold its address
        return part.__name__
    return part


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _array_typed(context: Any, address: Any, shape: Any, kind: Any) -> Any:
    """As `numba.carray`, which would be compiled for each type of array, and needs references to be counted."""
    array = types.Array(kind.dtype, len(shape), "C")

    def generate(target: Any, builder: Any, _: Any, values: Any) -> Any:
        return np_cfarray(target, builder, array(address, shape), values[:2])

    return array(address, shape, kind), generate


_array_at: Any = intrinsic(_array_typed)


def _call_typed(context: Any, address: Any, slots: Any, lanes: Any) -> Any:
    def generate(target: Any, builder: Any, _: Any, values: Any) -> Any:
        word = values[0].type
        loop = builder.inttoptr(values[0], ir.FunctionType(word, [word] * 4).as_pointer())
        return builder.call(loop, [*[values[1]] * 3, values[2]])

    return types.int64(types.int64, types.int64, types.int64), generate


_call: Any = intrinsic(_call_typed)


def _drive(
    sweeps: Any, calls: Any, operands: Any, moving: Any, banks: Any, loops: Any, slots: Any, origins: Any,
    batch: int, width: int, member: int,
) -> int:  # fmt: skip
    """The number of a call that raised an error, or −1. `banks` holds each one's address and row length."""
    table = slots.ctypes.data
    for first in range(0, batch, width):
        lanes = min(width, batch - first)
        for number in range(len(operands)):
            bank = operands[number, 1]
            column = operands[number, 3]
            skipped = first if column == LANE else member if column == MEMBER else 0
            origins[number, 1] = 8 * banks[bank, 1]
            origins[number, 0] = banks[bank, 0] + operands[number, 2] * origins[number, 1] + 8 * skipped
            slots[operands[number, 0]] = origins[number, 0]
        for sweep in range(len(sweeps)):
            for t in range(sweeps[sweep, 0], sweeps[sweep, 1], sweeps[sweep, 2]):
                for m in range(np.uint64(sweeps[sweep, 4]), np.uint64(sweeps[sweep, 6])):
                    operand = np.uint64(moving[m, 0])
                    row = min(t + moving[m, 2], moving[m, 3]) & moving[m, 4]
                    slots[np.uint64(moving[m, 1])] = origins[operand, 0] + row * origins[operand, 1]
                call = np.uint64(sweeps[sweep, 3])
                while call < np.uint64(sweeps[sweep, 5]):
                    count = calls[call, 2]
                    if t >= calls[call, 1] and not _call(
                        loops[call], table + 8 * calls[call, 0], lanes * count
                    ):
                        return np.int64(call)  # type: ignore[return-value]
                    call += np.uint64(count)
    return -1


@cache
def driver() -> Any:
    table = types.int64[:, ::1]
    row = types.int64[::1]
    signature = types.int64(*[table] * 5, row, row, table, *[types.int64] * 3)
    compiled = cached(numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(_drive), _drive)
    compiled.compile(signature)
    compiled.disable_compile()
    return compiled
