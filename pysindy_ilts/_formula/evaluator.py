"""Expressions as a flat list of NumPy operations, each distinct one done once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from .graph import Graph
from .operations import IN_NUMPY


class Evaluator:
    """Computes expressions from the values of their arguments, which are floats or arrays.

    A power whose exponent is no whole number is 0 where its base is not positive, and the
    logarithm has a floor. Overflow and division by zero follow NumPy's rules, for floats too.

    Sums and products begin with the last arguments, so list those that are arrays first: the
    scalars are then combined before they meet an array. A result may be one of the arguments
    or the same array as another result, so copy it before writing to it.
    """

    def __init__(self, expressions: Sequence[Expr], arguments: Sequence[sympy.Symbol]) -> None:
        graph = Graph(arguments)
        results = [graph.node(expr) for expr in expressions]
        self._n_arguments = len(arguments)

        # Each value takes the slot of one that is needed no more, which frees that one's array.
        slots = {node: k for k, node in enumerate([*range(len(arguments)), *graph.constants])}
        last_use = {operand: node for (_, *pair), node in graph.steps.items() for operand in pair}
        kept = {*slots, *results}
        n_fixed = n_slots = len(slots)
        vacant: list[int] = []
        self._steps = []
        for (operation, a, b), node in graph.steps.items():
            operands = [a] if b is None or b == a else [a, b]
            vacant += [slots[x] for x in operands if last_use[x] == node and x not in kept]
            if not vacant:
                vacant.append(n_slots)
                n_slots += 1
            slots[node] = vacant.pop()
            function = IN_NUMPY[operation]
            self._steps.append((function, slots[a], None if b is None else slots[b], slots[node]))
        self._rest = [*graph.constants.values()] + [None] * (n_slots - n_fixed)
        self._results = [slots[node] for node in results]

    def __call__(self, values: Sequence[Any] | np.ndarray) -> list[Any]:
        if len(values) != self._n_arguments:
            raise ValueError(f"Expected {self._n_arguments} values, got {len(values)}.")
        # Python's own floats would raise on overflow and on division by zero.
        slots: list[Any] = [*map(_as_floats, values), *self._rest]
        for function, a, b, out in self._steps:
            slots[out] = function(slots[a]) if b is None else function(slots[a], slots[b])
        return [slots[k] for k in self._results]


def _as_floats(value: Any) -> Any:
    """Before NumPy 2.4, `np.float64` turns an array of one entry into a scalar, with a warning."""
    return value.astype(float, copy=False) if isinstance(value, np.ndarray) else np.float64(value)
