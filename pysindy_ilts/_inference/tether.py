"""A function of the unknowns, held near a value by a penalty on the deviance.

The minimum of deviance + penalty has the least deviance among all points at which the function has
the value that it has there. So it lies on the function's profile, however stiff the penalty is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._likelihood.objective import ExactObjective
from .._solvers.levenberg_marquardt import Point, Precision
from .._typing import Floats


@dataclass(frozen=True)
class Quantity:
    """`evaluate` takes the unknowns of one `run`, and gives the value and its gradient."""

    run: int
    evaluate: Callable[[Floats], tuple[float, Floats]]


class Tethered:
    """The penalty is 1 where asinh(quantity/knee) is `slack` away from asinh(target/knee).

    On that scale a product or a ratio is linear in the coordinates in which a descent steps.
    """

    def __init__(
        self,
        objective: ExactObjective,
        quantity: Quantity,
        target: float,
        knee: float,
        slack: float,
    ) -> None:
        self._objective, self._quantity, self.space = objective, quantity, objective.space
        self._target, self._knee, self._slack = math.asinh(target / knee), knee, slack

    def at(self, values: Floats) -> Point:
        return self._penalised(self._objective.at(values))

    def begin(self, values: Floats, precision: Precision) -> Point:
        return self._penalised(self._objective.begin(values, precision))

    def sharpened(self, point: Point, precision: Precision, stalled: bool = False) -> Point:
        plain = point._replace(deviance=self.without_penalty(point))
        sharper = self._objective.sharpened(plain, precision, stalled)
        return point if sharper is plain else self._penalised(sharper)

    def without_penalty(self, point: Point) -> float:
        if point.deviance == math.inf:
            return math.inf
        return point.deviance - self.stretch(point.values)[0] ** 2

    def stretch(self, values: Floats) -> tuple[float, Floats]:
        """The penalty's signed root, and its gradient."""
        value, gradient = self._quantity.evaluate(values[self.space.layout[self._quantity.run]])
        stretch = (math.asinh(value / self._knee) - self._target) / self._slack
        return stretch, gradient / (math.hypot(value, self._knee) * self._slack)

    def _penalised(self, point: Point) -> Point:
        """The penalty counts as one more reading of the run."""
        stretch, gradient = self.stretch(point.values)
        if not math.isfinite(stretch + gradient.sum()):
            return point._replace(deviance=math.inf)
        equations = point.equations.copy()
        equations[self._quantity.run] += np.outer(gradient, np.append(gradient, -stretch))
        return point._replace(deviance=point.deviance + stretch**2, equations=equations)
