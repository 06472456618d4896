"""The limits that keep a delay from being negative: no input acts before it is applied."""

import math

from sympy import Add, Expr, Mul, Symbol


def delay_limits(parameter: Symbol, delays: list[Expr]) -> tuple[float, float]:
    """A delay such as a - b cannot be kept positive by limits on each, and so sets none."""
    low, high = -math.inf, math.inf
    for delay in delays:
        offset, rest = delay.as_coeff_Add()
        slope, factors = rest.as_coeff_Mul()
        if factors == parameter:
            zero = float(-offset / slope)
            low, high = (max(low, zero), high) if slope > 0 else (low, min(high, zero))
        elif offset >= 0 and slope > 0 and parameter in _positive_parts(factors, delays):
            low = max(low, 0.0)
    return low, high


def _positive_parts(delay: Expr, delays: list[Expr]) -> list[Expr]:
    """The factors of length/speed, or the addends of a + b.

    If a is a delay by itself, b is only the difference of two, and may have either sign.
    """
    if not delay.is_Add:
        return [factor.as_base_exp()[0] for factor in Mul.make_args(delay)]
    weights, parts = zip(*(term.as_coeff_Mul() for term in Add.make_args(delay)), strict=True)
    is_a_sum = min(weights) > 0 and all(part.is_Symbol and part not in delays for part in parts)
    return list(parts) if is_a_sum else []
