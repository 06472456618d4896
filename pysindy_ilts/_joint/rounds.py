"""One round of the fit: a Gauss-Newton step in states and coefficients, and then new weights."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Floats, Indices, Mask
from .elimination import Elimination
from .grid import Grid, at_nodes
from .motion import measure
from .noise import Noise, judge, measure_noise
from .selection import PARTS, Parts
from .slack import Slack, revise
from .steps import linearise
from .terms import Field

# A state without a reading is tied to its last value, with this many times a reading's variance:
# too loosely to matter, and yet the steps' covariance keeps twelve digits.
LOOSE = 1e4


@dataclass(frozen=True)
class Estimate:
    """All the unknowns."""

    grid: Grid
    states: Floats  # (n_nodes, n_states)
    field: Field
    noise: Noise
    slack: Slack


class Round:
    """The least-squares problem, linearised at an estimate."""

    def __init__(self, estimate: Estimate, least: Floats | float = 0) -> None:
        """Readings count as having at least the variance `least`."""
        grid, states, noise, slack = estimate.grid, estimate.states, estimate.noise, estimate.slack
        self._estimate, self.motion = estimate, measure(grid, states)
        self._steps = linearise(estimate.field, grid, states)
        self._read = grid.samples, slice(len(noise.variance))

        least = np.maximum(slack.least_noise(grid), least)
        typical = np.maximum(noise.variance, least)
        typical = np.append(typical, typical / slack.horizon**2)[: states.shape[1]]
        of_steps = slack.of_steps(grid, self._steps)
        variances = LOOSE * (typical + at_nodes(of_steps))
        of_steps[~grid.linked] = typical  # any will do: these steps have no defect

        used = noise.weights > 1 / LOOSE
        self._if_good = np.maximum(noise.variance * noise.shape, least)
        self._variances = self._if_good / np.maximum(noise.weights, 1 / LOOSE)
        self._variances += variances[self._read] * ~used
        variances[self._read] = self._variances
        residuals, offsets = grid.residuals(states), np.zeros_like(states)
        offsets[self._read] = np.where(used, residuals, 0)
        self._unused = np.where(used, 0, residuals)
        self._problem = Elimination(self._steps, offsets, variances, of_steps)

    def parts(self, columns: Indices) -> Parts:
        """The regression on these coefficients, in parts with equal shares of the free motion."""
        slack = self._estimate.slack
        moved = np.cumsum(self.motion.activity * (slack.level / slack.local).min(axis=1))
        edges = np.searchsorted(moved, moved[-1] * np.arange(PARTS) / PARTS)
        grams = self._problem.grams(columns, np.append(edges, len(moved)))
        return Parts(grams, self._estimate.field.coef.ravel()[columns])

    def deviance(self) -> float:
        """Minus twice the log-likelihood of the present terms, up to a constant."""
        return self._problem.deviance(np.flatnonzero(self._estimate.field.coef))

    def finish(self, coef: Floats, floor: Floats, *, held: Mask, admit: bool) -> Estimate:
        """The estimate with these coefficients.

        The slack stays above `floor`, the `held` readings keep their weights, and new
        disturbances enter only if `admit`.
        """
        old, grid = self._estimate, self._estimate.grid
        move, of_readings, of_steps = self._problem.solve(coef - old.field.coef)
        # Beyond a state's spread, the linearisation says nothing.
        move /= np.maximum(np.abs(move / old.field.spread).max(axis=1, keepdims=True), 1)
        states = old.states + move

        errors = of_readings.errors[self._read] + self._unused
        doubts = np.maximum(of_readings.variances[self._read] - self._variances, 0)
        own = self._if_good / (self._if_good + doubts)
        # A sensor's gain errs in proportion to the reading, and its clock to the speed.
        drivers = [states[self._read], at_nodes(np.abs(self.motion.rates))[self._read]]
        noise = measure_noise(old.noise, errors, own, drivers, int(np.count_nonzero(coef)))
        noise = judge(noise, errors, doubts, held)

        modelled = bool(old.field.coef.any())
        rate = grid.rms(self._steps.rates) if modelled else self.motion.rate
        slack = revise(old.slack, of_steps, grid, self.motion, rate, floor, admit=admit & modelled)
        return Estimate(grid, states, replace(old.field, coef=coef), noise, slack)
