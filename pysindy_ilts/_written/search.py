"""The search for the parameters from many starts, on a sketch of the record."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import qmc

from .._joint.annealing import MEMORIES, Annealing, Trial, distinct
from .._joint.grid import Grid, Record, between
from .._joint.linearisation import sensor_gains
from .._joint.observations import anchor
from .._joint.process_noise import FIRST_SCATTER
from .._joint.result import POOR
from .._joint.system import Iterate, System
from .._typing import TINY, Floats, Indices
from .problem import REACH, Problem
from .sizes import Sizes

BATCH = 16  # starts at a time: a power of two, as Sobol's points are balanced in those
MOST_BATCHES = 4
SKETCH = 400  # knots: they fix a few parameters well enough to tell the minima apart
STRIDE = 0.3  # of a sensor's spread in a step: the stiff rule then errs by under 1%


class Search:
    def __init__(
        self, problem: Problem, guess: dict[str, float], advance: Callable[[], None]
    ) -> None:
        self._problem, self._guess, self.sizes = problem, guess, problem.sizes({})
        self.system: System = problem.system(self.sizes)
        self._knots, record = _sketch(problem)
        curves, changes = problem.curves, problem.changes
        scatter = np.abs(problem.record.residuals(curves.values[problem.record.samples]))
        self.noise = 1.48 * np.nanmedian(scatter, axis=0)
        ratios = np.maximum(self.noise / problem.spread, FIRST_SCATTER)
        moved = np.abs(np.diff(curves.values[self._knots], axis=0) / problem.spread).max(axis=1)
        moved *= record.spans > 0
        hidden = ~np.isin(np.arange(len(problem.formula.states)), list(problem.direct))
        self.annealing = Annealing(
            ratios * problem.spread, float(ratios.min()), _pace(moved, record), hidden, advance
        )
        self.on_whole = replace(self.annealing, pace=_pace(changes.max(axis=1), problem.record))
        self.grid = Grid.at_knots(record).split(first_pieces(moved, record)).in_stages()
        jumps = np.abs(record.input_shapes[1]).max(axis=0, initial=0)
        holds = (
            (None, 0, 1) if (jumps > STRIDE * record.knots.inputs.std(axis=0)).any() else (None,)
        )
        self._grids = [replace(self.grid, hold=hold) for hold in holds]
        self.loose: list[Trial] = []  # the best while the states could still stray

    def run(self) -> list[Trial]:
        """The best distinct minima that were found. More starts follow while they fit poorly."""
        found: list[Trial] = []
        for k, starts in enumerate(self._batches()):
            best = found[0].cost if found else np.inf
            if found:
                starts[::2] = self._near(found[0].at, [at.params for at, _ in starts[::2]], k)
            # A controller holds its output, and with jumps in an input that matters from the start.
            starts = [
                (replace(at, grid=grid), scales)
                for (at, scales), grid in zip(starts, cycle(self._grids))
            ]
            annealing = replace(self.annealing, forgiving=k % 2 == 0)
            tight, loose = annealing.race(annealing.begin(*start) for start in starts)
            found, self.loose = distinct(found + tight), distinct(self.loose + loose)
            misfit = self.misfit(found[0].at) if found else np.inf
            # Real equations are never exact. A fit that two batches agree on, and that follows
            # most of the motion, will do.
            if misfit < FIRST_SCATTER / 10 or (misfit < POOR and found[0].cost > 0.95 * best):
                break
            if k == 0 and FIRST_SCATTER < misfit < np.inf:
                found = self._widened(found, min(misfit, POOR) / 2)
        if not found:
            raise ValueError(
                "The formula's rates overflow or are undefined at every start that was tried. "
                "Check it for a division by zero, or pass rough values of its parameters as guess=."
            )
        return found

    def _near(self, best: Iterate, others: list[Floats], seed: int) -> list[tuple[Iterate, Floats]]:
        """Starts about the best minimum so far, each with a third of its values from another.

        The first has the same parameters, as the states may have lost the readings on their way.
        """
        rng, space, starts = np.random.default_rng(seed), self.system.parameters, []
        for k, other in enumerate(others):
            moved = space.moved(
                best.params, rng.normal(size=len(other)) * space.sizes(best.params) / 2
            )
            params = np.where(rng.random(len(other)) < 1 / 3, other, moved) if k else best.params
            starts.append(self._with(params, best.states.mean(axis=0)))
        return starts

    def _widened(self, found: list[Trial], ratio: float) -> list[Trial]:
        """Count the formula's own error as noise. Else the loss would favour fitting a part well."""
        old, spread = self.annealing, self._problem.spread
        scatter, ratio = np.maximum(old.scatter, ratio * spread), max(old.ratio, ratio)
        self.annealing = replace(old, scatter=scatter, ratio=ratio)
        self.on_whole = replace(self.on_whole, scatter=scatter, ratio=ratio)
        self.loose = distinct(
            [self.annealing.descend(trial, MEMORIES[1], 4) for trial in self.loose[:1]]
        )
        return distinct([self.annealing.descend(trial, MEMORIES[-1], 10) for trial in found])

    def rough(self) -> Iterate:
        """The splines, with the parameters that suit them best. It is for an incomplete formula."""
        trials = (
            [self.annealing.begin(*start) for start in next(self._batches())]
            if self.system.parameters.small.size
            else []
        )
        trials = distinct([self.annealing.descend(trial, MEMORIES[0], 10) for trial in trials])
        grid = Grid.at_knots(self._problem.record)
        states = self._first_states(grid.places, np.zeros(len(self.annealing.hidden)))
        params = (
            trials[0].at.params
            if trials
            else self._start(self.sizes, *np.full((2, len(self.sizes.of)), 0.5), 1)[0].params
        )
        at = Iterate(self.system, grid, params, states)
        anchor(at)
        return at

    def misfit(self, at: Iterate) -> float:
        """The slow part of the residuals, as a share of the sensors' spread."""
        residuals = np.nan_to_num(at.residuals())
        slow = median_filter(residuals, (5, 1), mode="mirror")
        # A spline through few readings takes some of their noise for signal, though not half.
        noise = np.minimum(
            np.median(np.abs(np.diff(residuals, axis=0)), axis=0) * 1.05, 2 * self.noise
        )
        # A median of five keeps 0.3 of the noise's variance, and by chance more.
        excess = np.mean(slow**2, axis=0) - noise**2 * (0.3 + 5 / np.sqrt(len(residuals)))
        return float((np.sqrt(np.maximum(excess, 0)) / self._problem.spread).max())

    def places(self, grid: Grid) -> Floats:
        """Where the nodes of a grid on the sketch lie among the knots of the whole record."""
        return between(self._knots.astype(float), grid.places)

    def on_record(self, trial: Trial, grid: Grid) -> Trial:
        """A trial's states on a `grid` of the whole record, which the sketch may not cover."""
        at, places = trial.at, self.places(trial.at.grid)
        states = np.column_stack([np.interp(grid.places, places, x) for x in at.states.T])
        runs, last = grid.nodes.runs, np.flatnonzero(np.diff(at.grid.nodes.runs, append=-1))
        beyond = grid.places > places[last][runs]
        states[beyond] = self._first_states(grid.places, at.states.mean(axis=0))[beyond]
        trial = replace(trial, at=replace(at, grid=replace(grid, hold=at.grid.hold), states=states))
        if beyond.any():
            for memory in MEMORIES[:2]:
                trial = self.on_whole.descend(trial, memory, 4, fixed=True)
            trial = self.on_whole.descend(trial, MEMORIES[2], 4)
        return trial

    def _batches(self) -> Iterator[list[tuple[Iterate, Floats]]]:
        problem, count = self._problem, len(self.sizes.of)
        periodic = 1 in self.sizes.reaches.values()
        sizes = [problem.sizes({}, peak) for peak in range(4)] if periodic else [self.sizes]
        points, middle = qmc.Sobol(2 * count + 1, seed=0), np.full((2, count), 0.5)
        for k in range(MOST_BATCHES):
            draws = points.random(4 * BATCH)[:, 1:].reshape(4 * BATCH, 2, count)
            if k == 0:  # positive values are preferred, and the natural sizes themselves
                draws[:, 1], draws[0] = 1, middle
            reach = REACH ** (1 + k % 2)
            starts = [self._start(sizes[i % len(sizes)], *d, reach) for i, d in enumerate(draws)]
            # A sensor that is far from its readings, or saturated, would show the way to no start.
            misses = [self._first_miss(at) for at, _ in starts]
            starts = [starts[i] for i in np.sort(np.argsort(misses, kind="stable")[:BATCH])]
            if k == 0 and self._guess:
                guessed = Sizes(problem.sizes(self._guess).of | self._guess, {}, {})
                starts.append(self._start(guessed, *middle, reach))
            yield starts

    def _first_miss(self, at: Iterate) -> float:
        """By how many spreads the worst sensor's mean is off, if that is more than two."""
        slopes = sensor_gains(at).any(axis=1) | ~self.system.reads.any(axis=1)
        misses = np.abs(np.nanmean(at.residuals(), axis=0)) / self._problem.spread
        return float(np.nan_to_num(np.where(slopes, misses, np.inf), nan=np.inf).clip(2).max())

    def _start(
        self, sizes: Sizes, shares: Floats, signs: Floats, reach: float
    ) -> tuple[Iterate, Floats]:
        """The start at these `shares` of the ranges. The lowest quarter of `signs` is negative."""
        problem, values = self._problem, {}
        for (name, size), share, sign in zip(sizes.of.items(), shares, signs, strict=True):
            value = (-size if sign < 0.25 else size) * sizes.reaches.get(name, reach) ** (
                2 * share - 1
            )
            if name in sizes.ranges:
                value = sizes.ranges[name][0] + (4 * share - 2) * sizes.ranges[name][1]
            values[name] = _within(value, share, *problem.bounds(name))
        params = np.array([values[name] for name in problem.roles.parameters], dtype=float)
        hidden = np.array([values.get(state, 0.0) for state in problem.formula.states])
        return self._with(params[self.system.parameters.names], hidden)

    def _with(self, params: Floats, hidden: Floats) -> tuple[Iterate, Floats]:
        """The start with these parameters and constant hidden states, and its states' scales."""
        problem, scales = self._problem, np.abs(hidden)
        states = self._first_states(self.places(self.grid), hidden)
        scales[list(problem.direct)] = problem.spread[list(problem.direct.values())]
        return Iterate(self.system, self.grid, params, states), scales

    def _first_states(self, places: Floats, hidden: Floats) -> Floats:
        """At these places among the record's knots: the splines, and else constants."""
        curves, direct, system = self._problem.curves, self._problem.direct, self.system
        states = np.tile(hidden, (len(places), 1))
        for position, velocity in zip(system.positions, system.velocities, strict=True):
            if position in direct:
                states[:, velocity] = between(curves.slopes[:, direct[position]], places)
        states[:, list(direct)] = between(curves.values[:, list(direct.values())], places)
        return states


