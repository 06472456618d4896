"""The score of a fitted formula on a record. Importing this loads SymPy."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.columns import Columns
from .._data.variables import Variables
from .._formula import Formula
from .._solvers.collocation import defects
from .._solvers.grid import Grid, between
from .._solvers.iterate import Iterate
from .._solvers.timeline import Trajectory
from .._starts.annealing import HORIZONS, Annealing
from .._starts.problem import Problem
from .._starts.thinning import first_pieces
from .._systems.system import System
from .._typing import Floats
from .compiled import parameters_of, roles_of, system_of
from .equations import Equations
from .given_rates import compare_samples, given_rates
from .windows import Changes, along_splines, compare, time_scale, with_fast_responses


def score(
    equations: Equations,
    columns: Columns,
    x_dot: Any,
    runs: list[int],
    periods: Floats,
    metric: Callable[..., float],
    options: dict[str, Any],
) -> float:
    """`runs` says whose `per_run` values each run of the record has."""
    findings, roles = equations.findings, roles_of(equations)
    readings, inputs = columns.readings(roles.sensors), columns.inputs(roles.inputs)
    _check(readings, columns.times, roles.sensors)
    formula = _with_starts_in_reach(equations, columns.times)
    trajectories = list(map(Trajectory, columns.times, readings, inputs))
    problem = Problem.of(formula, roles, trajectories, periods, [])
    problem = replace(problem, curves=with_fast_responses(problem.timeline, problem.curves))
    timeline, curves, direct = problem.timeline, problem.curves, problem.direct
    system = system_of(equations, formula, timeline)
    table = np.array([parameters_of(equations, run)[0] for run in runs])
    table = table if findings.per_run else table[:1]
    grid = replace(Grid.at_knots(timeline), hold=findings.result.hold)
    states, slopes, measured = _splines(problem, system)

    if x_dot is not None:
        counts = [len(times) for times in columns.times]
        whole = len(direct) == len(findings.states)
        names = findings.states if whole else findings.sensors
        rates = given_rates(x_dot, columns.several, counts, Variables(names, []))
        if whole:
            read = np.vstack(readings)[:, [direct[i] for i in range(len(direct))]]
            predicted = system.dynamics(read, grid.sample_points, table)
        else:
            predicted = _sensor_rates(_follow(problem, system, table, equations, runs))
        return compare_samples(rates, predicted, metric, options)
    if measured.all() and len(direct) == len(roles.sensors):
        changes = along_splines(system.dynamics, table, grid, states, slopes, system.driven)
    else:
        at = _follow(problem, system, table, equations, runs)
        predicted = np.add.reduceat(_sensor_changes(at), at.grid.knots[:-1])
        window = time_scale(timeline, curves.values)
        changes = Changes(np.diff(curves.values, axis=0), predicted, window)
    return compare(timeline, curves, changes, metric, options)


def _check(readings: list[Floats], times: list[Floats], sensors: list[str]) -> None:
    for k, own in enumerate(times):
        if not np.ptp(own):
            name = f"x[{k}]" if len(times) > 1 else "x"
            raise ValueError(f"{name} has samples at one time only, t={own[0]:g}. Pass more.")
    if not (read := np.isfinite(np.vstack(readings)).any(axis=0)).all():
        raise ValueError(
            f"x has no finite reading of {sensors[read.argmin()]!r}. Score a record with all of "
            f"the sensors, {sensors}."
        )


def _with_starts_in_reach(equations: Equations, times: list[Floats]) -> Formula:
    """A known start says nothing of a record that begins later than the fitted ones did."""
    formula, fitted = equations.formula, equations.findings.times
    latest = max(own[0] + np.ptp(own) / len(own) for own in fitted)
    begins, ends = max(own[0] for own in times), min(own[-1] for own in times)
    starts = {
        state: start
        for state, start in formula.starts.items()
        if begins <= max(start[0], latest) and start[0] <= ends
    }
    return replace(formula, starts=starts)


def _splines(problem: Problem, system: System) -> tuple[Floats, Floats, np.ndarray]:
    """The states and their slopes at the knots, and which of them the splines give."""
    curves, direct = problem.curves, problem.direct
    states, slopes = np.zeros((2, len(curves.values), len(problem.formula.states)))
    measured = np.isin(np.arange(states.shape[1]), list(direct))
    states[:, measured] = curves.values[:, [direct[i] for i in sorted(direct)]]
    slopes[:, measured] = curves.slopes[:, [direct[i] for i in sorted(direct)]]
    for position, velocity in zip(system.positions, system.velocities, strict=True):
        if measured[position] and not measured[velocity]:
            states[:, velocity], measured[velocity] = slopes[:, position], True
    return states, slopes, measured


def _follow(
    problem: Problem, system: System, table: Floats, equations: Equations, runs: list[int]
) -> Iterate:
    """The states that obey the equations, at fixed parameters, and best explain the readings."""
    timeline, curves, result = problem.timeline, problem.curves, equations.findings.result
    space = replace(system.parameters, per_run=np.ones(table.shape[1], bool), n_runs=len(table))
    system, moved = replace(system, parameters=space), problem.changes.max(axis=1)
    grid = Grid.at_knots(timeline).split(first_pieces(moved, timeline)).in_stages()
    grid = replace(grid, hold=result.hold)
    ratios = problem.first_scatter
    splines, _, measured = _splines(problem, system)
    pace = max(time_scale(timeline, curves.values) / timeline.spans.mean(), 1)
    annealing = Annealing(ratios * problem.spread, ratios.min(), pace, ~measured, lambda: None)
    scales = np.where(measured, splines.std(axis=0), result.states.std(axis=0))
    scales = np.where(scales > 0, scales, np.abs(result.states).max(axis=0) + (scales == 0))

    trials = []
    for guess in _guesses(equations, grid, runs):
        states = np.where(measured, between(splines, grid.places), guess)
        trial = annealing.begin(Iterate(system, grid, table.T.ravel(), states), scales)
        for horizon in HORIZONS:
            trial = annealing.descend(trial, horizon, 10, fixed=True)
        trials.append(trial)
    return min(trials, key=lambda trial: trial.cost).at


def _guesses(equations: Equations, grid: Grid, runs: list[int]) -> list[Floats]:
    """Of the hidden states: their fitted mean, and for a repeated experiment their course."""
    findings, nodes = equations.findings, grid.nodes
    fitted = np.split(findings.result.states, np.cumsum([len(t) for t in findings.times])[:-1])
    course = np.empty((len(nodes.times), len(findings.states)))
    for k, run in enumerate(runs):
        own = nodes.runs == k
        each = [np.interp(nodes.times[own], findings.times[run], x) for x in fitted[run].T]
        course[own] = np.column_stack(each)
    return [findings.result.states.mean(axis=0), course]


def _sensor_changes(at: Iterate) -> Floats:
    """In each step, as far as the equations account for them: without the defects' share."""
    values, slopes, _ = at.system.sensors.linearise(at.states, at.grid.nodes, at.table)
    return np.diff(values, axis=0) - np.einsum("kij,kj->ki", slopes[1:], defects(at))


def _sensor_rates(at: Iterate) -> Floats:
    """At the samples, from the steps to either side. The shorter step is the nearer."""
    rates, lengths = at.grid.per_time(_sensor_changes(at)), at.grid.lengths[:, None]
    weights = np.divide(1, lengths, out=np.zeros(lengths.shape), where=lengths > 0)
    sums, totals = (np.pad(v, [(1, 1), (0, 0)]) for v in (weights * rates, weights))
    return ((sums[:-1] + sums[1:]) / (totals[:-1] + totals[1:]))[at.grid.samples]
