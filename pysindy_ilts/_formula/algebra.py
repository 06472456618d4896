"""Building SymPy expressions without letting its automatic evaluation run away."""

import math
from collections.abc import Callable, Mapping

import sympy
from sympy import Expr

from .functions import (
    NAMES,
    SYMPY_TWINS,
    Choice,
    Heaviside,
    LogSlope,
    Positive,
    PositivePower,
    is_whole,
)

# SymPy works out whole powers exactly, digit by digit. 2^1024 already overflows a float.
MAX_EXPONENT = 1024
# SymPy recurses several frames for each level, and Python allows a thousand.
MAX_DEPTH = 64
# Nested definitions can double an expression with each line. A large model's rate has hundreds.
MAX_SIZE = 10_000


class Unusable(ValueError):
    """An expression that cannot be computed with. The reader adds where it was written."""


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Number and abs(exponent) > MAX_EXPONENT:
        raise Unusable(f"This exponent is too large: the limit is {MAX_EXPONENT}.")
    if base.is_number and not is_whole(exponent) and float(base) < 0:
        raise Unusable("A root or a fractional power of a negative number is not a real number.")
    # Exact roots of integers take SymPy a time that grows with the root's order.
    if exponent.is_Rational and exponent.q > MAX_EXPONENT:
        exponent = sympy.Float(exponent)
    result = sympy.Pow(base, exponent)
    roots = [
        factor
        for factor in sympy.Mul.make_args(result)
        if factor.is_Pow and factor.base.is_Rational and factor.exp.is_Rational and factor.exp.q > 2
    ]
    return result.xreplace({root: root.evalf() for root in roots})


def apply(function: Callable[..., Expr], *args: Expr) -> Expr:
    """A function of these arguments."""
    if function is sympy.sqrt:
        return power(args[0], sympy.S.Half)
    if function is sympy.exp:
        return _exp(args[0])
    if function is sympy.log and args[0].is_number and float(args[0]) <= 0:
        raise Unusable("The logarithm needs a positive number.")
    if function in (sympy.asin, sympy.acos) and args[0].is_number and abs(float(args[0])) > 1:
        raise Unusable("The inverse of a sine or a cosine needs a number from -1 to 1.")
    if function is sympy.tan and not args[0].is_number:
        return sympy.tan(args[0], evaluate=False)  # or tan(x + pi/2) would become a cotangent
    return function(*args)


def _exp(x: Expr) -> Expr:
    if x.has(sympy.log):  # SymPy makes the exact power b^n of exp(n*log(b))
        large = [n for n in x.atoms(sympy.Rational) if max(abs(n.p), n.q) > MAX_EXPONENT]
        x = x.xreplace({n: sympy.Float(n) for n in large})
    # SymPy splits exp(1000.0 - t/2) into two factors that leave the range of floats.
    # It leaves an exact number where it is. Up to e^50 the split does no harm.
    offset, rest = x.as_coeff_Add()
    if offset.is_Float and rest != 0 and 50 < abs(float(offset)) < math.inf:
        x = sympy.Rational(repr(float(offset))) + rest
    return sympy.exp(x)


def substitute(expr: Expr, values: Mapping[sympy.Symbol, Expr | float]) -> Expr:
    """Put values in the place of symbols. Unlike `subs`, it keeps exp(k*(t - 2000)) finite."""
    if expr in values:
        value = values[expr]
        return value if isinstance(value, Expr) else sympy.Float(float(value))
    args = tuple(substitute(arg, values) for arg in expr.args)
    if args == expr.args:
        return expr
    if expr.func in (sympy.asin, sympy.acos) and args[0].is_number:  # as it is evaluated
        return expr.func(min(max(args[0], -1), 1))
    return apply(expr.func, *args) if expr.func in (sympy.exp, sympy.tan) else expr.func(*args)


def plain(expr: Expr) -> Expr:
    """The same expression in SymPy's own functions, for users."""
    args = tuple(plain(arg) for arg in expr.args)
    if expr.func in (PositivePower, LogSlope):
        return args[0] ** (args[1] if expr.func is PositivePower else -1)
    if expr.func in (Positive, Heaviside):
        return sympy.Heaviside(args[0], int(expr.func is Heaviside))
    if expr.func is Choice:
        return sympy.Piecewise((args[1], sympy.Ne(args[0], 0)), (args[2], True))
    if expr.func in SYMPY_TWINS:
        # Evaluation is slow, and brings in real and imaginary parts where it cannot rule them out.
        return SYMPY_TWINS[expr.func](*args, evaluate=all(arg.is_Atom for arg in args))
    return expr if args == expr.args else expr.func(*args)


class Inspector:
    """Refuses expressions that are too large, or whose constants are no finite real floats."""

    def __init__(self) -> None:
        self._seen: dict[Expr, tuple[int, int]] = {}

    def size(self, expr: Expr) -> int:
        """The number of names, numbers and operations in the expression when written out."""
        return self._measure(expr)[0]

    def _measure(self, expr: Expr) -> tuple[int, int]:
        if expr not in self._seen:
            parts = [self._measure(arg) for arg in expr.args]
            size = 1 + sum(size for size, _ in parts)
            depth = 1 + max((depth for _, depth in parts), default=0)
            if size > MAX_SIZE or depth > MAX_DEPTH:
                raise Unusable(
                    "With its definitions written out, this is too large: the limits are "
                    f"{MAX_SIZE:,} names, numbers and operations, and {MAX_DEPTH} levels."
                )
            _check(expr)
            self._seen[expr] = size, depth
        return self._seen[expr]


def _check(expr: Expr) -> None:
    if expr in (sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise Unusable("This has no finite value: it divides by zero.")
    known = expr.is_Atom or expr.is_Add or expr.is_Mul or expr.is_Pow or expr.func in NAMES
    if not known or (expr.is_number and not complex(expr).imag == 0):
        raise Unusable("This is not a real number.")
    if not expr.is_number:
        return
    value = float(expr)
    if not math.isfinite(value):
        raise Unusable("This gives a number too large for a float, which ends near 1e308.")
    if expr.is_Number and value == 0 and not expr.is_zero:
        raise Unusable("This gives a number too small for a float, which ends near 1e-308.")
    if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() > 2 * MAX_EXPONENT:
        raise Unusable("This fraction has too many digits. Write it with a decimal point.")
