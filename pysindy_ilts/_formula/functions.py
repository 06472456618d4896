"""The symbols and functions that expressions are made of.

SymPy's Min, Max, Abs and sign try to prove inequalities whenever they are built, which can take
seconds. The classes here only work out constants.
"""

import sympy
from sympy import Expr


def symbol(name: str) -> sympy.Symbol:
    """The real symbol of this name, which may be any text."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")


class Absolute(sympy.Function):
    is_real = True

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return abs(x) if x.is_number else None


class Sign(sympy.Function):
    is_real = True

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.sign(x.evalf()) if x.is_number else None


class Minimum(sympy.Function):
    is_real = True

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        if len(args) == 1:
            return args[0]
        return min(args, key=float) if all(x.is_number for x in args) else None


class Maximum(sympy.Function):
    is_real = True

    @classmethod
    def eval(cls, *args: Expr) -> Expr | None:
        if len(args) == 1:
            return args[0]
        return max(args, key=float) if all(x.is_number for x in args) else None


class Positive(sympy.Function):
    """1 above zero, and else 0. The comparison a > b is that of a - b."""

    is_real = True

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.Integer(float(x) > 0) if x.is_number else None


class Heaviside(sympy.Function):
    """The same, but 1 at zero too, as for a >= b."""

    is_real = True

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.Integer(float(x) >= 0) if x.is_number else None


class Choice(sympy.Function):
    """`a if condition else b`. The branch that is not chosen need have no value."""

    is_real = True

    @classmethod
    def eval(cls, condition: Expr, a: Expr, b: Expr) -> Expr | None:
        if a == b:
            return a
        return (a if float(condition) else b) if condition.is_number else None


class Total(sympy.Function):
    """A rate's integral since its sensor's previous row."""

    is_real = True


class tanh(sympy.tanh):  # SymPy finds the numerical function by this name
    """Known to be real. SymPy's own finds that out in a time that grows manyfold with nesting."""

    is_real = True


class sinh(sympy.sinh):
    is_real = True


class cosh(sympy.cosh):
    is_real = True


class PositivePower(sympy.Function):
    """A power where the base is positive, and 0 elsewhere.

    Derivatives use it in place of Pow, since SymPy would merge x^(-1/2)*x^(-1/2) into 1/x,
    which is infinite at 0.
    """

    is_real = True


class LogSlope(sympy.Function):
    """The derivative of the floored logarithm: 1/x above the floor, and 0 below it."""

    is_real = True


FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "tanh": tanh,
    "sinh": sinh,
    "cosh": cosh,
    "asin": sympy.asin,
    "acos": sympy.acos,
    "atan": sympy.atan,
    "abs": Absolute,
    "sign": Sign,
    "min": Minimum,
    "max": Maximum,
    "heaviside": Heaviside,
    "total": Total,
}
LOGARITHMS = {"ln": sympy.E, "log2": 2, "log10": 10}  # by their bases
SYNONYMS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
CALLABLE = [*FUNCTIONS, *LOGARITHMS, "pow", *SYNONYMS]
STEPS = Positive, Heaviside, Sign  # they are constant but for a jump at zero
STEADY = symbol("steady()")  # as a start: the state is at rest

# The others are functions only where they are called. Formulas may use them as names too.
RESERVED = ["exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs", "sign", "min", "max"]
UNRESERVED = {*CALLABLE} - {*RESERVED}

SYMPY_TWINS = {
    Absolute: sympy.Abs,
    Sign: sympy.sign,
    Minimum: sympy.Min,
    Maximum: sympy.Max,
    tanh: sympy.tanh,
    sinh: sympy.sinh,
    cosh: sympy.cosh,
}

# Each function's name in the language. SymPy's own turn up too: it makes Abs(x) of sqrt(x^2).
NAMES = {function: name for name, function in FUNCTIONS.items()}
NAMES |= {twin: NAMES[ours] for ours, twin in SYMPY_TWINS.items()}
NAMES |= {Positive: ">", Choice: "if"}


def is_whole(exponent: Expr) -> bool:
    """Whether this is a whole number such as 2 or 2.0, to which any base can be raised."""
    return bool(exponent.is_Number) and float(exponent).is_integer()
