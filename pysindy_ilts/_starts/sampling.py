"""Starts for the search: parameters about their natural sizes, and states on the splines."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from .._likelihood.linearisation import sensor_gains
from .._solvers.grid import between
from .._solvers.iterate import Iterate
from .._typing import Floats
from .natural_sizes import Sizes
from .problem import START_RANGE, Problem
from .thinning import Thinned

BATCH = 16  # starts at a time: a power of two, as Sobol's points are balanced in those


class Start(NamedTuple):
    at: Iterate
    scales: Floats  # of the states


class Starts:
    def __init__(self, problem: Problem, thinned: Thinned, guess: dict[str, float]) -> None:
        self._problem, self._guess, self.sizes = problem, guess, problem.sizes({})
        self.system = problem.system(self.sizes)
        self._grid, self._places = thinned.grids[0], thinned.places(thinned.grids[0])

    def batches(self) -> Iterator[list[Start]]:
        """The first is positive and begins with the natural sizes. Every second reaches further."""
        problem, count = self._problem, len(self.sizes.of)
        periodic = 1 in self.sizes.reaches.values()
        sizes = [problem.sizes({}, peak) for peak in range(4)] if periodic else [self.sizes]
        points = qmc.Sobol(2 * count + 1, seed=0)
        for k in itertools.count():
            draws = points.random(4 * BATCH)[:, 1:].reshape(4 * BATCH, 2, count)
            if k == 0:
                draws[:, 1], draws[0, 0] = 1, 0.5
            reach = START_RANGE ** (1 + k % 2)
            starts = [
                self._drawn(sizes[i % len(sizes)], draw, reach) for i, draw in enumerate(draws)
            ]
            # A sensor that is far from its readings, or saturated, would show the way to no start.
            misses = [self._first_miss(start.at) for start in starts]
            starts = [starts[i] for i in np.sort(np.argsort(misses, kind="stable")[:BATCH])]
            if k == 0 and self._guess:
                starts.append(
                    self.central(Sizes(problem.sizes(self._guess).of | self._guess, {}, {}))
                )
            yield starts

    def central(self, sizes: Sizes) -> Start:
        return self._drawn(sizes, np.full((2, len(sizes.of)), 0.5), 1)

    def near(self, best: Iterate, others: list[Start], seed: int) -> list[Start]:
        """Starts about the best minimum so far, each with a third of its values from another.

        The first has the same parameters, as the states may have lost the readings on their way.
        """
        rng, space, starts = np.random.default_rng(seed), self.system.parameters, []
        for k, (other, _) in enumerate(others):
            change = rng.normal(size=len(best.params)) * space.sizes(best.params) / 2
            params = np.where(
                rng.random(len(change)) < 1 / 3, other.params, space.moved(best.params, change)
            )
            hidden = np.hypot(best.states.mean(axis=0), best.states.std(axis=0))
            starts.append(
                self._with(
                    params if k else best.params, np.copysign(hidden, best.states.mean(axis=0))
                )
            )
        return starts

    def first_states(self, places: Floats, hidden: Floats) -> Floats:
        """At these places among the record's knots: the splines, and else constants."""
        curves, direct, system = self._problem.curves, self._problem.direct, self.system
        states = np.tile(hidden, (len(places), 1))
        for position, velocity in zip(system.positions, system.velocities, strict=True):
            if position in direct:
                states[:, velocity] = between(curves.slopes[:, direct[position]], places)
        states[:, list(direct)] = between(curves.values[:, list(direct.values())], places)
        return states

    def _drawn(self, sizes: Sizes, draw: Floats, reach: float) -> Start:
        """`draw` has two lines of numbers from 0 to 1: where in its range each value lies, and its
        sign, which is negative in the lowest quarter.
        """
        problem, values = self._problem, {}
        for (name, size), (share, sign) in zip(sizes.of.items(), draw.T, strict=True):
            value = size * sizes.reaches.get(name, reach) ** (2 * share - 1)
            value = -value if sign < 0.25 else value
            if name in sizes.ranges:
                value = sizes.ranges[name][0] + (4 * share - 2) * sizes.ranges[name][1]
            values[name] = _within(value, share, *problem.bounds(name))
        params = np.array([values[name] for name in problem.roles.parameters], dtype=float)
        hidden = np.array([values.get(state, 0.0) for state in problem.formula.states])
        return self._with(params[self.system.parameters.names], hidden)

    def _with(self, params: Floats, hidden: Floats) -> Start:
        """With these parameters, and hidden states that are constant."""
        problem, scales = self._problem, np.abs(hidden)
        scales[list(problem.direct)] = problem.spread[list(problem.direct.values())]
        states = self.first_states(self._places, hidden)
        return Start(Iterate(self.system, self._grid, params, states), scales)

    def _first_miss(self, at: Iterate) -> float:
        """By how many spreads the worst sensor's mean is off, if that is more than two."""
        slopes = sensor_gains(at).any(axis=1) | ~self.system.reads.any(axis=1)
        misses = np.abs(np.nanmean(at.residuals(), axis=0)) / self._problem.spread
        return float(np.nan_to_num(np.where(slopes, misses, np.inf), nan=np.inf).clip(2).max())


def _within(value: float, share: float, low: float, high: float) -> float:
    """`value`, or else a point that lies by the same `share` within the bounds."""
    if low < value < high:
        return value
    if np.isfinite(high - low):
        return low + (0.05 + 0.9 * share) * (high - low)
    bound, side = (low, 1) if np.isfinite(low) else (high, -1)
    return bound + side * (abs(value) if bound * side <= 0 else abs(bound) * START_RANGE**share / 3)
