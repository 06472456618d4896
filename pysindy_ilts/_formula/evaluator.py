"""Expressions as a flat list of NumPy operations, each distinct one done once."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from .functions import NAMES, LogSlope, PositivePower, is_whole

# Near the smallest float, so that no data reach it, and its reciprocal is still finite.
LOG_FLOOR = 1e-300

# A function, and the places of its operands. The second is None if there is only one.
Operation = tuple[Callable[..., Any], int, int | None]


def _positive_power(base: Any, exponent: Any) -> Any:
    outside = base <= 0
    if not (outside.any() if outside.ndim else outside):
        return base**exponent
    return np.where(outside, 0.0, np.where(outside, 1.0, base) ** exponent)[()]


def _sqrt(x: Any) -> Any:
    return np.sqrt(np.maximum(x, 0.0))


def _log(x: Any) -> Any:
    return np.log(np.maximum(x, LOG_FLOOR))


def _log_slope(x: Any) -> Any:
    return (x > LOG_FLOOR) / np.maximum(x, LOG_FLOOR)


_NUMPY: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": _log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "abs": operator.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
}


class Evaluator:
    """Computes expressions from the values of their arguments, which are floats or arrays.

    A power whose exponent is no whole number is 0 where its base is not positive, and the
    logarithm has a floor. Overflow and division by zero follow NumPy's rules, for floats too.

    Sums and products begin with the last arguments, so list those that are arrays first: the
    scalars are then combined before they meet an array. A result may be one of the arguments
    or the same array as another result, so copy it before writing to it.
    """

    def __init__(self, expressions: Sequence[Expr], arguments: Sequence[sympy.Symbol]) -> None:
        graph = _Graph(arguments)
        results = [graph.node(expr) for expr in expressions]
        self._n_arguments = len(arguments)

        # Each value takes the slot of one that is needed no more, which frees that one's array.
        slots = {node: k for k, node in enumerate([*range(len(arguments)), *graph.constants])}
        last_use = {operand: node for (_, *pair), node in graph.steps.items() for operand in pair}
        kept = {*slots, *results}
        n_fixed = n_slots = len(slots)
        vacant: list[int] = []
        self._steps = []
        for (function, a, b), node in graph.steps.items():
            operands = [a] if b is None or b == a else [a, b]
            vacant += [slots[x] for x in operands if last_use[x] == node and x not in kept]
            if not vacant:
                vacant.append(n_slots)
                n_slots += 1
            slots[node] = vacant.pop()
            self._steps.append((function, slots[a], None if b is None else slots[b], slots[node]))
        self._rest = [*graph.constants.values()] + [None] * (n_slots - n_fixed)
        self._results = [slots[node] for node in results]

    def __call__(self, values: Sequence[Any] | np.ndarray) -> list[Any]:
        if len(values) != self._n_arguments:
            raise ValueError(f"Expected {self._n_arguments} values, got {len(values)}.")
        # Python's own floats would raise on overflow and on division by zero.
        slots: list[Any] = [*map(np.float64, values), *self._rest]
        for function, a, b, out in self._steps:
            slots[out] = function(slots[a]) if b is None else function(slots[a], slots[b])
        return [slots[k] for k in self._results]


class _Graph:
    """Numbers the values to be computed, with one number for equal operations on equal values."""

    def __init__(self, arguments: Sequence[sympy.Symbol]) -> None:
        self.constants: dict[int, np.float64] = {}
        self.steps: dict[Operation, int] = {}
        self._nodes: dict[Expr, int] = {argument: k for k, argument in enumerate(arguments)}
        self._numbers: dict[float, int] = {}
        # For each node, the first argument that it depends on.
        self._first = list(range(len(arguments)))
        self._n_arguments = len(arguments)

    def node(self, expr: Expr) -> int:
        if expr not in self._nodes:
            self._nodes[expr] = self._translate(expr)
        return self._nodes[expr]

    def _translate(self, expr: Expr) -> int:
        if expr.is_Symbol:
            raise ValueError(f"{expr} is not among the arguments.")
        if expr.is_Atom:
            return self._number(float(expr))
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul or (expr.is_Pow and is_whole(expr.exp)):
            return self._sum([expr])
        nodes = [self.node(arg) for arg in expr.args]
        if expr.is_Pow or expr.func is PositivePower:
            if self.constants.get(nodes[1]) == 0.5:
                return self._step(_sqrt, nodes[0])
            return self._step(_positive_power, *nodes)
        if expr.func is LogSlope:
            return self._step(_log_slope, *nodes)
        if expr.func not in NAMES:
            raise ValueError(f"The formula language has no function {expr.func}.")
        function = _NUMPY[NAMES[expr.func]]
        return self._step(function, *nodes) if len(nodes) == 1 else self._fold(function, nodes)

    def _sum(self, terms: Iterable[Expr]) -> int:
        """Signs are kept out of products, so that a flow in and the same flow out are one."""
        added: list[int] = []
        taken: list[int] = []
        for term in terms:
            coefficient, factors = term.as_coeff_mul(rational=False)
            value = float(coefficient)
            (taken if value < 0 else added).append(self._product(abs(value), factors))
        if not added:
            return self._step(operator.neg, self._fold(operator.add, taken))
        total = self._fold(operator.add, added)
        return self._step(operator.sub, total, self._fold(operator.add, taken)) if taken else total

    def _product(self, coefficient: float, factors: Iterable[Expr]) -> int:
        above = [] if coefficient == 1 else [self._number(coefficient)]
        below: list[int] = []
        for factor in factors:
            if factor.is_Pow and is_whole(factor.exp):
                n = int(factor.exp)
                (below if n < 0 else above).append(self._power(self.node(factor.base), abs(n)))
            else:
                above.append(self.node(factor))
        top = self._fold(operator.mul, above or [self._number(1.0)])
        return self._step(operator.truediv, top, self._fold(operator.mul, below)) if below else top

    def _power(self, base: int, n: int) -> int:
        """By repeated squaring, which is many times faster than `pow`."""
        result = base if n else self._number(1.0)
        for bit in f"{n:b}"[1:]:
            result = self._step(operator.mul, result, result)
            if bit == "1":
                result = self._step(operator.mul, result, base)
        return result

    def _fold(self, function: Callable[..., Any], nodes: list[int]) -> int:
        ordered = sorted(nodes, key=lambda node: (-self._first[node], node))
        return functools.reduce(functools.partial(self._step, function), ordered)

    def _number(self, value: float) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self._first)
            self.constants[len(self._first)] = np.float64(value)
            self._first.append(self._n_arguments)
        return self._numbers[value]

    def _step(self, function: Callable[..., Any], a: int, b: int | None = None) -> int:
        operands = [a] if b is None else [a, b]
        if all(node in self.constants for node in operands):
            with np.errstate(all="ignore"):
                return self._number(float(function(*(self.constants[node] for node in operands))))
        if (function, a, b) not in self.steps:
            self.steps[function, a, b] = len(self._first)
            self._first.append(min(self._first[node] for node in operands))
        return self.steps[function, a, b]
