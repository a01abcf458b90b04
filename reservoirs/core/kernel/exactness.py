"""Which equations give the same bits in plain Python as compiled, so that either may run them."""

import builtins
import dis
import math
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# These are rounded in one way only. Powers, logarithms and sums are not: each library has its own way with them.
_EXACT_FUNCTIONS = (abs, bool, float, int, len, max, min, range, math.ceil, math.floor, math.sqrt, np.uint32)


@lru_cache(1024)
def is_exact(equation: Any) -> bool:
    """True only of our own equations, as a user's may rely on anything that numba offers."""
    if not isinstance(equation, FunctionType) or not (equation.__module__ or "").startswith("reservoirs."):
        return False
    code = equation.__code__
    if any(isinstance(constant, CodeType) for constant in code.co_consts):
        return False
    scope = vars(builtins) | equation.__globals__
    read = [cell.cell_contents for cell in equation.__closure__ or ()]
    for instruction in dis.get_instructions(code):
        if instruction.opname == "BINARY_OP" and instruction.argrepr.startswith("**"):
            return False
        if instruction.opname == "LOAD_GLOBAL":
            read.append(scope[instruction.argval])
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and read and isinstance(read[-1], ModuleType):
            read[-1] = getattr(read[-1], instruction.argval, None)
    return all(map(_is_exact_part, read))


def _is_exact_part(part: Any) -> bool:
    if isinstance(part, FunctionType):
        return is_exact(part)
    is_named_tuple = isinstance(part, type) and issubclass(part, tuple)
    return isinstance(part, int | float) or is_named_tuple or any(part is one for one in _EXACT_FUNCTIONS)
