"""Expressions as text in the formula language."""

import math
import re

import sympy
from sympy import Expr

from .functions import NAMES, TIME, Choice, Heaviside, LogSlope, Positive, PositivePower, is_whole


def to_text(expr: Expr, digits: int | None = None) -> str:
    """The expression as one would write it, with floats to `digits` digits, or else exact."""
    return _Printer(digits).sum(expr)


def _as_power(expr: Expr) -> tuple[Expr, Expr]:
    if expr.is_Pow or expr.func is PositivePower:
        return expr.args
    return (expr.args[0], sympy.S.NegativeOne) if expr.func is LogSlope else (expr, sympy.S.One)


def _degree(term: Expr) -> float:
    """Terms are listed from the constant upwards, as in PySINDy, and then those with functions."""
    powers = [_as_power(factor) for factor in sympy.Mul.make_args(term) if not factor.is_number]
    return sum(float(n) if x.is_Symbol and is_whole(n) and n > 0 else math.inf for x, n in powers)


def _factor_order(factor: Expr) -> tuple[bool, bool, bool]:
    """Constants, then names, then functions, then brackets."""
    base = _as_power(factor)[0]
    return not factor.is_number, not base.is_Atom, bool(base.is_Add)


class _Printer:
    def __init__(self, digits: int | None) -> None:
        self.digits = digits

    def sum(self, expr: Expr) -> str:
        terms = []
        for term in sympy.Add.make_args(expr):
            coefficient, factors = term.as_coeff_mul(rational=False)
            text = self.product(abs(coefficient), factors)
            names = re.sub(r"^[\d.e+-]+\*", "", text)  # the order is not to hang on fitted values
            terms.append((_degree(term), names, "-" if coefficient < 0 else "+", text))
        terms.sort()
        signs = [sign for *_, sign, _ in terms[:2]]
        if signs == ["-", "+"] and (len(terms) == 2 or terms[0][0] == 0):
            terms.append(terms.pop(0))  # y - x and x + y - 1, rather than a minus in front
        text = " ".join(f"{sign} {text}" for *_, sign, text in terms)
        return text[2:] if text[0] == "+" else "-" + text[2:]

    def product(self, coefficient: Expr, factors: tuple[Expr, ...]) -> str:
        above, below = [], []
        for factor in factors:
            base, exponent = _as_power(factor)
            if exponent.is_Number and exponent < 0:
                below.append((_factor_order(factor), self.power(base, -exponent)))
            else:
                above.append((_factor_order(factor), self.power(base, exponent)))
        top, bottom = ([text for _, text in sorted(side)] for side in (above, below))
        # A fraction with a long numerator was a decimal, and is better read as one.
        if coefficient.is_Rational and (coefficient.q == 1 or not _was_decimal(coefficient)):
            number = str(coefficient.p)
            if coefficient.q != 1:
                bottom.insert(0, str(coefficient.q))
        else:
            number = self.decimal(coefficient)
        if number != "1" or not top:
            top.insert(0, number)
        text = "*".join(top)
        if len(bottom) > 1:
            return f"{text}/({'*'.join(bottom)})"
        return f"{text}/{bottom[0]}" if bottom else text

    def power(self, base: Expr, exponent: Expr) -> str:
        if exponent is sympy.S.Half:
            return f"sqrt({self.sum(base)})"
        if exponent is sympy.S.One:
            return self.atom(base)
        return f"{self.atom(base)}^{self.atom(exponent)}"

    def atom(self, expr: Expr) -> str:
        """Text that can stand beside any operator."""
        if expr.is_Symbol:
            return expr.name
        if expr is sympy.pi:
            return "pi"
        if expr is sympy.E:
            return "exp(1)"
        if expr.func in (Positive, Heaviside):
            return f"({self.condition(expr)})"
        if expr.func is Choice:
            condition, a, b = expr.args
            return f"({self.sum(a)} if {self.condition(condition)} else {self.sum(b)})"
        if expr.func in NAMES:
            return f"{NAMES[expr.func]}({', '.join(self.sum(arg) for arg in expr.args)})"
        if expr.is_Add or expr.is_Mul or expr.is_Number or _as_power(expr)[0] is not expr:
            text = self.sum(expr)
            bare = (expr.is_Integer or expr.is_Float) and expr >= 0
            return text if bare else f"({text})"
        raise ValueError(f"The formula language cannot express {expr}.")

    def condition(self, expr: Expr) -> str:
        """A comparison has the time on its left, and else whatever is no number."""
        if expr.func not in (Positive, Heaviside):
            return self.sum(expr)
        terms, equal = sympy.Add.make_args(expr.args[0]), "=" * (expr.func is Heaviside)
        less = -sympy.Add(*(term for term in terms if term.as_coeff_Mul()[0] < 0))
        greater = sympy.Add(*(term for term in terms if term.as_coeff_Mul()[0] > 0))
        if less.has(TIME) or greater.is_number:
            return f"{self.sum(less)} <{equal} {self.sum(greater)}"
        return f"{self.sum(greater)} >{equal} {self.sum(less)}"

    def decimal(self, number: Expr) -> str:
        value = float(number)
        if self.digits is not None:
            value = float(f"{value:.{self.digits}g}")
        text = repr(value).removesuffix(".0")
        if value >= 1e6:  # long runs of zeros are hard to count
            text = min(text, f"{value:.{len(text.rstrip('0'))}g}", key=len)
        return re.sub(r"e\+?(-?)0*", r"e\1", text)


def _was_decimal(fraction: Expr) -> bool:
    return fraction.p > 100 and sympy.Rational(repr(float(fraction))) == fraction
