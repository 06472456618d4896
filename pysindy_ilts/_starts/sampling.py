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
from .problem import N_PEAKS, START_RANGE, Problem
from .thinning import Thinned

BATCH = 16  # starts at a time: a power of two, as Sobol's points are balanced in those
# Points that are drawn for a batch. Those whose sensors begin nearest their readings are kept.
N_DRAWS = 4 * BATCH
# A sensor whose mean is within this many standard deviations of its readings' is near enough.
# Preferring nearer ones still would only make the starts less varied.
NEAR_SPREADS = 2
NEGATIVE_SHARE = 0.25  # of the values: formulas are mostly written so that parameters are positive
# A parameter that lies in a variable's range starts within this many standard deviations of that
# one's mean.
RANGE_SPREADS = 2
# A start near the best minimum takes this share of its parameters from a fresh start, so that it
# can leave that minimum. The others are jittered by this share of their sizes.
CROSSOVER_SHARE = 1 / 3
JITTER = 0.5
# Between two bounds, starts keep this share of the interval from either, which may be a pole.
BOUND_MARGIN = 0.05
BOUNDED_WIDTH = 0.9  # the share that those margins leave
# Beyond a single bound that excludes zero, the nearest start is the bound's size over this away.
BOUND_OVER_GAP = 3


class Start(NamedTuple):
    at: Iterate
    scales: Floats  # of the states


class Starts:
    def __init__(self, problem: Problem, thinned: Thinned, guess: dict[str, float]) -> None:
        self._problem = problem
        self._guess = guess
        self._grid = thinned.grids[0]
        self._places = thinned.places(self._grid)
        self.sizes = problem.natural_sizes
        self.system = problem.system(self.sizes)

    def batches(self) -> Iterator[list[Start]]:
        """The first is positive and begins with the natural sizes. Every second reaches further."""
        problem, n_values = self._problem, len(self.sizes.of)
        if self.sizes.frequencies:
            sizes = [problem.sizes({}, peak) for peak in range(N_PEAKS)]
        else:
            sizes = [self.sizes]
        # A place and a sign for each value, and a spare dimension in case there are no values.
        sobol = qmc.Sobol(2 * n_values + 1, seed=0)
        for batch in itertools.count():
            draws = sobol.random(N_DRAWS)[:, 1:].reshape(N_DRAWS, 2, n_values)
            places, signs = draws[:, 0], draws[:, 1]
            if batch == 0:
                signs[:] = 1
                places[0] = 0.5
            reach = START_RANGE**2 if batch % 2 else START_RANGE
            drawn = [
                self._drawn(sizes[i % len(sizes)], places[i], signs[i], reach)
                for i in range(N_DRAWS)
            ]
            starts = self._most_promising(drawn)
            if batch == 0 and self._guess:
                guessed = problem.sizes(self._guess).of | self._guess
                starts.append(self.central(Sizes(guessed, ranges={}, reaches={})))
            yield starts

    def central(self, sizes: Sizes) -> Start:
        """The start at the `sizes` themselves."""
        middle = np.full(len(sizes.of), 0.5)
        return self._drawn(sizes, places=middle, signs=middle, reach=1)

    def near(self, best: Iterate, others: list[Start], seed: int) -> list[Start]:
        """Starts about the `best` minimum so far, each with some values from one of the `others`.

        The first has the same parameters, as the states may have lost the readings on their way.
        """
        rng = np.random.default_rng(seed)
        parameters = self.system.parameters
        means = best.states.mean(axis=0)
        signed_rms = np.copysign(np.hypot(means, best.states.std(axis=0)), means)
        starts = []
        for k, other in enumerate(others):
            change = rng.normal(size=len(best.params)) * parameters.sizes(best.params) * JITTER
            crossed = rng.random(len(change)) < CROSSOVER_SHARE
            params = np.where(crossed, other.at.params, parameters.moved(best.params, change))
            starts.append(self._start(best.params if k == 0 else params, signed_rms))
        return starts

    def first_states(self, places: Floats, hidden: Floats) -> Floats:
        """At these places among the timeline's knots: the splines, and else constants."""
        curves, direct, system = self._problem.curves, self._problem.direct, self.system
        states = np.tile(hidden, (len(places), 1))
        for position, velocity in zip(system.positions, system.velocities, strict=True):
            if position in direct:
                states[:, velocity] = between(curves.slopes[:, direct[position]], places)
        states[:, list(direct)] = between(curves.values[:, list(direct.values())], places)
        return states

    def _drawn(self, sizes: Sizes, places: Floats, signs: Floats, reach: float) -> Start:
        """A start within the factor `reach` of the `sizes`.

        Each value has two numbers from 0 to 1. That in `places` says where in its range it lies,
        and that in `signs` makes it negative if it is below `NEGATIVE_SHARE`.
        """
        problem = self._problem
        values = {}
        for (name, size), place, sign in zip(sizes.of.items(), places, signs, strict=True):
            from_middle = 2 * place - 1
            if name in sizes.ranges:
                mean, spread = sizes.ranges[name]
                value = mean + RANGE_SPREADS * from_middle * spread
            else:
                value = size * sizes.reaches.get(name, reach) ** from_middle
                if sign < NEGATIVE_SHARE:
                    value = -value
            values[name] = _within(value, place, *problem.formula.limits(name))
        params = np.array([values[name] for name in problem.roles.parameters], dtype=float)
        hidden = np.array([values.get(state, 0.0) for state in problem.formula.states])
        return self._start(params[self.system.parameters.names], hidden)

    def _start(self, params: Floats, hidden: Floats) -> Start:
        """With these parameters, and hidden states that are constant."""
        problem = self._problem
        scales = np.abs(hidden)
        scales[list(problem.direct)] = problem.spread[list(problem.direct.values())]
        states = self.first_states(self._places, hidden)
        return Start(Iterate(self.system, self._grid, params, states), scales)

    def _most_promising(self, starts: list[Start]) -> list[Start]:
        """The batch of those whose sensors begin nearest their readings, in the same order."""
        misses = [self._first_miss(start.at) for start in starts]
        nearest = np.argsort(misses, kind="stable")[:BATCH]
        return [starts[i] for i in np.sort(nearest)]

    def _first_miss(self, at: Iterate) -> float:
        """By how many spreads the worst sensor's mean is off, but at least `NEAR_SPREADS`.

        It is infinite if a sensor is saturated, whose readings then cannot pull on the states.
        """
        saturated = self.system.reads.any(axis=1) & ~sensor_gains(at).any(axis=1)
        misses = np.abs(np.nanmean(at.residuals(), axis=0)) / self._problem.spread
        misses = np.nan_to_num(np.where(saturated, np.inf, misses), nan=np.inf)
        return float(misses.clip(NEAR_SPREADS).max())


def _within(value: float, place: float, low: float, high: float) -> float:
    """`value` if the bounds allow it, or else a point at this `place`, 0 to 1, within them."""
    if low < value < high:
        return value
    if np.isfinite(high - low):
        return low + (BOUND_MARGIN + BOUNDED_WIDTH * place) * (high - low)
    bound, inwards = (low, 1) if np.isfinite(low) else (high, -1)
    if bound * inwards <= 0:
        return bound + inwards * abs(value)
    # The bound excludes all small values, so it tells the size better than `value` does.
    return bound + inwards * (abs(bound) * START_RANGE**place / BOUND_OVER_GAP)
