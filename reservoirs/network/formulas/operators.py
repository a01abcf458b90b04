"""The operations of a formula, for one lane of the kernel and for arrays.

None gives NaN: where one is undefined it gives 0, and the formula's `Fault` says so. True is 1 and false is 0.
"""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from reservoirs.core.quantities.timeline import Floats


class Operator(IntEnum):
    PLUS = 0
    MINUS = 1
    TIMES = 2
    MIN = 3
    MAX = 4
    CHOOSE = 5  # the second operand where the first is true, and else the third
    LESS = 6
    AND = 7
    OR = 8
    DIVIDE = 9
    EQUAL = 10
    ABS = 11
    RAMP = 12  # 0 where the first is at or above the second, 1 at or below the third, and a line between
    CLEAN = 13  # 0 where the first is no larger than the second, which is round-off
    SQRT = 14
    EXP = 15
    LOG = 16
    POWER = 17


TIE = 1e-11  # numbers that differ by a smaller share are equal: one volume, written in two units, may
MOST_EXPONENT = 200.0  # of e. A product of three such numbers is still a number
# Plain numbers, which both numba and the check for exactness can read.
_PLUS, _MINUS, _TIMES, _MIN, _MAX, _CHOOSE, _LESS, _AND, _OR, _DIVIDE, _EQUAL, _ABS, _RAMP, _CLEAN = range(14)
_EXP, _LOG = int(Operator.EXP), int(Operator.LOG)


def calculated(
    operator: float, a_lane: float, b_lane: float, c_lane: float, a_all: float, b_all: float, c_all: float
) -> float:
    """One equation serves every formula, so that a new one needs no compiling.

    For the same reason each operand comes in two parts, of which one is 0: the lane's own, and that of all lanes.
    """
    a = a_lane + a_all
    b = b_lane + b_all
    c = c_lane + c_all
    if operator == _PLUS:
        return a + b
    if operator == _MINUS:
        return a - b
    if operator == _TIMES:
        return a * b
    if operator == _MIN or operator == _AND:  # noqa: SIM109
        return min(a, b)
    if operator == _MAX or operator == _OR:  # noqa: SIM109
        return max(a, b)
    if operator == _CHOOSE:
        return b if a > 0.5 else c
    if operator == _LESS:
        return 1.0 if a < b - TIE * min(abs(a), abs(b), 1e300) else 0.0
    if operator == _DIVIDE:
        return a / b if b != 0 else 0.0
    if operator == _EQUAL:
        return 1.0 if a == b or abs(a - b) <= TIE * min(abs(a), abs(b)) else 0.0
    if operator == _ABS:
        return abs(a)
    if operator == _RAMP:
        return 0.0 if a >= b else 1.0 if a <= c else (b - a) / (b - c)
    if operator == _CLEAN:
        return a if abs(a) > b else 0.0
    return math.sqrt(max(a, 0.0))


def raised(
    operator: float, a_lane: float, b_lane: float, c_lane: float, a_all: float, b_all: float, c_all: float
) -> float:
    """The operations whose last bit depends on the library, and which a run in plain Python may therefore not use."""
    a = a_lane + a_all
    b = b_lane + b_all
    if operator == _EXP:
        return math.exp(min(a, MOST_EXPONENT))
    if operator == _LOG:
        return math.log(a) if a > 0 else 0.0
    if a == 0:
        return 1.0 if b == 0 else 0.0
    if (a < 0 and b != math.floor(b)) or b * math.log(abs(a)) > MOST_EXPONENT:
        return 0.0
    return math.pow(a, b)


def _less(a: Floats, b: Floats) -> Floats:
    return np.asarray(a < b - TIE * np.minimum(np.minimum(np.abs(a), np.abs(b)), 1e300), float)


def _equal(a: Floats, b: Floats) -> Floats:
    return np.asarray((a == b) | (np.abs(a - b) <= TIE * np.minimum(np.abs(a), np.abs(b))), float)


def _power(a: Floats, b: Floats) -> Floats:
    is_undefined = ((a < 0) & (b != np.floor(b))) | (b * np.log(np.abs(a)) > MOST_EXPONENT)
    return np.where(a == 0, b == 0, np.where(is_undefined, 0.0, a**b))


_OF_ARRAYS: dict[Operator, Callable[..., Floats]] = {
    Operator.PLUS: np.add,
    Operator.MINUS: np.subtract,
    Operator.TIMES: np.multiply,
    Operator.MIN: np.minimum,
    Operator.MAX: np.maximum,
    Operator.CHOOSE: lambda a, b, c: np.asarray(np.where(a > 0.5, b, c), float),
    Operator.LESS: _less,
    Operator.AND: np.minimum,
    Operator.OR: np.maximum,
    Operator.DIVIDE: lambda a, b: np.where(b != 0, a / b, 0.0),
    Operator.EQUAL: _equal,
    Operator.ABS: np.abs,
    Operator.RAMP: lambda a, b, c: np.where(a >= b, 0.0, np.where(a <= c, 1.0, (b - a) / (b - c))),
    Operator.CLEAN: lambda a, b: np.where(np.abs(a) > b, a, 0.0),
    Operator.SQRT: lambda a: np.sqrt(np.maximum(a, 0.0)),
    Operator.EXP: lambda a: np.exp(np.minimum(a, MOST_EXPONENT)),
    Operator.LOG: lambda a: np.where(a > 0, np.log(a), 0.0),
    Operator.POWER: _power,
}


def of_arrays(operator: Operator, *operands: Floats) -> Floats:
    with np.errstate(all="ignore"):  # in the elements that are not chosen
        return _OF_ARRAYS[operator](*operands)
