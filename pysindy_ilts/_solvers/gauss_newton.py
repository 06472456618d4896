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
LEAST_SHARE = 1e-3  # of the whole step, or ten halvings: a shorter step makes no headway
# A step is corrected until its cost exceeds the planned one by no more than this share of the
# planned gain (or of the planned cost, if that is less), plus the slack. A point far above its
# plan would make the next step look good, however poor; but each correction takes a solve.
EXCESS_SHARE = 0.25
EXCESS_SLACK = 1  # the cost of one standard error
# Corrections that converge leave less than this share of the excess each time.
CONTRACTION = 0.5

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
        self.extra_gradient = np.zeros(
            len(at.params)
        )  # a further gradient of the cost in the parameters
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
        penalty_saved: float = 0,
        share: float = 1,
    ) -> Step[At]:
        """Step towards the solution of `gram @ change = moments`, halving until the cost falls.

        Of the parameters in `columns`, those that are not `kept` go to zero, which lowers the
        penalties by `penalty_saved`. The first trial takes this `share` of the whole step.
        """
        at = self.at
        space = at.system.parameters
        old = at.params[columns]
        kept = np.ones(len(columns), dtype=bool) if kept is None else kept
        free = columns[kept]
        rows = gram[kept]
        right = moments[kept] + rows[:, ~kept] @ old[~kept]
        sizes = space.sizes(at.params)[free]
        room = (space.limits(at.params) - at.params)[:, free]
        change = np.zeros(len(at.params))
        while share > LEAST_SHARE:
            change[columns] = -share * old
            change[free] = share * trust_step(
                rows[:, kept], right, sizes, room, share * TRUST_RADIUS
            )
            allowed_rise = share * penalty_saved - float(self.extra_gradient @ change)
            target = self.cost + allowed_rise
            to, cost = self._try(change, share, target)
            if cost <= target:
                return Step(to, change, share, target - cost)
            if abs(cost - self.cost) < NEGLIGIBLE:
                return Step(at, 0 * change, share, 0)
            share /= 2
        return Step(at, 0 * change, 0, 0)

    def _try(self, change: Floats, share: float, target: float) -> tuple[At, float]:
        """The point after a step, and its cost, which should be below `target`.

        The tighter the equations, the more even a good step raises the cost, by what the
        linearisation left out (the Maratos effect). Second-order corrections take that back.
        """
        at = self.at
        move, multipliers = self.elimination.solve(change, share)
        planned_residuals = self.residuals_after(change, move)
        planned_defects = (1 - share) * self.steps.defects + self.variances * multipliers
        planned = self._cost(planned_residuals, planned_defects)
        enough = planned + EXCESS_SHARE * min(self.cost - planned, planned) + EXCESS_SLACK
        enough = min(target, enough)

        params = at.system.parameters.moved(at.params, change)
        trial = replace(at, params=params, states=at.states + move)
        best, least = at, np.inf
        with np.errstate(all="ignore"):
            while True:
                observations.anchor(trial)
                residuals = np.where(self.readings.precisions > 0, trial.residuals(), 0)
                missed = defects(trial)
                cost = self._cost(residuals, missed)
                converging = 0 < cost - planned < CONTRACTION * (least - planned)
                if cost < least:
                    best, least = trial, cost
                if not (converging and cost > enough):
                    return best, least
                excess = [residuals - planned_residuals, *(g.residuals for g in self._groups[1:])]
                correction = self.elimination.correct(excess, missed - planned_defects)[0]
                trial = replace(trial, states=trial.states + correction)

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
