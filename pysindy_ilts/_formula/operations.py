"""The elementary operations to which every expression is reduced."""

import operator
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

# Near the smallest float, so that no data reach it, and its reciprocal is still finite.
LOG_FLOOR = 1e-300


class Operation(IntEnum):
    """Those up to MAX have two operands, as has WHEN, and the others one."""

    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    POWER = 4  # 0 where the base is not positive
    MIN = 5
    MAX = 6
    NEGATE = 7
    SQRT = 8  # 0 below zero
    EXP = 9
    LOG = 10  # of at least LOG_FLOOR
    LOG_SLOPE = 11  # that logarithm's derivative
    SIN = 12
    COS = 13
    TAN = 14
    TANH = 15
    ABS = 16
    SIGN = 17
    ATAN = 18
    WHEN = 19  # the second operand where the first is not 0; else 0, even if the second is NaN
    SINH = 20
    COSH = 21
    ASIN = 22  # of the nearest value from -1 to 1
    ACOS = 23  # likewise


def _positive_power(base: Any, exponent: Any) -> Any:
    outside = base <= 0
    if not (outside.any() if outside.ndim else outside):
        return base**exponent
    return np.where(outside, 0.0, np.where(outside, 1.0, base) ** exponent)[()]


IN_NUMPY: dict[Operation, Callable[..., Any]] = {
    Operation.ADD: operator.add,
    Operation.SUBTRACT: operator.sub,
    Operation.MULTIPLY: operator.mul,
    Operation.DIVIDE: operator.truediv,
    Operation.POWER: _positive_power,
    Operation.MIN: np.minimum,
    Operation.MAX: np.maximum,
    Operation.NEGATE: operator.neg,
    Operation.SQRT: lambda x: np.sqrt(np.maximum(x, 0.0)),
    Operation.EXP: np.exp,
    Operation.LOG: lambda x: np.log(np.maximum(x, LOG_FLOOR)),
    Operation.LOG_SLOPE: lambda x: (x > LOG_FLOOR) / np.maximum(x, LOG_FLOOR),
    Operation.SIN: np.sin,
    Operation.COS: np.cos,
    Operation.TAN: np.tan,
    Operation.TANH: np.tanh,
    Operation.ATAN: np.arctan,
    Operation.SINH: np.sinh,
    Operation.COSH: np.cosh,
    Operation.ASIN: lambda x: np.arcsin(np.clip(x, -1.0, 1.0)),
    Operation.ACOS: lambda x: np.arccos(np.clip(x, -1.0, 1.0)),
    Operation.ABS: operator.abs,
    Operation.SIGN: np.sign,
    Operation.WHEN: lambda condition, x: np.where(condition != 0, x, 0.0)[()],
}
