"""Derivatives that stay finite where a fitted state strays outside a function's domain."""

import functools

import sympy
from sympy import Expr, S

from .functions import FUNCTIONS, NAMES, Choice, LogSlope, Maximum, PositivePower, Sign, is_whole

# The derivative of f(x) by x, from x and f(x).
_SLOPES = {
    "exp": lambda x, f: f,
    "log": lambda x, f: LogSlope(x),
    "sin": lambda x, f: sympy.cos(x),
    "cos": lambda x, f: -sympy.sin(x),
    "tan": lambda x, f: 1 + f**2,
    "tanh": lambda x, f: 1 - f**2,
    "atan": lambda x, f: 1 / (1 + x**2),
    "sinh": lambda x, f: FUNCTIONS["cosh"](x),
    "cosh": lambda x, f: FUNCTIONS["sinh"](x),
    "asin": lambda x, f: PositivePower(1 - x**2, -S.Half),
    "acos": lambda x, f: -PositivePower(1 - x**2, -S.Half),
    "abs": lambda x, f: Sign(x),
    "sign": lambda x, f: S.Zero,
    "heaviside": lambda x, f: S.Zero,
    ">": lambda x, f: S.Zero,
}


def derivative(expr: Expr, symbol: sympy.Symbol) -> Expr:
    """The derivative of what `Evaluator` computes. A jump adds nothing to it."""

    @functools.cache
    def d(f: Expr) -> Expr:
        if not f.args:
            return S.One if f == symbol else S.Zero
        args = f.args
        moving = [k for k, arg in enumerate(args) if d(arg) is not S.Zero]
        if not moving:
            return S.Zero
        if f.is_Add:
            return sympy.Add(*(d(args[k]) for k in moving))
        if f.is_Mul:
            return sympy.Add(*(sympy.Mul(*args[:k], d(args[k]), *args[k + 1 :]) for k in moving))
        if f.is_Pow and is_whole(f.exp):
            return sympy.Mul(f.exp, f.base ** (int(f.exp) - 1), d(f.base))
        if f.is_Pow or f.func is PositivePower:
            base, exponent = args
            slope = S.Zero
            if 0 in moving:
                slope += sympy.Mul(exponent, PositivePower(base, exponent - 1), d(base))
            if 1 in moving and not base.is_zero:
                slope += sympy.Mul(PositivePower(base, exponent), sympy.log(base), d(exponent))
            return slope
        if f.func is LogSlope:
            return -(f**2) * d(args[0])
        if f.func is Choice:
            return Choice(args[0], d(args[1]), d(args[2]))
        name = NAMES[f.func]
        if name in ("min", "max"):
            half = len(args) // 2
            left, right = FUNCTIONS[name](*args[:half]), FUNCTIONS[name](*args[half:])
            left_wins = Maximum(Sign(left - right if name == "max" else right - left), 0)
            return left_wins * d(left) + (1 - left_wins) * d(right)
        return _SLOPES[name](args[0], f) * d(args[0])

    return d(expr)
