"""Sensors that add a rate up between their rows. Importing this loads SymPy.

Each rate gets a further state, its running sum. A total is that sum's change since the *opening*.
"""

import numpy as np
from sympy import Expr

from .._formula import Evaluator, derivative, symbol
from .._formula.functions import Total
from .._typing import Floats


class Totals:
    """It splits the sensors' formulas into `parts` that hold no total, and puts them together."""

    def __init__(self, readings: list[Expr]) -> None:
        self.sensors = [j for j, reading in enumerate(readings) if reading.has(Total)]
        self.rates: dict[str, Expr] = {}  # of the running sums, by their names
        self.parts: list[Expr] = []
        self._sums: list[tuple[int, int]] = []  # a part that is one, and its place in `sensors`
        wholes = [self._split(reading, j) for j, reading in enumerate(readings)]
        names = [symbol(f"part {k}") for k in range(len(self.parts))]
        self._links = [
            (j, k) for j, whole in enumerate(wholes) for k, x in enumerate(names) if whole.has(x)
        ]
        slopes = [derivative(wholes[j], names[k]) for j, k in self._links]
        self._evaluate = None if wholes == names else Evaluator(wholes + slopes, names)

    def _split(self, expr: Expr, sensor: int) -> Expr:
        if isinstance(expr, Total):
            known = {rate: name for name, rate in self.rates.items()}
            name = known.get(expr.args[0], f"sum {len(known)}")
            self.rates[name] = expr.args[0]
            self._sums.append((len(self.parts), self.sensors.index(sensor)))
            expr = symbol(name)
        elif expr.has(Total):
            return expr.func(*(x if x.is_number else self._split(x, sensor) for x in expr.args))
        self.parts.append(expr)
        return symbol(f"part {len(self.parts) - 1}")

    def combine(self, parts: Floats, at_openings: Floats, readings: Floats) -> None:
        """Fill in the `readings`, and spoil the `parts`. The last axis has the derivatives."""
        for part, sensor in self._sums:
            parts[:, part] -= at_openings[sensor, :, part]
        if self._evaluate is None:
            readings[:] = parts
            return
        found, n_sensors = self._evaluate(parts[..., 0].T), readings.shape[1]
        readings[:] = 0
        for j in range(n_sensors):
            readings[:, j, 0] = found[j]
        for (j, k), slope in zip(self._links, found[n_sensors:], strict=True):
            readings[:, j, 1:] += np.reshape(slope, (-1, 1)) * parts[:, k, 1:]