def first_pieces(moved: Floats, record: Record) -> Indices:
    """Into how many steps to cut each span, in which the sensors have `moved` so many spreads."""
    usual = median_filter(record.spans, 9, mode="mirror")
    gaps = np.divide(record.spans, usual, out=np.ones(len(usual)), where=usual > 0) / 2
    # Hidden states may move while the sensors rest, and a short record may hide a transient.
    least = max(1 / _pace(moved, record) / STRIDE, SKETCH / 8 / len(moved))
    return np.ceil(
        np.maximum(np.maximum(moved / STRIDE / 2, gaps), least).clip(1, 50) - 0.01
    ).astype(np.intp)


def _pace(moved: Floats, record: Record) -> float:
    """In how many spans the sensors move by their spread."""
    rms = np.sqrt(np.mean(moved[record.spans > 0] ** 2))
    return float(min(1 / (rms + TINY), len(moved)))


def _within(value: float, share: float, low: float, high: float) -> float:
    """`value`, or else a point that lies by the same `share` within the bounds."""
    if low < value < high:
        return value
    if np.isfinite(high - low):
        return low + (0.05 + 0.9 * share) * (high - low)
    bound, side = (low, 1) if np.isfinite(low) else (high, -1)
    return bound + side * (abs(value) if bound * side <= 0 else abs(bound) * REACH**share / 3)


