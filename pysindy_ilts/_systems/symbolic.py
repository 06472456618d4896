"""A library model's equations in SymPy. Importing this module imports SymPy.

Names only ever label symbols: no text is parsed.
"""

import operator
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._typing import Floats
from .factors import Call, Product

_SAME_NAME = "sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "sign"
_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    **{getattr(np, name): getattr(sympy, name) for name in _SAME_NAME},
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.absolute: sympy.Abs,
    np.fabs: sympy.Abs,
    np.maximum: sympy.Max,
    np.minimum: sympy.Min,
    np.arcsin: sympy.asin,
    np.arccos: sympy.acos,
    np.arctan: sympy.atan,
    np.arctan2: sympy.atan2,
    np.square: lambda x: x**2,
    np.reciprocal: lambda x: 1 / x,
    np.expm1: lambda x: sympy.exp(x) - 1,
    np.log1p: lambda x: sympy.log(1 + x),
    np.log10: lambda x: sympy.log(x, 10),
    np.hypot: lambda x, y: sympy.sqrt(x**2 + y**2),
}


def right_sides(
    terms: list[Product], coef: Floats, names: Sequence[str], n_states: int
) -> list[Any]:
    """Each state's rate. If there are equations for half of them, the others are positions."""
    undefined: dict[str, Any] = {}

    def addend(value: float, term: Product) -> Any:
        return sympy.Mul(sympy.Float(value), product_of(term, names, undefined))

    sums = [sympy.Add(*(addend(line[j], terms[j]) for j in np.flatnonzero(line))) for line in coef]
    return [sympy.Symbol(name) for name in names[len(coef) : n_states]] + sums


def product_of(term: Product, names: Sequence[str], undefined: dict[str, Any] | None = None) -> Any:
    """One term. `undefined` collects the functions that cannot be traced, by the names they get."""
    undefined = {} if undefined is None else undefined
    return sympy.Mul(*(_factor(factor, names, undefined) for factor in term))


def _factor(factor: int | Call, names: Sequence[str], undefined: dict[str, Any]) -> Any:
    if not isinstance(factor, Call):
        return sympy.Symbol(names[factor])
    arguments = [sympy.Symbol(names[j]) for j in factor.places]
    try:
        return _expression(factor.function(*map(_Traced, arguments)))
    except Exception:  # the user's function may refuse a symbol in any way
        name = factor.name.removesuffix(f"({','.join(names[j] for j in factor.places)})")
        # Two libraries may each call their first function f0.
        while undefined.setdefault(name, factor.function) is not factor.function:
            name += "_"
        return sympy.Function(name)(*arguments)


class _Traced(NDArrayOperatorsMixin):
    """Passes for an array in arithmetic, and records it. It refuses whatever needs a value."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS:
            return NotImplemented
        return _Traced(_UFUNCS[ufunc](*map(_expression, operands)))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _Traced(sympy.Integer(1)) if function is np.ones_like else NotImplemented

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("A symbol has no value.")

    __array__ = __bool__ = _refuse


def _expression(value: Any) -> Any:
    if isinstance(value, _Traced):
        return value.expression
    if isinstance(value, Integral):
        return sympy.Integer(int(value))
    if isinstance(value, Real):
        return sympy.Float(float(value))
    raise TypeError(f"{type(value).__name__} is no number.")
