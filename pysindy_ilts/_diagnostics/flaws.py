"""Checks of a finished fit.

Are its residuals and its rejected readings what chance would give, and can the record tell its
terms from others?
"""

from dataclasses import dataclass, replace

import numpy as np

from .._inference.solution import Solution
from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.process_noise import Role
from .._likelihood.residuals import (
    crowded_sensors,
    excess_noise,
    skipped_stretch,
    slow_mean_square,
    slow_residuals,
)
from .._selection.candidates import Candidates
from .._smoothing.rejection import CUT
from .._solvers.grid import Grid
from .._solvers.scales import spread_of
from .._typing import Floats, Indices

# A record that is too short to show slow residuals is taken to lack fit if its noise exceeds this
# share of the spread, and the splines leave far less.
MUCH_NOISE = 0.2
# A dead time is looked for if the model misses this share of the motion. It costs a dozen rounds.
IMPERFECT = 0.01


@dataclass(frozen=True)
class Flaws:
    """Measures of what a fit leaves unexplained. `messages` says which of them are warned of."""

    misfit: Floats  # the share of the rms rate that each equation misses, outside disturbances
    slow_residuals: Floats  # of each sensor, as a share of its spread
    disturbed_share: float  # of the motion; a rest is no motion
    skipped: tuple[int, int, int] | None = None  # a sensor, and a stretch of its samples
    crowded: int | None = None  # a sensor whose rejected readings lie where it moves fast
    tied_inputs: tuple[int, ...] = ()
    dead_time: tuple[int, float] | None = None  # an input, and its delay

    @property
    def unexplained(self) -> Floats:
        """The share for each equation, and then for each sensor."""
        return np.append(self.misfit, self.slow_residuals)


def find_flaws(
    estimate: Estimate, first: Estimate, solution: Solution, candidates: Candidates
) -> Flaws:
    exact = estimate.process.role is Role.VANISHING
    excess, crowded = excess_noise(estimate), crowded_sensors(estimate, CUT)
    flaws = Flaws(
        misfit=disturbances.lasting_misfit(estimate) * (not exact and not solution.forced),
        slow_residuals=np.maximum(slow_residuals(estimate), excess * (excess > MUCH_NOISE)),
        disturbed_share=disturbances.share(estimate),
        skipped=skipped_stretch(estimate),
        crowded=int(crowded.argmax()) if crowded.any() else None,
    )
    if not estimate.grid.timeline.knots.inputs.size:
        return flaws
    flaws = replace(flaws, tied_inputs=tied_inputs(estimate))
    imperfect = (
        flaws.unexplained.max() > IMPERFECT
        or flaws.disturbed_share
        or flaws.skipped
        or solution.forced
        or not solution.params.any()
    )
    if exact or not imperfect:
        return flaws
    chosen = solution.term_sets[0].terms[candidates.columns]
    simple = candidates.columns[chosen | (candidates.degrees <= 1)]
    return replace(flaws, dead_time=dead_time(estimate, first, simple, candidates.base))


def tied_inputs(estimate: Estimate) -> tuple[int, ...]:
    """The inputs that are, on this record, a constant and a sum of the states.

    What they have besides must be white, or below what the readings could show.
    """
    grid, tied = estimate.grid, []
    states = estimate.states[grid.knots]
    states = (states - states.mean(axis=0)) / spread_of(states)
    noise = np.sqrt(estimate.noise.variance) / spread_of(estimate.predictions())
    for j, u in enumerate(grid.timeline.knots.inputs.T):
        if np.diff(u)[grid.timeline.spans > 0].any():
            u = (u - u.mean()) / u.std()
            left = u - states @ np.linalg.lstsq(states, u)[0]
            if left.std() < 0.1 and slow_mean_square(left[:, None])[0] < (noise.min() / 2) ** 2:
                tied.append(j)
    return tuple(tied)


def dead_time(
    estimate: Estimate, first: Estimate, columns: Indices, penalty: float
) -> tuple[int, float] | None:
    """An input that would explain the readings far better if it acted later, and by how much.

    The parameters `columns` are fitted anew, to the `first` states, which follow the readings.
    """
    timeline, found = first.grid.timeline, None
    knots, weights = timeline.knots, np.maximum(first.noise.weights, estimate.noise.weights)
    process = replace(first.process, role=Role.MODEL_ERROR)
    at = replace(
        estimate,
        grid=first.grid,
        states=first.states,
        noise=replace(first.noise, weights=weights),
        process=process,
    )
    starts = np.searchsorted(knots.runs, knots.runs)

    def deviance(j: int, lag: int, hold: int | None = 0) -> float:
        inputs = knots.inputs.copy()
        inputs[:, j] = inputs[np.maximum(np.arange(len(inputs)) - lag, starts), j]
        later = replace(timeline, knots=knots._replace(inputs=inputs))
        grid = Grid(later, first.grid.places, hold, first.grid.stiff)
        return Linearisation(replace(at, grid=grid)).deviance(columns)

    longest = np.bincount(knots.runs).max() / 4
    lags = np.unique(
        np.round(1.5 ** np.arange(np.log(max(longest, 1.5)) / np.log(1.5))).astype(int)
    )
    least = min(deviance(0, 0, hold) for hold in (None, 0, 1))
    margin = 3 * penalty + np.isfinite(timeline.readings).sum() / 20
    for j in np.flatnonzero(np.diff(knots.inputs, axis=0)[timeline.spans > 0].any(axis=0)).tolist():
        costs = [deviance(j, lag) for lag in lags]
        if min(costs) < least - margin:
            least, found = (
                min(costs) + margin,
                (j, float(lags[np.argmin(costs)] * np.median(timeline.spans))),
            )
    return found
