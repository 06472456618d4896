"""Expressions as a graph of elementary operations, in which each distinct one stands once."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from sympy import Expr

from .functions import NAMES, Choice, Heaviside, LogSlope, Positive, PositivePower, is_whole
from .operations import IN_NUMPY, Operation

# An operation, and the nodes of its operands. The second is None if there is only one.
Step = tuple[Operation, int, int | None]


class Graph:
    """Numbers the values to be computed, with one number for equal operations on equal values."""

    def __init__(self, arguments: Sequence[sympy.Symbol]) -> None:
        self.constants: dict[int, np.float64] = {}
        self.steps: dict[Step, int] = {}
        self._nodes: dict[Expr, int] = {argument: k for k, argument in enumerate(arguments)}
        self._numbers: dict[float, int] = {}
        # For each node, the first argument that it depends on.
        self._first = list(range(len(arguments)))
        self._n_arguments = len(arguments)

    @property
    def n_nodes(self) -> int:
        return len(self._first)

    def node(self, expr: Expr) -> int:
        if expr not in self._nodes:
            self._nodes[expr] = self._translate(expr)
        return self._nodes[expr]

    def _translate(self, expr: Expr) -> int:
        if expr.is_Symbol:
            raise ValueError(f"{expr} is not among the arguments.")
        if expr.is_Atom:
            return self.number(float(expr))
        if expr.is_Add:
            return self._sum(expr.args)
        if expr.is_Mul or (expr.is_Pow and is_whole(expr.exp)):
            return self._sum([expr])
        nodes = [self.node(arg) for arg in expr.args]
        if expr.is_Pow or expr.func is PositivePower:
            if self.constants.get(nodes[1]) == 0.5:
                return self.step(Operation.SQRT, nodes[0])
            return self.step(Operation.POWER, *nodes)
        if expr.func is LogSlope:
            return self.step(Operation.LOG_SLOPE, *nodes)
        if expr.func is Positive:
            return self.positive(nodes[0])
        if expr.func is Heaviside:
            return self._not(self.positive(self.step(Operation.NEGATE, nodes[0])))
        if expr.func is Choice:
            otherwise = self._not(self.step(Operation.WHEN, nodes[0], self.number(1.0)))
            first = self.step(Operation.WHEN, nodes[0], nodes[1])
            return self.step(Operation.ADD, first, self.step(Operation.WHEN, otherwise, nodes[2]))
        if expr.func not in NAMES:
            raise ValueError(f"The formula language has no function {expr.func}.")
        operation = Operation[NAMES[expr.func].upper()]
        return self.step(operation, *nodes) if len(nodes) == 1 else self._fold(operation, nodes)

    def positive(self, node: int) -> int:
        """1 above zero, and else 0."""
        return self.step(Operation.MAX, self.step(Operation.SIGN, node), self.number(0.0))

    def _not(self, condition: int) -> int:
        return self.step(Operation.SUBTRACT, self.number(1.0), condition)

    def _sum(self, terms: Iterable[Expr]) -> int:
        """Signs are kept out of products, so that a flow in and the same flow out are one."""
        added: list[int] = []
        taken: list[int] = []
        for term in terms:
            coefficient, factors = term.as_coeff_mul(rational=False)
            value = float(coefficient)
            (taken if value < 0 else added).append(self._product(abs(value), factors))
        if not added:
            return self.step(Operation.NEGATE, self._fold(Operation.ADD, taken))
        total = self._fold(Operation.ADD, added)
        return (
            self.step(Operation.SUBTRACT, total, self._fold(Operation.ADD, taken))
            if taken
            else total
        )

    def _product(self, coefficient: float, factors: Iterable[Expr]) -> int:
        above = [] if coefficient == 1 else [self.number(coefficient)]
        below: list[int] = []
        for factor in factors:
            if factor.is_Pow and is_whole(factor.exp):
                n = int(factor.exp)
                (below if n < 0 else above).append(self._power(self.node(factor.base), abs(n)))
            else:
                above.append(self.node(factor))
        top = self._fold(Operation.MULTIPLY, above or [self.number(1.0)])
        return (
            self.step(Operation.DIVIDE, top, self._fold(Operation.MULTIPLY, below))
            if below
            else top
        )

    def _power(self, base: int, n: int) -> int:
        """By repeated squaring, which is many times faster than `pow`."""
        result = base if n else self.number(1.0)
        for bit in f"{n:b}"[1:]:
            result = self.step(Operation.MULTIPLY, result, result)
            if bit == "1":
                result = self.step(Operation.MULTIPLY, result, base)
        return result

    def _fold(self, operation: Operation, nodes: list[int]) -> int:
        ordered = sorted(nodes, key=lambda node: (-self._first[node], node))
        return functools.reduce(functools.partial(self.step, operation), ordered)

    def number(self, value: float) -> int:
        if value not in self._numbers:
            self._numbers[value] = len(self._first)
            self.constants[len(self._first)] = np.float64(value)
            self._first.append(self._n_arguments)
        return self._numbers[value]

    def step(self, operation: Operation, a: int, b: int | None = None) -> int:
        operands = [a] if b is None else [a, b]
        if all(node in self.constants for node in operands):
            with np.errstate(all="ignore"):
                return self.number(
                    float(IN_NUMPY[operation](*(self.constants[node] for node in operands)))
                )
        if (operation, a, b) not in self.steps:
            self.steps[operation, a, b] = len(self._first)
            self._first.append(min(self._first[node] for node in operands))
        return self.steps[operation, a, b]
