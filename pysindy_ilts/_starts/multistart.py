"""The search for the parameters from many starts."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
from scipy.ndimage import median_filter

from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.observations import anchor
from .annealing import HORIZONS, Annealing, Trial, distinct
from .problem import Problem
from .sampling import Starts
from .thinning import Thinned, pace_of

MOST_BATCHES = 6  # about a hundred starts; each batch takes as long as the first
# Shares of the sensors' spread that a minimum leaves unexplained. Below the first it is taken to be
# the best; above the second it has not found the record's motion at all.
GOOD_MISFIT = 0.03
POOR_MISFIT = 0.2


class Multistart:
    def __init__(
        self, problem: Problem, guess: dict[str, float], advance: Callable[[], None]
    ) -> None:
        self._problem, self.thinned = problem, Thinned.of(problem)
        self.starts = Starts(problem, self.thinned, guess)
        ratios = problem.first_noise_share
        self.annealing = Annealing(
            ratios * problem.spread, float(ratios.min()), self.thinned.pace, problem.hidden, advance
        )
        self.loose: list[Trial] = []  # the best while the states could still stray

    def run(self) -> list[Trial]:
        """The best distinct minima that were found. More starts follow while they fit poorly."""
        found: list[Trial] = []
        idle = 0
        for k, starts in enumerate(islice(self.starts.batches(), MOST_BATCHES)):
            best = found[0].cost if found else np.inf
            if found:
                starts[::2] = self.starts.near(found[0].at, starts[::2], k)
            annealing = replace(self.annealing, forgiving=k % 2 == 0)
            tight, loose = annealing.race(
                annealing.begin(replace(at, grid=grid), scales)
                for (at, scales), grid in zip(starts, cycle(self.thinned.grids))
            )
            found, self.loose = distinct(found + tight), distinct(self.loose + loose)
            misfit = self.misfit(found[0].at) if found else np.inf
            # Real equations are never exact. A fit that follows most of the motion will do, once a
            # further batch has done no better; two, if the fit would warn.
            idle = idle + 1 if found and found[0].cost > 0.95 * best else 0
            if misfit < GOOD_MISFIT / 10 or (
                misfit < POOR_MISFIT and idle >= 1 + (misfit > GOOD_MISFIT)
            ):
                break
            if k == 1 and GOOD_MISFIT < misfit < np.inf:
                found = self._widened(found, min(misfit, POOR_MISFIT) / 2)
        if not found:
            raise ValueError(
                "The formula's rates overflow or are undefined at every start that was tried. "
                "Check it for a division by zero, or pass rough values of its parameters as guess=."
            )
        return found

    def rough(self) -> Iterate:
        """The splines, with the parameters that suit them best. It is for an incomplete formula."""
        at, trials = self.starts.central(self.starts.sizes).at, []
        if len(at.params):
            begun = (self.annealing.begin(*start) for start in next(self.starts.batches()))
            trials = distinct([self.annealing.descend(trial, HORIZONS[0], 10) for trial in begun])
        grid = Grid.at_knots(self._problem.timeline)
        states = self.starts.first_states(grid.places, np.zeros(at.states.shape[1]))
        at = Iterate(at.system, grid, trials[0].at.params if trials else at.params, states)
        anchor(at)
        return at

    def misfit(self, at: Iterate) -> float:
        """The slow part of the residuals, as a share of the spread, for the worst sensor."""
        problem, worst = self._problem, 0.0
        for errors, scatter in zip(
            (at.residuals() / problem.spread).T, problem.noise / problem.spread, strict=True
        ):
            # Beyond the signal's whole range, an error is no more wrong.
            errors = errors[np.isfinite(errors)].clip(-4, 4)
            if len(errors) < 2:
                continue
            # A spline through few readings takes some of their noise for signal, though not half.
            noise = min(1.05 * np.median(np.abs(np.diff(errors))), 2 * scatter)
            # A median of five keeps 0.3 of the noise's variance, and by chance more.
            slow = np.mean(median_filter(errors, 5, mode="mirror") ** 2)
            worst = max(worst, slow - noise**2 * (0.3 + 5 / np.sqrt(len(errors))))
        return float(np.sqrt(worst))

    def on_record(self, trial: Trial, grid: Grid) -> Iterate:
        """A trial's states on a `grid` of the whole record, which the thinned one may not cover."""
        at, places, problem = trial.at, self.thinned.places(trial.at.grid), self._problem
        states = np.column_stack([np.interp(grid.places, places, x) for x in at.states.T])
        ends = places[np.flatnonzero(np.diff(at.grid.nodes.runs, append=-1))]
        beyond = grid.places > ends[grid.nodes.runs]
        states[beyond] = self.starts.first_states(grid.places, at.states.mean(axis=0))[beyond]
        trial = replace(trial, at=replace(at, grid=replace(grid, hold=at.grid.hold), states=states))
        if beyond.any():
            whole = replace(
                self.annealing, pace=pace_of(problem.changes.max(axis=1), problem.timeline)
            )
            for horizon in HORIZONS[:2]:
                trial = whole.descend(trial, horizon, 4, fixed=True)
            trial = whole.descend(trial, HORIZONS[2], 4)
        return trial.at

    def _widened(self, found: list[Trial], ratio: float) -> list[Trial]:
        """Count the formula's own error as noise, or the loss would favour fitting a part well."""
        scatter = np.maximum(self.annealing.scatter, ratio * self._problem.spread)
        self.annealing = replace(
            self.annealing, scatter=scatter, ratio=max(self.annealing.ratio, ratio)
        )
        descend = self.annealing.descend
        self.loose = distinct([descend(trial, HORIZONS[1], 4) for trial in self.loose[:1]])
        return distinct([descend(trial, HORIZONS[-1], 10) for trial in found])
