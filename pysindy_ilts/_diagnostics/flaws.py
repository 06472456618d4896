"""Checks of a finished fit.

Are its residuals and its rejected readings what chance would give, and can the record tell its
terms from others?
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
from .._solvers.grid import Grid
from .._solvers.scales import spread_of
from .._solvers.timeline import Timeline
from .._systems.system import is_staircase
from .._typing import Floats, Indices
from .misfit import Misfit

# A record that is too short to show slow residuals is taken to lack fit if its noise exceeds this
# share of the signal's standard deviation, and the splines leave far less.
MUCH_NOISE = 0.2
# A dead time is looked for if the model misses this share of a rate or a signal. The search takes
# as long as a dozen rounds, so a fit that misses less is spared it.
IMPERFECT = 0.01
CROWDING_SIGMAS = 4.0  # of the rank test. Chance passes it in one sound fit of 30,000.

# An input is *tied* to the states, or collinear with them, if they leave less than this share of
# its standard deviation unexplained, and if the slow part of that rest is below this share of the
# best sensor's relative noise. A rest that is large or slow moves the states visibly, which tells
# the input's terms from theirs.
TIED_REST = 0.1
TIED_SLOW_REST = 0.5

# The lags that are tried grow by this factor, so one of them is within some 20% of a long dead
# time. Each takes a linearisation.
LAG_FACTOR = 1.5
LONGEST_LAG = 0.25  # of the longest run: a longer lag shifts too much of the input out of it
# A dead time must lower the deviance by so many penalties of a simplest term, since it is the best
# of many lags. It must also gain 1 for every so many readings: on a long record, a wrong model
# gains a little from almost any freedom.
DEAD_TIME_PENALTIES = 3
READINGS_PER_GAIN = 20


@dataclass(frozen=True)
class Flaws:
    """Measures of what a fit leaves unexplained. `messages` says which of them are warned of."""

    misfit: Floats  # the share of the rms rate that each equation misses, outside disturbances
    slow_residuals: Floats  # of each sensor, as a share of its curve's standard deviation
    disturbed_share: float  # of the states' change, so time at rest does not count
    skipped: tuple[int, int, int] | None = None  # a sensor, and a stretch of its samples
    crowded: int | None = None  # a sensor whose rejected readings lie where it moves fast
    tied_inputs: tuple[int, ...] = ()
    dead_time: tuple[int, float] | None = None  # an input, and its delay
    of_exact_fit: Misfit | None = None

    @property
    def unexplained(self) -> Floats:
        """The share for each equation, and then for each sensor."""
        return np.append(self.misfit, self.slow_residuals)


def find_flaws(
    estimate: Estimate, first: Estimate, solution: Solution, candidates: Candidates
) -> Flaws:
    excess = excess_noise(estimate)
    crowded = crowded_sensors(estimate, CROWDING_SIGMAS)
    # The defects show a misfit only if the process noise stands for the model's error.
    shows_misfit = not solution.forced
    flaws = Flaws(
        misfit=disturbances.lasting_misfit(estimate) * shows_misfit,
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
    if not imperfect:
        return flaws
    chosen = solution.term_sets[0].terms[candidates.columns]
    simple = candidates.columns[chosen | (candidates.degrees <= 1)]
    return replace(flaws, dead_time=dead_time(estimate, first, simple, candidates.least_penalty))


def tied_inputs(estimate: Estimate) -> tuple[int, ...]:
    """The inputs that are, on this record, a constant and a sum of the states.

    What they have besides must be white, or below what the readings could show.
    """
    grid = estimate.grid
    states = estimate.states[grid.knots]
    states = (states - states.mean(axis=0)) / spread_of(states)
    noise = np.sqrt(estimate.noise.variance) / spread_of(estimate.predictions())
    most_slow_rest = TIED_SLOW_REST * noise.min()
    tied = []
    for j in _varying_inputs(grid.timeline):
        u = grid.timeline.knots.inputs[:, j]
        u = (u - u.mean()) / u.std()
        rest = u - states @ np.linalg.lstsq(states, u)[0]
        if rest.std() < TIED_REST and slow_mean_square(rest[:, None])[0] < most_slow_rest**2:
            tied.append(j)
    return tuple(tied)


def dead_time(
    estimate: Estimate, first: Estimate, columns: Indices, penalty: float
) -> tuple[int, float] | None:
    """An input that would explain the readings far better if it acted later, and by how much.

    The parameters `columns` are fitted anew, to the `first` states, which follow the readings.
    """
    timeline = first.grid.timeline
    knots = timeline.knots
    weights = np.maximum(first.noise.weights, estimate.noise.weights)
    process = replace(first.process, role=Role.MODEL_ERROR)
    at = replace(
        estimate,
        grid=first.grid,
        states=first.states,
        noise=replace(first.noise, weights=weights),
        process=process,
    )
    starts = np.searchsorted(knots.runs, knots.runs)  # the first knot of each knot's run

    def deviance(j: int, lag: int, hold: int | None = 0) -> float:
        inputs = knots.inputs.copy()
        inputs[:, j] = inputs[np.maximum(np.arange(len(inputs)) - lag, starts), j]
        later = replace(timeline, knots=knots._replace(inputs=inputs))
        grid = Grid(later, first.grid.places, hold, first.grid.stiff)
        return Linearisation(replace(at, grid=grid)).deviance(columns)

    lags = _lags(LONGEST_LAG * np.bincount(knots.runs).max())
    n_readings = np.isfinite(timeline.readings).sum()
    margin = DEAD_TIME_PENALTIES * penalty + n_readings / READINGS_PER_GAIN
    # Without a lag, the inputs may vary between the samples or be held either way.
    least = min(deviance(0, 0, hold) for hold in (None, 0, 1))
    found = None
    for j in _varying_inputs(timeline):
        deviances = [deviance(j, lag) for lag in lags]
        if min(deviances) < least - margin:
            least = min(deviances) + margin  # the margin is the penalty of having a dead time
            hold = 0 if is_staircase(knots.inputs[:, j]) else None
            lag = _refined(partial(deviance, j, hold=hold), int(lags[np.argmin(deviances)]))
            found = j, float(lag * np.median(timeline.spans))
    return found


def _refined(deviance: Callable[[int], float], rough: int) -> int:
    """The best lag to the sample, by bisection of the slope: a user may shift the input by it."""
    low, high = max(int(rough / LAG_FACTOR), 1), int(np.ceil(rough * LAG_FACTOR))
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if deviance(middle) <= deviance(middle + 1) else (middle + 1, high)
        )
    return low


def _lags(longest: float) -> Indices:
    """Whole numbers of samples in geometric progression, from 1 to about `longest`."""
    exponents = np.arange(np.log(max(longest, LAG_FACTOR)) / np.log(LAG_FACTOR))
    return np.unique(np.round(LAG_FACTOR**exponents).astype(int))


def _varying_inputs(timeline: Timeline) -> list[int]:
    """Those that change within a run."""
    changes = np.diff(timeline.knots.inputs, axis=0)[timeline.spans > 0]
    return np.flatnonzero(changes.any(axis=0)).tolist()