def _sketch(problem: Problem) -> tuple[Indices, Record]:
    """Some of the knots, and their record. A long one is thinned, and cut if that is not enough."""
    record, n_runs = problem.record, int(problem.record.knots.runs[-1]) + 1
    most = max(SKETCH, 12 * n_runs)
    if len(record.spans) < 1.5 * most:
        return np.arange(len(record.spans) + 1), record
    inputs, linked = record.knots.inputs, record.spans > 0
    driven = np.abs(np.diff(inputs, axis=0)) / (inputs.std(axis=0) + TINY) * linked[:, None]
    moved = np.hstack([problem.changes, driven]).max(axis=1)
    moved += moved.mean() / 4  # a rest has some knots too
    stride = min(moved.sum() / most, STRIDE)
    kept = np.diff(np.append(0, moved.cumsum()) // stride, prepend=-1) > 0
    ends = ~linked | (driven.max(axis=1, initial=0) > stride)
    kept[:-1] |= ends
    kept[1:] |= ends
    kept[-1] = True
    if record.known is not None:
        kept |= record.known.any(axis=1)
    counts = kept.cumsum()
    firsts = np.searchsorted(record.knots.runs, record.knots.runs)
    knots = np.flatnonzero(kept & (counts - counts[firsts] < 1.5 * most / n_runs))
    clock, breaks = np.append(0, record.spans.cumsum()), np.append(0, (~linked).cumsum())
    spans = np.diff(clock[knots]) * (np.diff(breaks[knots]) == 0)
    # The splines stand in for the readings that are left out, and so lend them their precision.
    read = np.zeros(problem.curves.values.shape)
    np.add.at(read, record.samples, problem.curves.kept)
    near = np.add.reduceat(read, np.maximum(knots - np.diff(knots, prepend=0) // 2, 0))
    readings = np.where(near > 0, problem.curves.values[knots], np.nan)
    known = None if record.known is None else record.known[knots]
    samples = np.arange(len(knots))
    return knots, Record(record.knots.take(knots), spans, samples, readings, record.periods, known)
