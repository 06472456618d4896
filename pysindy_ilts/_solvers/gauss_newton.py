"""The cost at fixed weights, and a Gauss-Newton step that lowers it."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from .._likelihood.densities import sum_of_squares
from .._typing import ROUNDOFF, Floats, Indices, Mask
from . import observations
from .collocation import Steps, defects
from .elimination import Elimination
from .iterate import Iterate
from .trust_region import TRUST_RADIUS, trust_step

NEGLIGIBLE = 0.01  # of the cost: the gain of a step of a tenth of a standard error
At = TypeVar("At", bound=Iterate)


@dataclass(frozen=True)
class Step(Generic[At]):
    to: At
    change: Floats  # of the parameters, in the linearised problem
    share: float  # of the whole step that was taken; 0 if none lowered the cost
    gain: float  # the fall of the cost


class LeastSquares(Generic[At]):
    """The cost sum(precisions * residuals^2) + sum(defects^2 / variances), linearised `at` a point.

    `damping` is the variance that ties each state to its present value. It is no part of the cost,
    and only gives states without readings a finite covariance.
    """

    def __init__(
        self, at: At, steps: Steps, precisions: Floats, variances: Floats, damping: Floats
    ) -> None:
        self.at, self.steps = at, steps
        self.tilt = np.zeros(len(at.params))  # a further gradient of the cost in the parameters
        self.readings = observations.of_readings(at, precisions)
        self._groups = [self.readings]
        if at.system.initial is not None:
            exact = 1 / (ROUNDOFF**2 * damping.min(axis=0))
            self._groups.append(observations.of_initial_values(at, at.system.initial, exact))
        self.elimination = Elimination(at, steps, self._groups, variances, damping)
        self.variances = self.elimination.variances
        self.cost = self._cost(self.readings.residuals, steps.defects)

    def gram(self, columns: Indices) -> Floats:
        return self.elimination.grams(columns, np.array([0, len(self.at.states)]))[0]

    def descend(
        self,
        columns: Indices,
        gram: Floats,
        moments: Floats,
        *,
        kept: Mask | None = None,
        rebate: float = 0,
        share: float = 1,
    ) -> Step[At]:
        """Step towards the solution of `gram @ change = moments`, halving until the cost falls.

        Of the parameters in `columns`, those that are not `kept` go to zero, which lowers the
        prices by `rebate`.
        """
        at, space = self.at, self.at.system.parameters
        old, change = at.params[columns], np.zeros(len(at.params))
        kept = np.ones(len(columns), dtype=bool) if kept is None else kept
        free, rows = columns[kept], gram[kept]
        right = moments[kept] + rows[:, ~kept] @ old[~kept]
        sizes, room = space.sizes(at.params)[free], (space.limits(at.params) - at.params)[:, free]
        while share > 1e-3:  # a shorter step makes no headway
            change[columns] = -share * old
            change[free] = share * trust_step(
                rows[:, kept], right, sizes, room, share * TRUST_RADIUS
            )
            allowed = share * rebate - float(self.tilt @ change)
            to, cost = self._try(change, share, self.cost + allowed)
            if cost <= self.cost + allowed:
                return Step(to, change, share, self.cost + allowed - cost)
            if abs(cost - self.cost) < NEGLIGIBLE:
                return Step(at, 0 * change, share, 0)
            share /= 2
        return Step(at, 0 * change, 0, 0)

    def _try(self, change: Floats, share: float, target: float) -> tuple[At, float]:
        """The point after a step, and its cost, which should be below `target`.

        The tighter the equations, the more even a good step raises the cost, by what the
        linearisation left out (the Maratos effect). Second-order corrections take that back.
        """
        at, problem, readings = self.at, self.elimination, self.readings
        move, multipliers = problem.solve(change, share)
        planned_residuals = self.residuals_after(change, move)
        planned_defects = (1 - share) * self.steps.defects + self.variances * multipliers
        planned = self._cost(planned_residuals, planned_defects)
        # A point far above its plan would make the next step look good, however poor.
        enough = min(target, planned + min(self.cost - planned, planned) / 4 + 1)
        params = at.system.parameters.moved(at.params, change)
        to, best, least = replace(at, params=params, states=at.states + move), at, np.inf
        with np.errstate(all="ignore"):
            while True:
                observations.anchor(to)
                residuals, missed = (
                    np.where(readings.precisions > 0, to.residuals(), 0),
                    defects(to),
                )
                cost, last = self._cost(residuals, missed), least
                if cost < least:
                    best, least = to, cost
                # Corrections that converge at least halve the excess.
                if not (cost > enough and 0 < cost - planned < (last - planned) / 2):
                    return best, least
                excess = [residuals - planned_residuals, *(g.residuals for g in self._groups[1:])]
                correction = problem.correct(excess, missed - planned_defects)[0]
                to = replace(to, states=to.states + correction)

    def residuals_after(self, change: Floats, move: Floats) -> Floats:
        """The readings' residuals in the linearised problem."""
        readings = self.readings
        residuals = readings.residuals - readings.of(move[..., None])[..., 0]
        if readings.sparsity.parameters.size:
            residuals -= self.elimination.carried(readings, change)
        return residuals

    def _cost(self, residuals: Floats, defects: Floats) -> float:
        of_readings = sum_of_squares(residuals, self.readings.precisions)
        return of_readings + float(np.vdot(defects, defects / self.variances))
