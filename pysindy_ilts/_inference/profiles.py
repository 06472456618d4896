"""Profile-likelihood intervals.

An unknown's *profile* is the least deviance with that unknown held at each value. The interval ends
where it has risen by the threshold. Its signed root is nearly a straight line in the unknown (Bates
and Watts, "Nonlinear Regression Analysis and Its Applications", 1988), so secants find each end in
a few descents.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, stdtrit

from .._likelihood.objective import ExactObjective
from .._solvers.levenberg_marquardt import Precision, minimise
from .._typing import TINY, Floats, Mask
from .information import Covariance

HEIGHT_TOLERANCE = 0.01  # of the root's rise. The last secant then takes its square.
PROFILING = Precision(gain=1e-3, most_steps=60, tolerance=1.0, noise_share=1.0)
MOST_DESCENTS = 40  # for one end
# Moves along a profile, in e-folds of the unknown. Longer ones would lose the valley.
FIRST_MOVE = 1.0
LONGEST_MOVE = 3.0
MOVE_GROWTH = 3.0  # from a move to the next, while the end is not in sight
# An unknown that can exceed its value and its natural size by this factor is not bounded at all.
UNBOUNDED = 1e6
# If a profile leaps over the threshold within this share of the move that first crossed it, the
# descent beyond may have failed to follow the valley, and is made again from nearer by.
LEAP = 1 / 8
NEAR_THE_VALLEY = 10.0  # in deviance above the minimum: a start so low needs no rival


def threshold(level: float, n_measured: int, dof: float) -> float:
    """The deviance's rise at an interval's end. `n_measured` readings measure their own noise.

    For a linear model with such normal noise, this gives exactly Student's interval.
    """
    if not n_measured:
        return float(chdtri(1, 1 - level))
    return n_measured * math.log1p(stdtrit(dof, (1 + level) / 2) ** 2 / dof)


@dataclass(frozen=True)
class _Stop:
    """A point of a profile."""

    distance: float  # from the minimum, in the unknown's own coordinate
    height: float  # the root of the deviance's rise
    values: Floats


class Profiler:
    """`values` are the minimum of the `objective`, at its present tolerance."""

    def __init__(self, objective: ExactObjective, values: Floats, held: Mask) -> None:
        self._objective, self._held = objective, held
        self._precision = replace(PROFILING, tolerance=objective.tolerance)
        self._best, space = objective.at(values), objective.space
        sizes = np.hypot(values, space.greatest_knees)
        self._covariance = Covariance(self._best.equations, space, held, sizes)
        diagonal = np.bincount(
            space.layout.ravel(), np.einsum("kii->ki", self._best.equations[..., :-1]).ravel()
        )
        self._knees = np.minimum(space.greatest_knees, 1 / np.sqrt(diagonal + TINY))

    def interval(self, place: int, rise: float) -> tuple[float, float]:
        return self._end(place, -1, math.sqrt(rise)), self._end(place, 1, math.sqrt(rise))

    def _end(self, place: int, side: int, height: float) -> float:
        space, value, knee = self._objective.space, self._best.values[place], self._knees[place]
        bound = (space.high if side > 0 else space.low)[place]
        origin, size = math.asinh(value / knee), math.hypot(value, knee)
        far = UNBOUNDED * max(size, space.greatest_knees[place])
        reach = side * (math.asinh(min(max(bound, -far), far) / knee) - origin)

        def value_at(distance: float) -> float:
            return knee * math.sinh(origin + side * distance)

        # The linearised interval gives the first move, and how the other unknowns follow it.
        column = self._covariance.columns(np.array([place]))[:, 0]
        slopes = column / column[place]
        distance = min(height * math.sqrt(column[place]) / size, FIRST_MOVE)
        last = inner = _Stop(0.0, 0.0, self._best.values)
        outer: _Stop | None = None
        crossing = 0.0  # the length of the move that crossed the threshold
        for _ in range(MOST_DESCENTS):
            if inner.distance >= reach:
                return float(bound)
            distance = min(distance, reach)
            stop = _Stop(distance, *self._descend(place, value_at(distance), inner.values, slopes))
            secant = _secant(last, stop, height)
            if abs(stop.height - height) < HEIGHT_TOLERANCE * height:
                return value_at(
                    min(secant if abs(secant - distance) < distance / 10 else distance, reach)
                )
            if stop.height < height:
                change = stop.values - inner.values
                slopes = change / change[place] if change[place] else slopes
                move, inner = distance - inner.distance, stop
                if outer and outer.distance <= distance:
                    outer = None
            else:
                if not outer or outer.distance <= distance:
                    crossing = distance - inner.distance
                outer = stop
            last = stop if stop.height < math.inf else inner
            if outer is None:
                longest = inner.distance + min(MOVE_GROWTH * move, LONGEST_MOVE)
                distance = secant if inner.distance < secant < longest else longest
            elif (
                outer.distance - inner.distance < LEAP * crossing
                and stop is inner
                and inner.height < 0.8 * height
            ):
                distance = outer.distance
            else:
                gap = outer.distance - inner.distance
                inside = inner.distance + gap / 20 < secant < outer.distance - gap / 20
                distance = secant if inside else inner.distance + gap / 2
        return value_at(outer.distance) if outer else float(bound)

    def _descend(
        self, place: int, value: float, near: Floats, slopes: Floats
    ) -> tuple[float, Floats]:
        """The height with one unknown at this `value`, and the values there.

        It starts from the values `near` by, along their `slopes`. A valley may be straight in the
        values or in their logarithms, so both are tried.
        """
        objective, knees = self._objective, self._knees
        change, sizes = slopes * (value - near[place]), np.hypot(near, knees)
        move = math.asinh(value / knees[place]) - math.asinh(near[place] / knees[place])
        moves = (slopes * sizes[place] / sizes * move).clip(-2 * LONGEST_MOVE, 2 * LONGEST_MOVE)
        starts = [near + change, knees * np.sinh(np.arcsinh(near / knees) + moves), near.copy()]
        deviances = []
        objective.tolerance = self._precision.tolerance
        for start in starts:
            start[place] = value
            start[:] = np.where(
                self._held, near, start.clip(objective.space.low, objective.space.high)
            )
            deviances.append(objective.at(start).deviance)
            if deviances[-1] < self._best.deviance + NEAR_THE_VALLEY:
                break
        held = self._held | (np.arange(len(near)) == place)
        point = minimise(objective, starts[int(np.argmin(deviances))], self._precision, held).point
        return math.sqrt(max(point.deviance - self._best.deviance, 0)), point.values


def _secant(a: _Stop, b: _Stop, height: float) -> float:
    """The distance at which the line through both has this height; NaN if there is none."""
    if a.height == b.height or math.inf in (a.height, b.height):
        return math.nan
    return b.distance + (height - b.height) * (b.distance - a.distance) / (b.height - a.height)
