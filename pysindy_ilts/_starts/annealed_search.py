"""The search for the parameters by annealing from many starts.

Unlike an exact solution, the annealed states can follow the readings while the parameters are still
far off. So it finds chaotic and bursting solutions, and starts the fits that have process noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import cycle

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from .._inference.solution import Solution, state_sizes
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.observations import anchor
from .annealing import HORIZONS, LOOSE_STAGE, Annealing, Trial, distinct
from .problem import Problem
from .sampling import Start, Starts
from .thinning import Thinned, pace_of

MOST_BATCHES = 6  # about a hundred starts; each batch takes as long as the first
# Shares of the sensors' standard deviation that a minimum leaves unexplained. Below the first it is
# surely the best. Below the second it is good, and above the third it has not found the record's
# dynamics.
NO_MISFIT = 0.003
GOOD_MISFIT = 0.03
POOR_MISFIT = 0.2
LEAST_PROGRESS = 0.05  # of the cost. A batch that gains less has found nothing new.
REFINING_STEPS = 4  # of a trial that is near its minimum already
RANKING_STEPS = 10  # of trials whose costs are then compared

# Standard deviations, which is the signal's whole range: beyond it an error is no more wrong.
LARGEST_ERROR = 4
MEDIAN_WINDOW = 5  # readings, whose median bears two outliers
# That median keeps this share of the noise's variance, and by chance up to the second number over
# the root of the readings more.
MEDIAN_VARIANCE, MEDIAN_CHANCE = 0.3, 5
SPLINE_SHORTFALL = 2  # a spline through few readings follows some of their noise, though not half


def no_start_has_a_solution() -> ValueError:
    return ValueError(
        "The formula's rates overflow or are undefined at every start that was tried. "
        "Check it for a division by zero, or pass rough values of its parameters as guess=."
    )


class AnnealedSearch:
    """Nothing is set up until it is needed, which for most fits is never."""

    def __init__(
        self, problem: Problem, guess: dict[str, float], advance: Callable[[], None]
    ) -> None:
        self._problem, self._guess, self._advance = problem, guess, advance
        self.found: list[Trial] = []  # the distinct minima, of which the best comes first
        self.loose: list[Trial] = []  # the same while the states could still stray
        self.is_finished = False
        self._n_batches = self._idle = 0
        self._misfit = np.inf

    @cached_property
    def thinned(self) -> Thinned:
        return Thinned.of(self._problem)

    @cached_property
    def starts(self) -> Starts:
        return Starts(self._problem, self.thinned, self._guess)

    @cached_property
    def annealing(self) -> Annealing:
        problem, shares = self._problem, self._problem.first_noise_share
        noise, pace = shares * problem.spread, self.thinned.pace
        return Annealing(noise, float(shares.min()), pace, problem.hidden, self._advance)

    @cached_property
    def _batches(self) -> Iterator[list[Start]]:
        return self.starts.batches()

    @property
    def follows_the_record(self) -> bool:
        return self._misfit < GOOD_MISFIT

    def run(self) -> list[Trial]:
        while not self.is_finished:
            self.run_batch()
        if not self.found:
            raise no_start_has_a_solution()
        return self.found

    def run_batch(self) -> None:
        starts, k = next(self._batches), self._n_batches
        best = self.found[0].cost if self.found else np.inf
        if self.found:
            starts[::2] = self.starts.near(self.found[0].at, starts[::2], k)
        annealing = replace(self.annealing, forgiving=k % 2 == 0)
        tight, loose = annealing.race(
            annealing.begin(replace(at, grid=grid), scales)
            for (at, scales), grid in zip(starts, cycle(self.thinned.grids))
        )
        self.found, self.loose = distinct(self.found + tight), distinct(self.loose + loose)
        self._misfit = misfit = self.misfit(self.found[0].at) if self.found else np.inf
        self._n_batches += 1
        stagnant = self.found and self.found[0].cost > (1 - LEAST_PROGRESS) * best
        self._idle = self._idle + 1 if stagnant else 0
        # Real equations are never exact. A fit that follows most of the signal will do once a
        # further batch has done no better, or two if it is not good.
        settled = misfit < POOR_MISFIT and self._idle >= (1 if misfit <= GOOD_MISFIT else 2)
        self.is_finished = misfit < NO_MISFIT or settled or self._n_batches == MOST_BATCHES
        if k == 1 and not self.is_finished and GOOD_MISFIT < misfit < np.inf:
            self._widen(min(misfit, POOR_MISFIT) / 2)

    def rough(self) -> Iterate:
        """The splines, with the parameters that suit them best. It is for an incomplete formula."""
        at, trials = self.starts.central(self.starts.sizes).at, []
        if len(at.params):
            begun = (self.annealing.begin(*start) for start in next(self.starts.batches()))
            trials = distinct(
                [self.annealing.descend(trial, HORIZONS[0], RANKING_STEPS) for trial in begun]
            )
        grid = Grid.at_knots(self._problem.timeline)
        states = self.starts.first_states(grid.places, np.zeros(at.states.shape[1]))
        at = Iterate(at.system, grid, trials[0].at.params if trials else at.params, states)
        anchor(at)
        return at

    def loosened(self, exact: Solution) -> Trial:
        """An exact solution that nearly fits, once its states are free to follow the readings."""
        timeline, grid = self._problem.timeline, replace(self.thinned.grids[0], hold=exact.hold)
        places = self.thinned.places(grid)
        states = np.column_stack([np.interp(places, timeline.samples, x) for x in exact.states.T])
        at = Iterate(self.starts.system, grid, exact.params.copy(), states)
        trial = self.annealing.begin(at, state_sizes(exact) / LARGEST_ERROR)
        for horizon in HORIZONS[: LOOSE_STAGE + 1]:
            trial = self.annealing.descend(trial, horizon, RANKING_STEPS)
        return trial

    def misfit(self, at: Iterate) -> float:
        """The slow part of the residuals, as a share of the spread, for the worst sensor."""
        problem, worst = self._problem, 0.0
        shares = at.residuals() / problem.spread
        for own, about_spline in zip(shares.T, problem.noise / problem.spread, strict=True):
            errors = own[np.isfinite(own)].clip(-LARGEST_ERROR, LARGEST_ERROR)
            if len(errors) < 2:
                continue
            by_differences = np.median(np.abs(np.diff(errors))) / (np.sqrt(2) * ndtri(0.75))
            noise = min(by_differences, SPLINE_SHORTFALL * about_spline)
            slow = np.mean(median_filter(errors, MEDIAN_WINDOW, mode="mirror") ** 2)
            worst = max(
                worst, slow - noise**2 * (MEDIAN_VARIANCE + MEDIAN_CHANCE / np.sqrt(len(errors)))
            )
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
            pace = pace_of(problem.changes.max(axis=1), problem.timeline)
            whole = replace(self.annealing, pace=pace)
            for horizon in HORIZONS[: LOOSE_STAGE + 1]:
                trial = whole.descend(trial, horizon, REFINING_STEPS, fixed=True)
            trial = whole.descend(trial, HORIZONS[LOOSE_STAGE + 1], REFINING_STEPS)
        return trial.at

    def _widen(self, share: float) -> None:
        """Count the formula's own error as noise, or the loss would favour fitting a part well."""
        scatter = np.maximum(self.annealing.scatter, share * self._problem.spread)
        self.annealing = replace(
            self.annealing, scatter=scatter, ratio=max(self.annealing.ratio, share)
        )
        descend = self.annealing.descend
        self.loose = distinct(
            [descend(t, HORIZONS[LOOSE_STAGE], REFINING_STEPS) for t in self.loose[:1]]
        )
        self.found = distinct([descend(t, HORIZONS[-1], RANKING_STEPS) for t in self.found])
