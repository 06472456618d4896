"""Profile-likelihood intervals.

An unknown's *profile* is the least deviance with that unknown held at each value. The interval ends
where it has risen by the threshold. Its signed root is nearly a straight line in the unknown (Bates
and Watts, "Nonlinear Regression Analysis and Its Applications", 1988), so secants find each end in
a few descents. A function of the unknowns has a profile too, along which a tether holds it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, stdtrit

from .._likelihood.objective import ExactObjective
from .._solvers.levenberg_marquardt import Objective, Point, Precision, minimise
from .._typing import TINY, Floats, Mask
from .information import Covariance
from .tether import Quantity, Tethered

HEIGHT_TOLERANCE = 0.01  # of the root's rise. The last secant then takes its square.
PROFILING = Precision(gain=1e-3, most_steps=60, tolerance=1.0, noise_share=1.0)
# A fit's last descent is a thousand times more precise than a profile's, so the integrator's
# tolerance may rise by one of these factors. It does if under this share of the steps is left.
COARSENINGS = 1e3, 1e2
STEPS_WORTH_COARSENING = 0.6
MOST_DESCENTS = 40  # for one end
# The integrator's work on one end, in operations: some seconds; or that of so many solutions, which
# is five times the usual. An end that is still not found is put at the nearest point beyond it.
MOST_WORK, MOST_SOLUTIONS = 2e8, 60
# Moves along a profile, in e-folds of the unknown. Longer ones would lose the valley.
FIRST_MOVE = 1.0
LONGEST_MOVE = 3.0
MOVE_GROWTH = 3.0  # from a move to the next, while the end is not in sight
# An unknown that can exceed its value and its natural size by this factor is not bounded at all.
UNBOUNDED = 1e6
LEVEL = 1e-3  # of the threshold's root: a change that a descent's own error explains
# If a profile leaps over the threshold within this share of the move that first crossed it, the
# descent beyond may have failed to follow the valley, and is made again from nearer by.
LEAP = 1 / 8
LEAP_HEIGHT = 0.2  # of the threshold's root: a smaller rise there is no leap, but a steep profile
SUSPECT_RISE = 1.0  # of the root, from one point of a drawn profile to the next: likewise
NEAR_THE_VALLEY = 10.0  # in deviance above the minimum: after a start so low, no other is tried
# A tether's slack, in standard errors. A stiffer one would make descents creep along it.
SLACK = 1 / 30
# A quantity that stays so many slacks short of its target has reached the end of its range, as a
# fraction does at 1. Under that pull, the deviance would cross any threshold within half a slack.
OUT_OF_RANGE = 10.0


def threshold(level: float, n_measured: int, dof: float) -> float:
    """The deviance's rise at an interval's end. `n_measured` readings measure their own noise.

    For a linear model with such normal noise, this gives exactly Student's interval.
    """
    if not n_measured:
        return float(chdtri(1, 1 - level))
    return n_measured * math.log1p(stdtrit(dof, (1 + level) / 2) ** 2 / dof)


@dataclass(frozen=True)
class _Axis:
    """What is profiled: the unknown at a place, or a quantity. It moves in asinh(value/knee)."""

    subject: int | Quantity
    value: float  # at the minimum
    knee: float
    natural_size: float
    bounds: tuple[float, float]
    error: float  # the standard error, in e-folds
    slopes: Floats  # how all unknowns follow it at the minimum

    @property
    def slack(self) -> float:
        return SLACK * min(self.error, FIRST_MOVE)

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.knee)


@dataclass(frozen=True)
class _Stop:
    """A point of a profile."""

    distance: float  # from the minimum, in the axis's own coordinate
    height: float  # the root of the deviance's rise
    values: Floats
    lag: float = 0.0  # how far a tethered quantity stays short of the distance


class Profiler:
    """`values` are the minimum of the `objective`, at its present tolerance."""

    def __init__(self, objective: ExactObjective, values: Floats, held: Mask) -> None:
        self._objective, self._held, work_before = objective, held, objective.shooting.work
        self._best, space = objective.at(values), objective.space
        work_of_one = objective.shooting.work - work_before
        sizes = space.sizes(values)
        self._covariance = Covariance(self._best.equations, space, held, sizes)
        diagonal = np.bincount(
            space.layout.ravel(), np.einsum("kii->ki", self._best.equations[..., :-1]).ravel()
        )
        self._knees = np.minimum(space.greatest_knees, 1 / np.sqrt(diagonal + TINY))
        self._best = _coarsened(objective, self._best)
        self._precision = replace(PROFILING, tolerance=objective.tolerance)
        self._most_work = max(MOST_WORK, MOST_SOLUTIONS * work_of_one)

    def interval(self, subject: int | Quantity, rise: float) -> tuple[float, float]:
        """Of the unknown at this place, or of a quantity."""
        axis = self._axis(subject)
        return self._end(axis, -1, math.sqrt(rise)), self._end(axis, 1, math.sqrt(rise))

    def rises(self, place: int, values: Floats) -> Floats:
        """The profile at these `values`, which lead away from the minimum on one side."""
        axis, near, heights = self._axis(place), self._best.values, []
        slopes, last = axis.slopes, 0.0
        for value in values.tolist():
            height, found = self._descend(axis, value, near, slopes)
            if height > last + SUSPECT_RISE:
                for between in np.linspace(near[place], value, round(1 / LEAP) + 1)[1:].tolist():
                    height, found = self._descend(axis, between, near, slopes)
                    if height < math.inf:
                        near, slopes = found, self._slopes(axis, near, found, slopes)
            elif height < math.inf:
                near, slopes = found, self._slopes(axis, near, found, slopes)
            heights.append(last := height)
        return np.square(heights)

    def _axis(self, subject: int | Quantity) -> _Axis:
        space, best = self._objective.space, self._best.values
        if isinstance(subject, Quantity):
            places, bounds = space.layout[subject.run], (-math.inf, math.inf)
            value, gradient = subject.evaluate(best[places])
            gradient = gradient * ~self._held[places]
        else:
            places, bounds = np.array([subject]), (space.low[subject], space.high[subject])
            value, gradient = best[subject], np.ones(1)
        knee = math.hypot(*(gradient * self._knees[places]))
        natural_size = math.hypot(*(gradient * space.greatest_knees[places]))
        column = self._covariance.columns(places) @ gradient
        variance = max(column[places] @ gradient, TINY)
        error = math.sqrt(variance) / math.hypot(value, knee)
        return _Axis(subject, value, knee, natural_size, bounds, error, column / variance)

    def _read(self, axis: _Axis, values: Floats) -> float:
        if isinstance(axis.subject, Quantity):
            return axis.subject.evaluate(values[self._objective.space.layout[axis.subject.run]])[0]
        return float(values[axis.subject])

    def _slopes(self, axis: _Axis, before: Floats, after: Floats, otherwise: Floats) -> Floats:
        change = self._read(axis, after) - self._read(axis, before)
        return (after - before) / change if change else otherwise

    def _end(self, axis: _Axis, side: int, height: float) -> float:
        bound, origin = axis.bounds[side > 0], axis.coordinate(axis.value)
        far = UNBOUNDED * max(math.hypot(axis.value, axis.knee), axis.natural_size)
        reach = side * (axis.coordinate(min(max(bound, -far), far)) - origin)

        def value_at(distance: float) -> float:
            return axis.knee * math.sinh(origin + side * distance)

        def stop_at(distance: float) -> _Stop:
            found, values = self._descend(axis, value_at(distance), inner.values, slopes)
            if found == math.inf or not isinstance(axis.subject, Quantity):
                return _Stop(distance, found, values)
            reached = side * (axis.coordinate(self._read(axis, values)) - origin)
            return _Stop(distance, found, values, distance - reached)

        # The linearised interval gives the first move, and how the other unknowns follow it.
        slopes, distance = axis.slopes, min(height * axis.error, FIRST_MOVE)
        last = inner = _Stop(0.0, 0.0, self._best.values)
        outer: _Stop | None = None
        crossing = 0.0  # the length of the move that crossed the threshold
        shooting = self._objective.shooting
        last_work = shooting.work + self._most_work
        for _ in range(MOST_DESCENTS):
            if inner.distance >= reach:
                return float(bound)
            if shooting.work > last_work:
                break
            distance = min(distance, reach)
            stop = stop_at(distance)
            secant = _secant(last, stop, height)
            if abs(stop.height - height) < HEIGHT_TOLERANCE * height:
                end = secant if abs(secant - distance) < distance / 10 else distance
                return value_at(min(end, reach) - stop.lag)
            if stop.height < height:
                if stop.lag > OUT_OF_RANGE * axis.slack:
                    return value_at(max(distance - stop.lag, inner.distance - inner.lag))
                if self._is_endless(inner, stop, height):
                    return float(bound)
                slopes = self._slopes(axis, inner.values, stop.values, slopes)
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
                and outer.height - inner.height > LEAP_HEIGHT * height
            ):
                distance = outer.distance
            else:
                gap = outer.distance - inner.distance
                inside = inner.distance + gap / 20 < secant < outer.distance - gap / 20
                distance = secant if inside else inner.distance + gap / 2
        return value_at(outer.distance - outer.lag) if outer else float(bound)

    def _is_endless(self, before: _Stop, after: _Stop, height: float) -> bool:
        """Whether the profile stays level while some unknown runs off to make up for the move.

        Further on, that one would overflow, which would pass for the profile's end.
        """
        sizes = self._objective.space.sizes(self._best.values)
        runs_off = np.abs(after.values) > UNBOUNDED * sizes
        runs_off &= np.abs(after.values) > math.e * np.abs(before.values)
        return bool(runs_off.any()) and abs(after.height - before.height) < LEVEL * height

    def _descend(
        self, axis: _Axis, value: float, near: Floats, slopes: Floats
    ) -> tuple[float, Floats]:
        """The height with the axis's subject at this `value`, and the unknowns there."""
        subject, starts = axis.subject, self._starts(axis, value, near, slopes)
        self._objective.tolerance = self._precision.tolerance
        if isinstance(subject, Quantity):
            tethered = Tethered(self._objective, subject, value, axis.knee, axis.slack)
            start = self._lowest(tethered, starts)
            point = minimise(tethered, start, self._precision, self._held).point
            values, deviance = point.values, tethered.without_penalty(point)
        else:
            starts[:, subject] = np.clip(value, *axis.bounds)
            held = self._held | (np.arange(len(near)) == subject)
            start = self._lowest(self._objective, starts)
            values, deviance, *_ = minimise(self._objective, start, self._precision, held).point
        return math.sqrt(max(deviance - self._best.deviance, 0)), values

    def _starts(self, axis: _Axis, value: float, near: Floats, slopes: Floats) -> Floats:
        """From the values `near` by, along their `slopes`; a line for each.

        A valley may be straight in the values or in their logarithms, so both are tried.
        """
        space, knees, now = self._objective.space, self._knees, self._read(axis, near)
        move = (axis.coordinate(value) - axis.coordinate(now)) * math.hypot(now, axis.knee)
        moves = (slopes * move / np.hypot(near, knees)).clip(-2 * LONGEST_MOVE, 2 * LONGEST_MOVE)
        by_factors = knees * np.sinh(np.arcsinh(near / knees) + moves)
        starts = np.array([near + slopes * (value - now), by_factors, near])
        return np.where(self._held, near, starts.clip(space.low, space.high))

    def _lowest(self, objective: Objective, starts: Floats) -> Floats:
        deviances = []
        for start in starts:
            deviances.append(objective.at(start).deviance)
            if deviances[-1] < self._best.deviance + NEAR_THE_VALLEY:
                break
        return starts[int(np.argmin(deviances))]


def _coarsened(objective: ExactObjective, best: Point) -> Point:
    """The same point at the coarsest tolerance that will do, to which the objective is set."""
    fine, n_steps = objective.tolerance, objective.shooting.n_steps
    for factor in COARSENINGS:
        objective.tolerance = factor * fine
        point = objective.at(best.values)
        pays = objective.shooting.n_steps < STEPS_WORTH_COARSENING * n_steps
        if pays and abs(point.deviance - best.deviance) < PROFILING.gain:
            return point
    objective.tolerance = fine
    return best


def _secant(a: _Stop, b: _Stop, height: float) -> float:
    """The distance at which the line through both has this height; NaN if there is none."""
    if a.height == b.height or math.inf in (a.height, b.height):
        return math.nan
    return b.distance + (height - b.height) * (b.distance - a.distance) / (b.height - a.height)
