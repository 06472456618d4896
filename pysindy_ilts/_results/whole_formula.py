"""A fitted model as a formula that can be fitted again. Importing this loads SymPy."""

import math

import numpy as np
from sympy import Expr, Float

from .._formula import TIME, to_text
from .._formula.tokens import quote
from .result import Result
from .written_equations import WrittenEquations, as_text

# Of the numbers in a sensor, a start or a jump: all that anyone writes, such as 273.15, but not the
# endless ones of a quotient.
WRITTEN_DIGITS = 10


def statements(result: Result, digits: int) -> list[str]:
    """The equations, and then the sensors, the starts, the jumps and what is left to be fitted.

    Starts that were fitted stay unwritten, so that the formula suits another record too.
    """
    written = WrittenEquations(result)
    formula = written.formula
    sensors = [name for name in result.variables.sensors if name in formula.definitions]
    sides = {quote(name): formula.definitions[name] for name in sensors}
    timed = any(jump.time is not None for jump in formula.jumps)
    if timed or any(side.has(TIME) for side in [*formula.rates.values(), *sides.values()]):
        digits += _digits_of_the_clock(result)
    lines = [f"{side} = {text}" for side, text in written.texts(digits).items()]
    if not formula.states:  # a curve's equations are its sensors
        sides = {}
    sides |= {
        f"{quote(state)}({_number(time)})": value for state, (time, value) in formula.starts.items()
    }

    def text_of(expr: Expr) -> str:
        return as_text(written.valued(expr, digits), max(digits, WRITTEN_DIGITS))

    lines += [f"{left} = {text_of(right)}" for left, right in sides.items()]
    for jump in formula.jumps:
        if written.valued(jump.amount, digits) != 0:
            lines.append(jump.text(text_of))
    for name in result.per_run:
        low, high = formula.bounds.get(name, (-math.inf, math.inf))
        lines += [f"{quote(name)} > {_number(low)}"] if low > -math.inf else []
        lines += [f"{quote(name)} < {_number(high)}"] if high < math.inf else []
    return lines + [f"# Fit it with per_run={result.per_run}."] * bool(result.per_run)


def _digits_of_the_clock(result: Result) -> int:
    """Those that all times share, as calendar years do, and which so say nothing of a time."""
    times = np.concatenate(result.record.times)
    return int(np.log10(max(np.abs(times).max() / (np.ptp(times) or np.inf), 1)))


def _number(value: float) -> str:
    return to_text(Float(value)) if value else "0"
