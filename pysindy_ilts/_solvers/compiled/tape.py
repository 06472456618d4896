"""A formula as a list of operations on numbered registers, and the loop that carries them out."""

import math
from typing import NamedTuple

import numpy as np

from ..._formula.operations import LOG_FLOOR
from ..._formula.operations import Operation as Op
from ..._typing import Floats
from .compilation import compiled

# Unsigned, which spares every access a test for a negative index.
Codes = np.ndarray
CODE = np.uint32

TIME = 0  # the time's register. The states' follow it.
FIRST_STATE = 1


class Section(NamedTuple):
    """Some expressions, and those of their derivatives that are not zero."""

    values: Codes  # (n, 4): an operation, the registers of its operands, and that of its result
    slopes: Codes  # the further operations that the derivatives need
    outputs: Codes  # the register of each expression
    by_states: Codes  # (n, 3): an expression, a state, and the register of the derivative
    by_unknowns: Codes  # likewise


class Tape(NamedTuple):
    """The registers hold the time, the states, the unknowns, the inputs, and then all else."""

    rates: Section
    sensors: Section
    n_inputs: int
    # (n_curves, 3), for each input that varies or is delayed: the registers of its value, its
    # slope and its delay.
    curves: Codes
    reads_time: bool  # whether the rates do


class Moments(NamedTuple):
    """The part of the tape that is read only at a run's start and at its jumps.

    Jumps come in *series*, such as all doses of one column. Each series has a flag, which is 1
    while one of its jumps is made.
    """

    prelude: Codes  # the operations whose results are the same throughout a run
    starts: Section
    lags: Section  # of each series
    changes: Section  # of each state, by the series whose flag is set
    first_flag: int  # its register


@compiled
def execute(operations: Codes, registers: Floats) -> None:
    for k in range(len(operations)):
        operation = operations[k, 0]
        a, b = registers[operations[k, 1]], registers[operations[k, 2]]
        if operation == Op.MULTIPLY.value:
            result = a * b
        elif operation == Op.ADD.value:
            result = a + b
        elif operation == Op.SUBTRACT.value:
            result = a - b
        elif operation == Op.DIVIDE.value:
            result = a / b
        elif operation == Op.NEGATE.value:
            result = -a
        else:
            result = _function(operation, a, b)
        registers[operations[k, 3]] = result


@compiled
def _function(operation: int, a: float, b: float) -> float:
    """As `operations.IN_NUMPY` computes it. A NaN must come out as one."""
    if operation == Op.WHEN.value and a == a:
        return b if a != 0 else 0.0
    if a != a or b != b:
        return math.nan
    if operation == Op.POWER.value:
        return a**b if a > 0 else 0.0
    if operation == Op.MIN.value:
        return min(a, b)
    if operation == Op.MAX.value:
        return max(a, b)
    if operation == Op.SQRT.value:
        return math.sqrt(max(a, 0.0))
    if operation == Op.EXP.value:
        return math.exp(a)
    if operation == Op.LOG.value:
        return math.log(max(a, LOG_FLOOR))
    if operation == Op.LOG_SLOPE.value:
        return 1 / a if a > LOG_FLOOR else 0.0
    if operation == Op.SIN.value:
        return math.sin(a)
    if operation == Op.COS.value:
        return math.cos(a)
    if operation == Op.TAN.value:
        return math.tan(a)
    if operation == Op.TANH.value:
        return math.tanh(a)
    if operation == Op.ATAN.value:
        return math.atan(a)
    if operation == Op.SINH.value:
        return math.sinh(a)
    if operation == Op.COSH.value:
        return math.cosh(a)
    if operation == Op.ASIN.value:
        return math.asin(min(max(a, -1.0), 1.0))
    if operation == Op.ACOS.value:
        return math.acos(min(max(a, -1.0), 1.0))
    if operation == Op.ABS.value:
        return abs(a)
    return 1.0 if a > 0 else -1.0 if a < 0 else 0.0


@compiled
def slope_in(registers: Floats, register: int) -> float:
    """A derivative that is not finite where its value is, as that of (K/x)^n at 0, counts as 0."""
    slope = registers[register]
    return slope if math.isfinite(slope) else 0.0


@compiled
def evaluate(
    section: Section, registers: Floats, extended: Floats, out: Floats, width: int
) -> None:
    """The expressions with their sensitivities, by the chain rule, at an extended state.

    `extended` and `out` have `width` entries for each state and each expression. The time and the
    inputs must be in their registers.
    """
    for i in range(len(extended) // width):
        registers[FIRST_STATE + i] = extended[i * width]
    execute(section.values, registers)
    execute(section.slopes, registers)
    for k in range(len(out)):
        out[k] = 0.0
    entries, size = section.by_states, np.uintp(width)
    for k in range(len(entries)):
        slope = slope_in(registers, entries[k, 2])
        target, source = entries[k, 0] * size, entries[k, 1] * size
        for j in range(np.uintp(1), size):
            out[target + j] += slope * extended[source + j]
    entries = section.by_unknowns
    for k in range(len(entries)):
        out[entries[k, 0] * size + entries[k, 1] + np.uintp(1)] += slope_in(
            registers, entries[k, 2]
        )
    for i in range(len(section.outputs)):
        out[i * width] = registers[section.outputs[i]]
