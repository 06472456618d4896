"""The states behind a further record, with the parameters as they were fitted."""

from dataclasses import dataclass, replace

import numpy as np

from .._solvers.collocation import defects
from .._solvers.grid import Grid, between
from .._solvers.iterate import Iterate
from .._starts.annealing import HORIZONS, Annealing
from .._starts.smoothed import Smoothed
from .._starts.thinning import first_pieces
from .._systems.system import Points, System
from .._typing import Floats, Mask
from .result import Result
from .windows import time_scale

STEPS_PER_HORIZON = 10  # at fixed parameters the cost is nearly quadratic, and so few suffice


@dataclass(frozen=True)
class SplineStates:
    """The states and their slopes at the knots, as far as the splines give them."""

    states: Floats
    slopes: Floats
    known: Mask  # (n_states,): those that a sensor reads, and their velocities

    @classmethod
    def of(cls, smoothed: Smoothed, system: System) -> "SplineStates":
        curves, known = smoothed.curves, ~smoothed.hidden
        sensors = [smoothed.direct[i] for i in sorted(smoothed.direct)]
        states, slopes = np.zeros((2, len(curves.values), smoothed.n_states))
        states[:, known], slopes[:, known] = curves.values[:, sensors], curves.slopes[:, sensors]
        for position, velocity in zip(system.positions, system.velocities, strict=True):
            if known[position] and not known[velocity]:
                states[:, velocity], known[velocity] = slopes[:, position], True
        return cls(states, slopes, known)


def follow(
    smoothed: Smoothed,
    splines: SplineStates,
    system: System,
    table: Floats,
    result: Result,
    runs: list[int],
) -> Iterate:
    """The states that obey the equations and best explain the readings, found by annealing.

    `table` has the parameters of each run, and `runs` says which fitted run that is.
    """
    timeline, fitted = smoothed.timeline, result.solution.states
    space = replace(system.parameters, per_run=np.ones(table.shape[1], bool), n_runs=len(table))
    system = replace(system, parameters=space)
    grid = Grid.at_knots(timeline).split(first_pieces(smoothed.changes.max(axis=1), timeline))
    grid = replace(grid.in_stages(), hold=result.solution.hold)
    if not smoothed.n_states:  # a curve
        return Iterate(system, grid, table.T.ravel(), np.zeros((len(grid.places), 0)))
    ratios = smoothed.first_noise_share
    pace = max(time_scale(timeline, smoothed.curves.values) / timeline.spans.mean(), 1)
    annealing = Annealing(
        ratios * smoothed.spread, ratios.min(), pace, ~splines.known, lambda: None
    )
    scales = np.where(splines.known, splines.states.std(axis=0), fitted.std(axis=0))
    scales = np.where(scales > 0, scales, np.abs(fitted).max(axis=0) + (scales == 0))

    trials = []
    # Hidden states begin at their fitted mean, and for a repeated experiment on their fitted path.
    for guess in fitted.mean(axis=0), _fitted_states(result, grid.nodes, runs):
        states = np.where(splines.known, between(splines.states, grid.places), guess)
        trial = annealing.begin(Iterate(system, grid, table.T.ravel(), states), scales)
        for horizon in HORIZONS:
            trial = annealing.descend(trial, horizon, STEPS_PER_HORIZON, fixed=True)
        trials.append(trial)
    return min(trials, key=lambda trial: trial.cost).at


def sensor_changes(at: Iterate) -> Floats:
    """In each step, as far as the equations account for them: without the defects' share."""
    values, slopes, _ = at.system.sensors.linearise(at.states, at.grid.nodes, at.table)
    return np.diff(values, axis=0) - np.einsum("kij,kj->ki", slopes[1:], defects(at))


def sensor_rates(at: Iterate) -> Floats:
    """At the samples, from the steps to either side. The shorter step is the nearer."""
    rates, lengths = at.grid.per_time(sensor_changes(at)), at.grid.lengths[:, None]
    weights = np.divide(1, lengths, out=np.zeros(lengths.shape), where=lengths > 0)
    sums, totals = (np.pad(v, [(1, 1), (0, 0)]) for v in (weights * rates, weights))
    return ((sums[:-1] + sums[1:]) / (totals[:-1] + totals[1:]))[at.grid.samples]


def _fitted_states(result: Result, nodes: Points, runs: list[int]) -> Floats:
    times, fitted = result.record.times, result.record.by_run(result.solution.states)
    states = np.empty((len(nodes.times), len(result.variables.states)))
    for k, run in enumerate(runs):
        own = nodes.runs == k
        states[own] = np.column_stack(
            [np.interp(nodes.times[own], times[run], x) for x in fitted[run].T]
        )
    return states
